"""The check for outliers: gaps in the residuals or in a variable, that matter."""
