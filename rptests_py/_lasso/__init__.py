"""The Lasso, with glmnet's numbers: paths, cross-validation and the square-root Lasso."""
