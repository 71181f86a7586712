"""Compilation, vectors, BLAS, the parallel map, memory and warnings."""
