"""Causal filters for a real-time system, from a coupling to something that can be loaded."""
