"""check_fit: read a regression, make it a least-squares problem, check it, and find the cure."""
