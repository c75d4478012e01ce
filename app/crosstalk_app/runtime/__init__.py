"""The cache, and the threads that run jobs."""
