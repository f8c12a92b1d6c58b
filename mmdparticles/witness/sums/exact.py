"""Exact kernel sums over all pairs, shared out among the cores, with no pair matrix in memory."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from numba import prange

from ..._checks import LARGEST
from ..._compile import compiled, run_tasks
from ..vector.profiles import GaussianProfile, GaussianSlopeProfile
from ..vector.simd import ROWS, lanes_of
from .bands import NEVER, NO_WEIGHTS, add_band, axes_for, new_sums, pack, tile_for, unpack
from .cloud import Cloud, Field

SERIAL_WORK = 5e5  # pairs × (d + 10) below which starting threads costs more than it saves
SLICE_WORK = 1e10  # about a third of a second, after which Python may notice Ctrl-C
_PLAIN_WORK = 2.5e7  # about a millisecond, where no other way to sum is quicker
_MIRROR_NUMBERS = 1 << 21


@compiled(allocates=False)
def _strand(
    index: int,
    strands: int,
    profile: Any,
    weighted: Any,
    densities: Any,
    rows: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
    part: int,
    parts: int,
    sums: np.ndarray,
    mirrored: bool,
    axes: Any,
) -> None:
    """Every `strands`-th chunk of rows against one part of each of two clouds. If `mirrored`, the first is the rows."""
    lanes, size = lanes_of(rows), tile_for(rows)
    for cloud in range(2):
        columns, mirror = (second if cloud else first), mirrored and cloud == 0
        own_sums = sums[len(sums) - 1 if cloud else index if mirrored else 0]
        start, stop = len(columns) * part // parts, len(columns) * (part + 1) // parts
        for tile in range(start, stop, size):
            last = min(tile + size, stop)
            for chunk in range(index, last if mirror else len(rows), strands):
                begin, mirror_from = (max(tile, chunk), chunk + 1) if mirror else (tile, NEVER)
                for lane in range(0, lanes, ROWS):
                    if rows[chunk, -1, lane] != 0:
                        row = chunk * lanes + lane
                        add_band(
                            profile, weighted, densities, rows, row, columns, begin, last, own_sums, mirror_from, axes
                        )


@compiled(parallel=True)
def _strands(
    strands: int,
    profile: Any,
    weighted: Any,
    densities: Any,
    rows: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
    part: int,
    parts: int,
    sums: np.ndarray,
    mirrored: bool,
    axes: Any,
) -> None:
    for index in prange(strands):
        _strand(
            np.intp(index),
            strands,
            profile,
            weighted,
            densities,
            rows,
            first,
            second,
            part,
            parts,
            sums,
            mirrored,
            axes,
        )


def exact_field(
    profile: Any, at: np.ndarray, clouds: Sequence[Cloud], gradient: bool = True, densities: bool = True
) -> Field:
    """The sums of one or two clouds at the points `at` (n, d); all C-contiguous and of one float type.

    If `at` is the first cloud's own points, each of its pairs is computed once.
    """
    (count, dimension), one, other = at.shape, clouds[0], clouds[-1]
    # Each variant of the loop takes seconds to compile, so only the commonest kernel has leaner ones.
    lean = type(profile) is GaussianProfile and one.weights is None and other.weights is None
    weighted, wanted = None if lean else True, True if densities or not lean else None
    if wanted is None:
        profile = GaussianSlopeProfile(profile.scale)
    mirrored, first = at is one.points, one.packed(lean)
    second = other.packed(lean) if len(clouds) == 2 else first[:0]
    rows = first if mirrored else pack(at, NO_WEIGHTS, False)

    work, strands = share_out(at.shape, len(one) / (1 + mirrored) + len(other) * (len(clouds) - 1), mirrored)
    sums = new_sums(rows, strands + 1 if mirrored else 2)
    add_pairs(
        strands, work, profile, weighted, wanted, rows, first, second, sums, mirrored, axes_for(dimension, gradient)
    )
    values, slope, force = unpack(sums, count, one.share, other.share, profile.scale)
    return Field(slope, [values[0], values[1]] if len(clouds) == 2 else [values[0]], force)


def add_pairs(
    strands: int,
    work: float,
    profile: Any,
    weighted: Any,
    densities: Any,
    rows: Any,
    first: Any,
    second: Any,
    sums: Any,
    mirrored: bool,
    axes: Any,
) -> None:
    """Fill the packed `sums`, a slice at a time."""
    parts = 1 + int(work / SLICE_WORK)
    for part in range(parts):
        arguments = profile, weighted, densities, rows, first, second, part, parts, sums, mirrored, axes
        run_tasks(_strand, _strands, strands, work / 10, *arguments)


@functools.lru_cache(maxsize=64)
def share_out(shape: tuple[int, ...], sources: float, mirrored: bool) -> tuple[float, int]:
    """The work of pairing each of (n, d) points with so many sources, and the number of strands to do it in."""
    work = shape[0] * sources * (shape[1] + 10)
    if work < SERIAL_WORK:
        return work, 1
    most, numbers = min(shape[0] // 16, int(work / (4 * SERIAL_WORK)), 64), shape[0] * (shape[1] + 1)
    if mirrored:  # these strands write all over the sums, so each needs a copy of its own
        most = min(most, _MIRROR_NUMBERS // numbers, int(work / (2000 * numbers)))
    return work, 1 << max(most, 2).bit_length() - 1


@compiled
def _prepare_plain(x: np.ndarray, y: np.ndarray, strands: int) -> Any:
    """Both sets packed, room for the sums, and whether every number is finite and within range."""
    usable = True
    for points in (x, y):
        for value in points.ravel():
            usable &= abs(value) < LARGEST
    far, ones = np.bool_(True), np.empty(0)
    rows = pack(x, ones, far)
    return rows, pack(y, ones, far), new_sums(rows, strands + 1), usable


@compiled
def _plain_in_one_call(x: np.ndarray, y: np.ndarray, scale: float, axes: Any) -> Any:
    zero, one, yes = np.intp(0), np.intp(1), np.bool_(True)
    rows, columns, sums, usable = _prepare_plain(x, y, one)
    if not usable:
        return None
    _strand(zero, one, GaussianSlopeProfile(scale), None, None, rows, rows, columns, zero, one, sums, yes, axes)
    return unpack(sums, len(x), 1 / len(x), 1 / len(y), scale)[1]


def plain_gradient(x: np.ndarray, y: np.ndarray, scale: float) -> np.ndarray | None:
    """`exact_field`'s gradient for the Gaussian without weights, with next to no Python around the loop.

    None if there is enough work for that not to matter, or if a number is not finite.
    """
    work, strands = share_out(x.shape, len(x) / 2 + len(y), True)
    axes = axes_for(x.shape[1])
    if strands == 1:
        return _plain_in_one_call(x, y, scale, axes)
    if work > _PLAIN_WORK:
        return None
    rows, columns, sums, usable = _prepare_plain(x, y, strands)
    if not usable:
        return None
    add_pairs(strands, work, GaussianSlopeProfile(scale), None, None, rows, rows, columns, sums, True, axes)
    return unpack(sums, len(x), 1 / len(x), 1 / len(y), scale)[1]
