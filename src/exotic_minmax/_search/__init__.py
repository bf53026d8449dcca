"""Propose decisions, scenarios and weights. Nothing here is trusted."""
