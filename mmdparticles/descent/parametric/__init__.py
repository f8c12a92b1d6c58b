"""The model's mover, and its three choices: on which points, which way and how far."""
