"""The findings as words, a formula and pictures."""
