"""Which channels couple into a target, by which path, and how sure that is."""
