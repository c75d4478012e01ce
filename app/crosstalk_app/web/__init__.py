"""Guards, log-in and the routes that need no page."""
