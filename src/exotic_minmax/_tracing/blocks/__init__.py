"""Trace whole arrays at once, as blocks of coefficients. What they cannot express is left to the graph."""
