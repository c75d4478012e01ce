"""Clean a recording of any length from files to a file, in overlapping segments."""
