"""Robust counterparts: a convex problem in x alone, with the worst case over Y built into its rows."""
