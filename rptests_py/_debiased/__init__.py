"""`debiased_lasso`, which has no counterpart in R."""
