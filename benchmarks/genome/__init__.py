"""Time and memory at the width of a genome, beside an earlier release."""
