"""Solve a robust counterpart in floating point, and propose the points that its proofs need."""
