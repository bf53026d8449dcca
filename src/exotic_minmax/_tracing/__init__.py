"""From code or text to a graph. Trusted: a proof is about the graph."""
