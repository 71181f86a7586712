"""The check for stray rows: gaps in the residuals or in a variable, that matter."""
