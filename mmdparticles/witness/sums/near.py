"""Exact sums over near pairs only, for points that lie far apart beside the lengthscale.

Space is cut into strips as wide as the kernel's reach, and each strip into short cells. Once the points are sorted
by cell, a point's neighbours are a few runs of them, which a table finds at once: one run on a line, three in the
plane and nine in space. The table has a few cells for each point, however wide the extent.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import prange

from ..._compile import compiled, run_tasks
from ..vector.profiles import GaussianProfile
from ..vector.simd import ROWS, lanes_of
from .bands import DOUBLE, NEVER, NO_WEIGHTS, TILE, Frame, add_band, new_sums, pack
from .cloud import Cloud, Field
from .exact import exact_field, is_lean, unpacked
from .pairs import in_given_units, pair_cost
from .request import Offer, Request
from .sorting import sort_into_cells

_CELLS_IN_REACH = 8
_SETUP, POINT = 6e4, 25.0  # the costs of beginning, and of sorting a point
_SHORT_RUNS = 1.15  # what a pair costs here, beside one of all pairs
_EACH_RUN = 24  # and what it costs to start a run, in pairs
VISITED = (1.2, 2.5, 5.5)  # the pairs that are visited for each one within reach, by dimension − 1
_MANY = 50_000  # points, from which on a sorting in vain is worth avoiding
_UNFORESEEN = 10  # times the foreseen cost: far points have stretched the cells, and another way should be tried
_SLICE = 3e8  # the cost after which Python may notice Ctrl-C


class _Cells(NamedTuple):
    """A table of (slabs, strips, cells). Cells lie along the last coordinate, and strips along the one before it."""

    origin: tuple[float, ...]
    per_unit: tuple[float, ...]
    shape: tuple[int, ...]
    margin: int  # the cells within reach, on each side


class _Sorted(NamedTuple):
    packed: np.ndarray  # the points, cell by cell
    furthest: float  # from the frame's centre
    starts: np.ndarray  # where each cell starts
    keys: np.ndarray  # each packed point's cell
    places: np.ndarray  # each given point's place


@compiled(allocates=False, forceinline=True)
def _window(keys: np.ndarray, row: int, shape: Any, margin: int) -> Any:
    """The slabs, strips and cells within reach of the band that starts at `row`, each as a range."""
    first, last = keys[row], keys[min(row + ROWS, len(keys)) - 1]
    low, high = first // shape[2], last // shape[2]
    left, right = (first - low * shape[2], last - high * shape[2]) if low == high else (0, shape[2])
    front, back = (low // shape[1], high // shape[1]) if shape[0] > 1 else (0, 0)
    low, high = (low - front * shape[1], high - back * shape[1]) if front == back else (0, shape[1])
    slabs, strips = (max(front - 1, 0), min(back + 2, shape[0])), (max(low - 1, 0), min(high + 2, shape[1]))
    return slabs, strips, (max(left - margin, 0), min(right + margin + 1, shape[2]))


@compiled(allocates=False)
def _pairs(keys: np.ndarray, starts: np.ndarray, shape: Any, margin: int) -> int:
    """About how many pairs the sums would visit."""
    pairs = 0
    for row in range(0, len(keys), 4 * ROWS):
        slabs, strips, (left, right) = _window(keys, row, shape, margin)
        for slab in range(*slabs):
            for strip in range(slab * shape[1] + strips[0], slab * shape[1] + strips[1]):
                pairs += 4 * ROWS * (starts[strip * shape[2] + right] - starts[strip * shape[2] + left] + _EACH_RUN)
    return pairs


@compiled(allocates=False)
def _strand(
    index: int, strands: int, profile: Any, weighted: Any, cells: Any, bands: Any, table: Any, sums: Any
) -> None:
    """Some of the `bands`, which are packed rows with their cells, against a `table` of packed columns."""
    (rows, keys), (columns, starts), shape, margin = bands, table, cells[:3], cells[3]
    lanes, turn, axes = lanes_of(rows), 4 * lanes_of(rows), rows.shape[1] - 1
    for top in range(index * turn, len(keys), strands * turn):
        for row in range(top, min(top + turn, len(keys)), ROWS):
            slabs, strips, (left, right) = _window(keys, row, shape, margin)
            done = 0  # runs are rounded to whole chunks, and none may count twice
            for slab in range(*slabs):
                for strip in range(slab * shape[1] + strips[0], slab * shape[1] + strips[1]):
                    start, stop = starts[strip * shape[2] + left], starts[strip * shape[2] + right]
                    first, done = max(done, start // lanes), (stop + lanes - 1) // lanes if stop > start else done
                    for tile in range(first, done, TILE):
                        add_band(
                            profile, weighted, rows, row, columns, (tile, min(tile + TILE, done)), sums, NEVER, axes
                        )


@compiled(parallel=True)
def _strands(strands: int, profile: Any, weighted: Any, cells: Any, bands: Any, table: Any, sums: Any) -> None:
    for index in prange(strands):
        _strand(np.intp(index), strands, profile, weighted, cells, bands, table, sums)


def _cells_over(cloud: Cloud, reach: float, sources: int) -> _Cells:
    # The border is two reaches wide, so that what lies beyond it does not meet what lies inside.
    low, high = cloud.box[0].tolist(), cloud.box[1].tolist()
    origin, sides = [x - 2 * reach for x in low], [b - a + 4 * reach for a, b in zip(low, high, strict=True)]
    most = (8 * sources**0.5, 1.5 * sources ** (1 / 3))[len(sides) - 2]  # strips along one axis
    shape = [int(min(side / reach, most)) for side in sides[:-1]]
    shape.append(int(min(_CELLS_IN_REACH * sides[-1] / reach, 4 * sources // math.prod(shape) + 1)))
    per_unit, absent = [count / side for count, side in zip(shape, sides, strict=True)], 3 - len(sides)
    padded = (*[0.0] * absent, *origin), (*[0.0] * absent, *per_unit), (*[1] * absent, *shape)
    return _Cells(*padded, math.ceil(reach * per_unit[-1]))


def _sorted(cloud: Cloud, cells: _Cells, far: bool, frame: Frame, keep: bool = False) -> _Sorted:
    if cloud.in_cells is not None and cloud.in_cells[0] == (far, cells) and cloud.in_cells[1] is frame:
        return cloud.in_cells[2]
    given = NO_WEIGHTS if cloud.weights is None else cloud.weights
    points, weights, starts, keys, places = sort_into_cells(cloud.points, given, *cells[:3])
    sorted_keys = np.empty_like(keys)
    sorted_keys[places] = keys
    packed, furthest = pack(points, weights, far, *frame)
    found = _Sorted(packed, furthest, starts, sorted_keys, places)
    if keep:
        cloud.in_cells = (far, cells), frame, found
    return found


def neighbours(at: Cloud, cloud: Cloud, reach: float) -> np.ndarray:
    """For some points of `at`, about how many of the `cloud` lie within `reach`."""
    # A Gaussian window with the volume of the ball stands in for the ball.
    window = GaussianProfile((reach * (0.8, 0.71, 0.64)[at.points.shape[1] - 1]) ** -2)
    sample = Cloud(cloud.points[cloud.probes(2039)])
    return len(cloud) * exact_field(window, at.points[at.probes(128)], [sample], gradient=False).densities[0]


def within(request: Request, profile: Any, reach: float, frame: Frame, budget: float) -> Offer | None:
    """The sums of a `profile` over at least every pair closer than `reach`, if they cost less than the `budget`."""
    at, clouds, each = request.at, request.clouds, _SHORT_RUNS * pair_cost(request, frame is not DOUBLE)
    sorting, sources = _SETUP + POINT * request.points, sum(map(len, clouds))
    if budget <= sorting or reach == math.inf:
        return None
    # A target that comes again keeps its order for as long as the table stays, so the reach comes from a ladder.
    reach = 2 ** (math.ceil(16 * math.log2(reach)) / 16) if request.keep else reach
    cells, allowed = _cells_over(clouds[-1] if request.keep else at, reach, sources), (budget - sorting) / each
    window = math.prod(min(3 / count, 1) for count in cells.shape[:2]) * min(2 * cells.margin / cells.shape[2], 1)
    if len(at) * sources * window > allowed:  # even if they were evenly spread
        return None
    if len(at) <= _MANY:
        return _sorted_offer(request, profile, cells, frame, budget)
    # Sorting so many would be dear if another way won after all, so their cost is foreseen from a sample.
    pairs = len(clouds) * len(at) * float(neighbours(at, clouds[-1], reach).mean())
    cost = sorting + each * (VISITED[request.dimension - 1] * pairs + _EACH_RUN * 3**request.dimension * len(at))

    def run() -> Field | None:
        offer = _sorted_offer(request, profile, cells, frame, min(budget, _UNFORESEEN * cost))
        return offer and offer.run()

    return Offer(cost, run) if cost < budget else None


def _sorted_offer(request: Request, profile: Any, cells: _Cells, frame: Frame, budget: float) -> Offer | None:
    at, clouds, each = request.at, request.clouds, _SHORT_RUNS * pair_cost(request, frame is not DOUBLE)
    sorting, lean = _SETUP + POINT * request.points, is_lean(profile, clouds)
    tables = [_sorted(cloud, cells, lean, frame, request.keep and cloud is clouds[-1]) for cloud in clouds]
    here = tables[0] if clouds[0] is at else _sorted(Cloud(at.points), cells, False, frame)
    costs = [each * _pairs(here.keys, table.starts, cells.shape, cells.margin) for table in tables]

    def run() -> Field:
        sums, lanes, layout = new_sums(here.packed, 2), here.packed.shape[2], (*cells.shape, cells.margin)
        for table, cost, own_sums in zip(tables, costs, sums, strict=False):
            chunks = math.ceil(len(here.packed) / (1 + int(cost / _SLICE)))
            for start in range(0, len(here.packed), chunks):
                part, keys = slice(start, start + chunks), here.keys[start * lanes : (start + chunks) * lanes]
                arguments = layout, (here.packed[part], keys), (table.packed, table.starts), own_sums[part]
                run_tasks(_strand, _strands, 16, 3 * cost, profile, None if lean else True, *arguments)
        field = unpacked(sums, len(at), clouds, profile, frame)
        gradient, densities = field.gradient.take(here.places, axis=0), [v.take(here.places) for v in field.densities]
        return in_given_units(request, Field(gradient, densities, *field[2:]), frame, here.furthest)

    return Offer(sorting + sum(costs), run) if sorting + sum(costs) < budget else None


def near_pairs(request: Request, budget: float) -> Offer | None:
    # Other kernels' reach is found from probes, which cost as much as some 100 more points for each source.
    if budget < _SETUP + (POINT if request.kernel.name == "gaussian" else 4 * POINT) * request.points:
        return None
    frame = request.frame()
    offer = within(request, request.kernel.profile(request.lengthscale * frame.per_unit), request.reach, frame, budget)
    return offer and Offer(offer.cost, lambda: (field := offer.run()) and request.with_enough_reach(field))
