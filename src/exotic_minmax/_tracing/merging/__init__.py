"""Join the outcomes of an `if` where it ends, so that n of them cost 2n branches and not 2^n runs."""
