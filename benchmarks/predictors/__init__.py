"""The study of which predictors matter."""
