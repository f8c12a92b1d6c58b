"""The ways to add a kernel up over all pairs: exactly, on a grid, or over neighbours. `summation.py` chooses."""
