"""Kernels, the target and its witness. Below them lie the ways to sum, `sums/`, and their plumbing, `vector/`."""
