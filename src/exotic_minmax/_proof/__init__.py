"""The only place where a `Bound` is made: certificates, structure rules, branching, membership. Trusted."""
