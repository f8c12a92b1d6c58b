"""Mean JᵀJ along one method's path, and what GD and PGD each make of it, as plain arrays.

All is over the parameters that may move. A step is that of γ = 1, before a bend or a bound shortens it.
"""

from typing import NamedTuple

import numpy as np


class Ellipses(NamedTuple):
    """For two parameters. Where an axis has length 2 for the methods, GD comes before PGD."""

    matrices: np.ndarray  # (k, 2, 2): mean JᵀJ, in the model's own parameters
    changes: np.ndarray  # (k, methods, 2): of θ
    starts: np.ndarray  # (k, marked, d): some particles, in the user's units
    motions: np.ndarray  # (k, methods, marked, d): J times each change
    force_norms: np.ndarray  # (k,): the size of the wanted motion


class Spectra(NamedTuple):
    """For any other number, along each eigenvector of mean JᵀJ. All are 0 for one that moves no particle."""

    eigenvalues: np.ndarray  # (k, r), falling, with θ as GD counts it
    wanted: np.ndarray  # (k, r): how far the particles want to move along it
    gd: np.ndarray  # (k, r): the share that GD makes of a wanted motion along it
    pgd: np.ndarray  # (k, r)


class Geometry(NamedTuple):
    """It has either `ellipses` or `spectra`."""

    method: str  # on whose path it was measured
    iterations: np.ndarray  # (k,)
    places: np.ndarray  # of the parameters that may move, among all
    units: np.ndarray  # in which GD counts those
    ellipses: Ellipses | None = None
    spectra: Spectra | None = None
