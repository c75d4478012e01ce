"""What the tabs and the frame are built from."""
