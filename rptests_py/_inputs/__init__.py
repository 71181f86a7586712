"""Reading and checking arguments, arrays, frames and names."""
