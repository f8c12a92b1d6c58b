"""Records of plain values and arrays, to and from .npz and .csv."""
