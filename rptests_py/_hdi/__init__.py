"""The methods of hdi, whose numbers R fixes, and the warnings of R's tests of single columns."""
