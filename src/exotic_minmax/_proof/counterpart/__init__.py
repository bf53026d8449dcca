"""Both bounds of a robust counterpart, from the points that a solver proposes."""
