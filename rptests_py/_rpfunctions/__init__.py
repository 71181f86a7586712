"""The residual prediction functions: one module for each family of statistics."""
