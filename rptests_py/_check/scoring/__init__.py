"""Candidate terms, simulated errors, and the one pass that scores them."""
