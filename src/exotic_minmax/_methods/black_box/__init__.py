"""The methods on a black box."""
