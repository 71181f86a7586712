"""The record of a fit, its variables and families, and its least-squares problem."""
