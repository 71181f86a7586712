"""The study of R's tests: their size and power."""
