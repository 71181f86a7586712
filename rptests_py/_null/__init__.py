"""Null models: their fits, their errors and the residuals simulated from them."""
