"""One module for each library. Each gives a `Regression`."""
