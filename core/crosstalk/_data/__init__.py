"""Channels, sets of them, and the choice of a target, witnesses and a span."""
