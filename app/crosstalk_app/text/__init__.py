"""Numbers and summaries in words, for the page and the command."""
