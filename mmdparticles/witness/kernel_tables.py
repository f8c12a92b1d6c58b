"""A user's kernel k(u) as a table of polynomials, which has derivatives, can be stored, and holds no code.

Row i holds where piece i begins, and then its coefficients in powers of u less that, the highest first.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial, chebyshev

from .._checks import as_numbers

TERMS = 12  # of each polynomial
OCTAVES = (-80, 100)  # of u². Nearer points count as one, and further ones pull no more
_FURTHEST = 2.0 ** (OCTAVES[1] / 2)
_PROBES = np.r_[0, 2.0 ** np.arange(OCTAVES[0] / 2, OCTAVES[1] / 2, 0.25)]
_FIRST_CUTS = np.r_[0, np.outer(2.0 ** np.arange(OCTAVES[1] / 2), 1 + np.arange(8) / 8).ravel(), _FURTHEST]
_TOLERANCES = (1e-14, 1e-12, 1e-10)  # of k(0): rounding, and then room for a formula that loses some digits
_MOST_PIECES = 4000  # ten times what a smooth kernel needs
_MOST_DIMENSIONS = 8  # in which a spectrum is checked: in more, its integral cancels beyond what float64 can tell
_CLEARLY_NEGATIVE = 1e-3  # of the spectrum's peak
_WAY_OUT = 'Sums and products of Gaussian, Matérn and imq kernels are safe; for −u, use "energy".'
_JUMP = 1e-4  # of its whole fall, which a kernel may not make before the table begins
_DIED_OUT = 1e6  # Bessel functions give NaN far beyond here, where they have long been 0
_NODES = chebyshev.chebpts1(TERMS)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, TERMS - 1)).T
_TO_POWERS = np.array(
    [np.pad(Chebyshev.basis(n, (0, 1)).convert(kind=Polynomial).coef, (0, TERMS - 1 - n)) for n in range(TERMS)]
)


def _values(function: Callable[..., Any], distances: np.ndarray) -> np.ndarray:
    u = np.r_[distances.ravel(), _DIED_OUT]
    try:
        with np.errstate(all="ignore"):
            result = function(u.copy())
    except Exception as error:
        raise ValueError(
            f"A kernel is a NumPy function of one array, u = distance/ℓ, such as lambda u: np.exp(-u**2 / 2). "
            f"This one raised {type(error).__name__}: {error}"
        ) from error
    values = as_numbers(result, "The kernel's result")
    if values.shape != u.shape:
        raise ValueError(f"A kernel must return a value for each u, in shape {u.shape}, not {np.shape(result)}.")
    values = np.where((u > _DIED_OUT) & (values[-1] == 0), 0.0, values)
    if len(bad := np.flatnonzero(~np.isfinite(values))):
        raise ValueError(
            f"A kernel must be finite at every u ≥ 0, but this one is {values[bad[0]]} at u = {u[bad[0]]:.3g}. "
            "Give its limit there, with np.where."
        )
    return values[:-1].reshape(distances.shape)


def _require_positive_definite(function: Callable[..., Any], probed: np.ndarray) -> None:
    """Necessary conditions, in any dimension: a peak at zero, and a Gram matrix of even points on a line."""
    rule, peak = "A kernel must be positive definite, or MMD² could be negative, but", np.abs(probed).argmax()
    if probed[0] <= 0 or abs(probed[peak]) > probed[0] * (1 + _TOLERANCES[-1]):
        found = f"k(0) = {probed[0]:.3g} and k({_PROBES[peak]:.3g}) = {probed[peak]:.3g}"
        raise ValueError(f"{rule} this one has no positive peak at zero: {found}. {_WAY_OUT}")
    if probed[0] - probed[1] >= _JUMP * np.ptp(probed):
        found = f"is {probed[0]:.3g} at zero, {probed[1]:.3g} just beside it and {probed[-1]:.3g} far away"
        raise ValueError(f"A kernel must fall with distance, and not by a jump, but this one {found}. {_WAY_OUT}")
    # Under Fejér's window, a Fourier sum is the Gram matrix's quadratic form on a wave, so none may be negative.
    width = _PROBES[np.argmax(probed[0] - probed >= np.ptp(probed) / 2)]
    spacings, steps = width * 4.0 ** np.arange(-4, 2), np.arange(513)
    waves = np.fft.hfft(_values(function, np.outer(spacings, steps)) * (1 - steps / steps[-1]))
    if (least := waves.min(axis=1)).min() < -1e-8 * probed[0]:
        raise ValueError(
            f"{rule} on points {spacings[least.argmin()]:.3g} ℓ apart along a line, this one's Gram matrix has an "
            f"eigenvalue of {least.min():.2g} or less. {_WAY_OUT}"
        )


def not_positive_definite(dimension: int, evidence: str) -> ValueError:
    return ValueError(
        "A kernel must be positive definite, or MMD² could be negative, and in "
        f"{dimension} dimension{'s' if dimension > 1 else ''} this one is not: {evidence}. {_WAY_OUT}"
    )


def require_positive_spectrum(function: Callable[..., Any], width: float, dimension: int) -> None:
    """By Bochner's theorem. A kernel that passes on a line may fail in the plane, and then in any more dimensions.

    The kernel is first multiplied by a Gaussian of a few times its `width`, which keeps a positive spectrum positive.
    """
    from scipy.special import hyp0f1

    radii = np.linspace(0, 10, 1000)  # in the Gaussian's sds
    frequencies = np.linspace(0, 40, 120)
    for checked in range(2, min(dimension, _MOST_DIMENSIONS) + 1):
        waves = hyp0f1(checked / 2, -np.square(np.outer(frequencies, radii)) / 4)  # the mean of cos(ω·x) on a sphere
        for sd in (width, 4 * width):
            spectrum = waves @ (function(sd * radii) * np.exp(-(radii**2) / 2) * radii ** (checked - 1))
            if (share := spectrum.min() / np.abs(spectrum).max()) < -_CLEARLY_NEGATIVE:
                raise not_positive_definite(dimension, f"its spectrum falls to {share:.2g} times its largest size")


def _pieces(function: Callable[..., Any], tolerance: float) -> np.ndarray | None:
    """Halve each piece until its Chebyshev series has died away; None if that takes too many."""
    left, width, rows = _FIRST_CUTS[:-1], np.diff(_FIRST_CUTS), list[np.ndarray]()
    while len(left):
        if len(left) + len(rows) > _MOST_PIECES:
            return None
        series = _values(function, left[:, None] + width[:, None] * (_NODES + 1) / 2) @ _TO_SERIES
        # A corner never dies away. It is cornered in a piece that is narrower than those of the compiled table.
        done = (np.abs(series[:, -2:]).max(axis=1) <= tolerance) | (width < np.maximum(left / 1024, _PROBES[1]))
        powers = series @ _TO_POWERS / width[:, None] ** np.arange(TERMS)
        rows.extend(np.column_stack([left, powers[:, ::-1]])[done])
        left, width = np.r_[left[~done], (left + width / 2)[~done]], np.tile(width[~done] / 2, 2)
    table = np.array(rows)
    return table[table[:, 0].argsort()]


def table_of(function: Callable[..., Any]) -> np.ndarray:
    """The table, of shape (pieces, 1 + TERMS). Its slope at zero is exactly 0, unless the kernel has a kink."""
    probed = _values(function, _PROBES)
    _require_positive_definite(function, probed)
    for tolerance in _TOLERANCES:
        if (table := _pieces(function, tolerance * probed[0])) is not None:
            # Just clear of rounding, a smooth kernel falls as u²: fourfold, or nearly, in an octave of four probes.
            fall = probed[0] - probed
            near = min(int(np.argmax(fall > 1e-8 * np.ptp(probed))), len(fall) - 5)
            table[0, -2:] = 0.0 if fall[near + 4] > 3.9 * fall[near] else table[0, -2], probed[0]
            return table
    raise ValueError(
        f"A kernel must fit a table of {_MOST_PIECES:,} polynomials to {_TOLERANCES[-1]:g}, but this one is too noisy, "
        "or never stops waving. Compute it in float64, and damp any waves with a factor such as np.exp(-u / 10)."
    )
