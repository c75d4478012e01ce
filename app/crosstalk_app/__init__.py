"""The dashboard and the command. Flags, links and routes are public; modules are not."""
