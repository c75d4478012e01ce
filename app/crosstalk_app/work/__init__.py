"""The core's calls as cached tasks."""
