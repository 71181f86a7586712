"""The debiased Lasso, as R's hdi computes it."""
