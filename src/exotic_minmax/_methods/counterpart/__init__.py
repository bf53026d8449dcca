"""Solve a robust convex problem through its counterpart."""

RULE = "robust counterpart"  # in the details of its results
