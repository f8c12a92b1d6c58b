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
from .bands import DOUBLE, NEVER, NO_WEIGHTS, Frame, add_band, axes_for, new_sums, pack, tile_for, unpack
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
    sums: np.ndarray,
    mirrored: bool,
    axes: Any,
    part: int,
    parts: int,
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
def _strands(strands: int, profile: Any, *rest: Any) -> None:
    for index in prange(strands):
        _strand(np.intp(index), strands, profile, *rest)


def exact_field(profile: Any, at: np.ndarray, clouds: Sequence[Cloud], gradient: bool = True) -> Field:
    """The float64 sums of one or two clouds at the C-contiguous points `at` (n, d)."""
    return framed_field(profile, at, clouds, DOUBLE, gradient, True)[0]


def is_lean(profile: Any, clouds: Sequence[Cloud]) -> bool:
    """Each variant of the loop takes seconds to compile, so only the commonest kernel has one without weights."""
    return type(profile) is GaussianProfile and clouds[0].weights is None and clouds[-1].weights is None


def unpacked(sums: np.ndarray, count: int, clouds: Sequence[Cloud], profile: Any, frame: Frame) -> Field:
    scale = profile.scale * frame.per_unit
    own, other, gradient, force, size = unpack(sums, count, clouds[0].share, clouds[-1].share, scale)
    return Field(gradient, [own, other] if len(clouds) == 2 else [own], force, 0.0, size)


def framed_field(
    profile: Any, at: np.ndarray, clouds: Sequence[Cloud], frame: Frame, gradient: bool, densities: bool
) -> tuple[Field, float]:
    """The sums in a `frame`, whose unit the `profile` shares; and how far `at` lies from its centre.

    If `at` is the first cloud's own points, each of its pairs is computed once.
    """
    lean, mirrored = is_lean(profile, clouds), at is clouds[0].points
    weighted = None if lean else True
    wanted: bool | None = True
    if lean and not densities and frame is DOUBLE:
        profile, wanted = GaussianSlopeProfile(profile.scale), None
    first, furthest = clouds[0].packed(lean, frame)
    second = clouds[1].packed(lean, frame)[0] if len(clouds) == 2 else first[:0]
    rows, furthest = (first, furthest) if mirrored else pack(at, NO_WEIGHTS, False, *frame)

    sources = (len(first) / 2 if mirrored else len(first)) + len(second)
    work, strands = share_out(at.shape, sources * first.shape[2], mirrored)
    sums, axes = new_sums(rows, strands + 1 if mirrored else 2), axes_for(at.shape[1], gradient)
    _add_pairs(strands, work, profile, weighted, wanted, rows, first, second, sums, mirrored, axes)
    return unpacked(sums, len(at), clouds, profile, frame), furthest


def _add_pairs(strands: int, work: float, *arguments: Any) -> None:
    """Run `_strand` with these `arguments`, a slice of the columns at a time."""
    parts = 1 + int(work / SLICE_WORK)
    for part in range(parts):
        run_tasks(_strand, _strands, strands, work / 10, *arguments, part, parts)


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
    far, none, one = np.bool_(True), np.empty(0), np.float64(1.0)
    rows, columns = pack(x, none, far, none, one, none)[0], pack(y, none, far, none, one, none)[0]
    return rows, columns, new_sums(rows, strands + 1), usable


@compiled
def _plain_in_one_call(x: np.ndarray, y: np.ndarray, scale: float, axes: Any) -> Any:
    zero, one, yes = np.intp(0), np.intp(1), np.bool_(True)
    rows, columns, sums, usable = _prepare_plain(x, y, one)
    if not usable:
        return None
    _strand(zero, one, GaussianSlopeProfile(scale), None, None, rows, rows, columns, sums, yes, axes, zero, one)
    return unpack(sums, len(x), 1 / len(x), 1 / len(y), scale)[2]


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
    _add_pairs(strands, work, GaussianSlopeProfile(scale), None, None, rows, rows, columns, sums, True, axes)
    return unpack(sums, len(x), 1 / len(x), 1 / len(y), scale)[2]
