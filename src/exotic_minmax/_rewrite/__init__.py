"""Exact changes of form, each with its condition and its map back. Trusted."""
