"""The expression graph, with its curvature and structure. Trusted."""
