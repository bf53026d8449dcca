"""Solve a robust convex problem through its counterpart."""
