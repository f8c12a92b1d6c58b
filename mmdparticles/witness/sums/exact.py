"""Exact kernel sums over all pairs, shared out among the cores, with no pair matrix in memory."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numba import prange

from ..._checks import LARGEST
from ..._compile import compiled, run_tasks
from ..vector.profiles import GaussianProfile, NearAndFarProfile
from ..vector.simd import ROWS, lanes_of
from .bands import DOUBLE, NEVER, NO_WEIGHTS, TILE, Frame, add_band, new_sums, pack, unpack
from .cloud import Cloud, Field

_SERIAL_WORK = 5e5  # pairs × (d + 10) below which starting threads costs more than it saves
SLICE_WORK = 1e10  # about a third of a second, after which Python may notice Ctrl-C
_MIRROR_NUMBERS = 1 << 21  # in all the strands' copies of the sums: 16 MB


class _Plan(NamedTuple):
    axes: int  # along which the gradient is wanted
    mirrored: Any  # whether the first cloud is the rows themselves
    part: Any  # of the columns
    parts: Any


@compiled(allocates=False)
def _strand(
    index: int, strands: int, profile: Any, weighted: Any, rows: Any, clouds: Any, sums: Any, plan: Any
) -> None:
    """A share of the rows against one part of each of two packed `clouds`.

    Mirrored strands fill a triangle, so they take turns. Others keep apart, or they would fight over cache lines.
    """
    lanes, top, bottom = lanes_of(rows), len(rows) * index // strands, len(rows) * (index + 1) // strands
    for cloud in range(2):
        columns, mirror = clouds[cloud], plan.mirrored and cloud == 0
        own_sums = sums[len(sums) - 1 if cloud else index if mirror else 0]
        start, stop = len(columns) * plan.part // plan.parts, len(columns) * (plan.part + 1) // plan.parts
        for tile in range(start, stop, TILE):
            last = min(tile + TILE, stop)
            for chunk in range(index, last, strands) if mirror else range(top, bottom):
                chunks, mirror_from = ((max(tile, chunk), last), chunk + 1) if mirror else ((tile, last), NEVER)
                for row in range(chunk * lanes, (chunk + 1) * lanes, ROWS):
                    if rows[chunk, -1, row % lanes] != 0:  # or else it is padding
                        add_band(profile, weighted, rows, row, columns, chunks, own_sums, mirror_from, plan.axes)


@compiled(parallel=True)
def _strands(strands: int, profile: Any, weighted: Any, rows: Any, clouds: Any, sums: Any, plan: Any) -> None:
    for index in prange(strands):
        _strand(np.intp(index), strands, profile, weighted, rows, clouds, sums, plan)


def exact_field(profile: Any, at: np.ndarray, clouds: Sequence[Cloud], gradient: bool = True) -> Field:
    """The float64 sums of one or two clouds at the C-contiguous points `at` (n, d)."""
    return framed_field(profile, at, clouds, DOUBLE, gradient)[0]


def is_lean(profile: Any, clouds: Sequence[Cloud]) -> bool:
    """Each variant of the loop takes seconds to compile, so only Gaussians, the commonest, have one without weights."""
    return (
        type(profile) in (GaussianProfile, NearAndFarProfile)
        and clouds[0].weights is None
        and clouds[-1].weights is None
    )


def unpacked(sums: np.ndarray, count: int, clouds: Sequence[Cloud], profile: Any, frame: Frame) -> Field:
    scale = profile.scale * frame.per_unit
    own, other, gradient, force, size = unpack(sums, count, clouds[0].share, clouds[-1].share, scale)
    return Field(gradient, [own, other] if len(clouds) == 2 else [own], force, 0.0, size)


def framed_field(profile: Any, at: np.ndarray, clouds: Sequence[Cloud], frame: Frame, gradient: bool) -> Any:
    """The sums in a `frame`, whose unit the `profile` shares; and how far `at` lies from its centre.

    If `at` is the first cloud's own points, each of its pairs is computed once.
    """
    lean, mirrored = is_lean(profile, clouds), at is clouds[0].points
    first, furthest = clouds[0].packed(lean, frame)
    second = clouds[1].packed(lean, frame)[0] if len(clouds) == 2 else first[:0]
    rows, furthest = (first, furthest) if mirrored else pack(at, NO_WEIGHTS, False, *frame)

    sources = (len(first) / 2 if mirrored else len(first)) + len(second)
    work, strands = _share_out(at.shape, sources * first.shape[2], mirrored)
    sums, parts = new_sums(rows, strands + 1 if mirrored else 2), 1 + int(work / SLICE_WORK)
    arguments = profile, None if lean else True, rows, (first, second), sums
    for part in range(parts):
        plan = _Plan(at.shape[1] if gradient else 0, mirrored, part, parts)
        run_tasks(_strand, _strands, strands, work / 10, *arguments, plan)
    return unpacked(sums, len(at), clouds, profile, frame), furthest


@functools.lru_cache(maxsize=64)
def _share_out(shape: tuple[int, ...], sources: float, mirrored: bool) -> tuple[float, int]:
    """The work of pairing each of (n, d) points with so many sources, and the number of strands to do it in."""
    work = shape[0] * sources * (shape[1] + 10)
    if work < _SERIAL_WORK:
        return work, 1
    most, numbers = min(shape[0] // 16, int(work / (4 * _SERIAL_WORK)), 64), shape[0] * (shape[1] + 1)
    if mirrored:  # these strands write all over the sums, so each needs a copy of its own
        most = min(most, _MIRROR_NUMBERS // numbers, int(work / (2000 * numbers)))
    return work, 1 << max(most, 2).bit_length() - 1


@compiled
def plain_gradient(x: np.ndarray, y: np.ndarray, scale: float) -> np.ndarray | None:
    """`exact_field`'s gradient for the Gaussian without weights, on one core. None if a number is out of range."""
    for points in (x, y):
        for value in points.ravel():
            if not abs(value) < LARGEST:
                return None
    yes, none, zero, one, unit = np.bool_(True), np.empty(0), np.intp(0), np.intp(1), np.float64(1.0)
    rows, columns = pack(x, none, yes, none, unit, none)[0], pack(y, none, yes, none, unit, none)[0]
    sums = new_sums(rows, one + one)
    _strand(zero, one, GaussianProfile(scale), None, rows, (rows, columns), sums, _Plan(x.shape[1], yes, zero, one))
    return unpack(sums, len(x), 1 / len(x), 1 / len(y), scale)[2]
