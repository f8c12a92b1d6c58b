"""Kernels and their sums: exact, on a grid, closed-form. Arrays in, arrays out."""
