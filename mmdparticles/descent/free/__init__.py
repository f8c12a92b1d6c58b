"""Free particles: their start, their mover, and what a flow wraps round it."""
