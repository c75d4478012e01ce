"""The page's state: settings, the link that holds them, and edits to it."""
