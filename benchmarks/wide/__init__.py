"""The study of check_fit on wide data."""
