"""A whole cleaning in memory: its result, its model and its held-out figure."""
