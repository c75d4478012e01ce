"""Files to channels, and channels to files."""
