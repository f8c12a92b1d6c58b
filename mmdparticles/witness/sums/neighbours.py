"""Exact sums over near pairs only, for points that lie far apart beside the lengthscale.

Points are sorted cell by cell, so that each packed chunk is compact. A binary tree of the chunks'
bounding boxes then finds the chunks within reach. Empty cells cost nothing, however wide the extent.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numba import prange

from ..._compile import compiled, run_tasks
from ..vector.simd import ROWS
from .bands import NEVER, NO_WEIGHTS, TILE, add_band, axes_for, new_sums, pack, unpack
from .cloud import Cloud, Field, inverse_order

_SLICE = 1 << 14  # chunks of rows between chances to notice Ctrl-C


def _cell_order(points: np.ndarray, side: float) -> np.ndarray:
    order = np.argsort(points[:, -1])
    for axis in reversed(range(points.shape[1] - 1)):
        cells = np.floor(points[order, axis] / side)
        cells -= cells.min()
        # NumPy sorts 16-bit keys by radix, in linear time.
        order = order[np.argsort(cells.astype(np.uint16) if cells.max() < 2**16 else cells, kind="stable")]
    return order


@compiled
def _box_tree(packed: np.ndarray, leaves: int) -> np.ndarray:
    """Boxes (2 * leaves, 2, d) in heap order; chunk c is node ``leaves + c``."""
    boxes = np.empty((2 * leaves, 2, packed.shape[1] - 1))
    for node in range(2 * leaves - 1, 0, -1):
        for axis in range(boxes.shape[2]):
            low, high = np.inf, -np.inf
            if node < leaves:
                low = min(boxes[2 * node, 0, axis], boxes[2 * node + 1, 0, axis])
                high = max(boxes[2 * node, 1, axis], boxes[2 * node + 1, 1, axis])
            elif node - leaves < len(packed):
                for value in packed[node - leaves, axis]:
                    low, high = min(low, value), max(high, value)
            boxes[node, 0, axis], boxes[node, 1, axis] = low, high
    return boxes


@compiled(allocates=False)
def _near_part(
    index: int,
    parts: int,
    profile: Any,
    rows: np.ndarray,
    row_boxes: np.ndarray,
    columns: np.ndarray,
    tree: np.ndarray,
    reach: float,
    sums: np.ndarray,
    axes: Any,
) -> None:
    leaves, dimension, lanes = len(tree) // 2, tree.shape[2], rows.shape[2]
    for chunk in range(len(rows) * index // parts, len(rows) * (index + 1) // parts):
        node, first, last = 1, 0, 0
        while True:
            squared = 0.0
            for axis in range(dimension):
                below = row_boxes[chunk, 0, axis] - tree[node, 1, axis]
                above = tree[node, 0, axis] - row_boxes[chunk, 1, axis]
                squared += max(max(below, above), 0.0) ** 2
            near = node > 0 and squared <= reach * reach
            if near and node < leaves:
                node *= 2
                continue
            # Neighbouring chunks are summed as one run, which ends at a gap or with the walk.
            if node == 0 or (near and (node - leaves != last or last - first == TILE)):
                for lane in range(0, lanes if last > first else 0, ROWS):
                    row = chunk * lanes + lane
                    add_band(profile, True, True, rows, row, columns, first, last, sums, NEVER, axes)
                first = node - leaves
            if node == 0:
                break
            if near:
                last = node - leaves + 1
            while node & 1:
                node >>= 1
            node += node > 0


@compiled(parallel=True)
def _near_parts(
    parts: int, profile: Any, rows: Any, row_boxes: Any, columns: Any, tree: Any, reach: float, sums: Any, axes: Any
) -> None:
    for index in prange(parts):
        _near_part(np.intp(index), parts, profile, rows, row_boxes, columns, tree, reach, sums, axes)


def _tree(packed: np.ndarray) -> np.ndarray:
    return _box_tree(packed, 1 << (len(packed) - 1).bit_length())


def near_field(profile: Any, at: np.ndarray, clouds: Sequence[Cloud], reach: float) -> Field:
    """The sums at `at` over at least every pair closer than `reach`."""
    order = _cell_order(at, reach / 2)
    restore = inverse_order(order)
    rows = pack(at.take(order, axis=0), NO_WEIGHTS, False)
    row_boxes = _tree(rows)
    row_boxes = row_boxes[len(row_boxes) // 2 :]
    sums, axes = new_sums(rows, 2), axes_for(at.shape[1])
    for cloud, own_sums in zip(clouds, sums, strict=False):
        columns = cloud.subset(order if cloud.points is at else _cell_order(cloud.points, reach / 2)).packed()
        tree = _tree(columns)
        for start in range(0, len(rows), _SLICE):
            part = slice(start, start + _SLICE)
            arguments = profile, rows[part], row_boxes[part], columns, tree, reach, own_sums[part], axes
            run_tasks(_near_part, _near_parts, min(1 + len(rows) // 64, 64), math.inf, *arguments)
    densities, gradient, force = unpack(sums, len(at), 1.0, 1.0, profile.scale)
    return Field(gradient.take(restore, axis=0), [density[restore] for density in densities[: len(clouds)]], force)
