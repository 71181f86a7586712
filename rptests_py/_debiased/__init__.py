"""Inference on single coefficients: `debiased_lasso`, the methods of hdi, and their cautions."""
