"""The dashboard and the `crosstalk` command. Flags, links and routes are public; modules are not."""
