"""Solving with values of f alone, when it cannot be traced."""
