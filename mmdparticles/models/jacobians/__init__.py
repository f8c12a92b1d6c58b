"""A generator's Jacobian J, of four kinds that all `push`, `pull` and `solve`. Start at `jacobian.py`."""
