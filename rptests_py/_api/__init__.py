"""The public tests and fits: check the arguments, then follow the method."""
