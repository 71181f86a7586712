"""The study of check_fit on ordinary models."""
