"""The witness in a panel: as a map under the particles, and as the motion that it asks of them."""

from collections.abc import Callable

import numpy as np

from ...descent.recording.gauge import Gauge, known_kernel
from ...descent.recording.track import RunContext
from ...witness.scales import representatives
from ...witness.sums.cloud import Cloud
from .clouds import Stage
from .colours import TOO_FEW, TOO_MANY
from .scene import Layer, Moving

Clouds = Callable[[int], Cloud]  # in working units
_CELLS, _ARROWS = 12_000, 70


def cell_centres(stage: Stage, cells: int) -> np.ndarray:
    """Of about so many square cells over the panel, as (rows, columns, axes of the view)."""
    width, height = stage.shape
    counts = [400] if stage.dimension == 1 else np.ceil(np.sqrt(cells / (width * height)) * np.array(stage.shape))
    sides = [
        np.interp((np.arange(n) + 0.5) / n, [0, 1], axis.limits)
        for n, axis in zip(counts, (stage.x, stage.y), strict=False)
    ]
    return np.stack(np.meshgrid(*sides), axis=-1).reshape(-1, len(sides[0]), len(sides))


def heat_layers(heat: Moving) -> list[Layer]:
    return [
        Layer("image", heat, TOO_MANY, "witness: too many here", alpha=0.6, negative=TOO_FEW),
        Layer("area", np.full((1, 2), np.nan), TOO_FEW, "too few", alpha=0.6),
    ]


def witness_layers(
    stage: Stage, context: RunContext, clouds: Clouds, lengthscale: Callable[[int], float]
) -> list[Layer]:
    """In over two dimensions, it is the witness between the particles and the target as the view shows them."""
    centres = cell_centres(stage, _CELLS)
    cells = centres.reshape(-1, centres.shape[2])
    if stage.dimension <= 2:
        gauge = Gauge.of(context)
        origin = stage.camera.flat(np.zeros((1, stage.dimension)))
        at = (cells - origin) @ np.linalg.inv(stage.camera.basis(0)) / context.scales
        return heat_layers(lambda f: gauge.witness(clouds(f), lengthscale(f), at).reshape(centres.shape[:2]))
    kernel, target = known_kernel(context), representatives(context.target.cloud(), 5000)

    def heat(frame: int) -> np.ndarray:
        gauge, cloud = Gauge(kernel, Cloud(stage.placed(target, frame) / stage.unit)), clouds(frame)
        seen = Cloud(stage.placed(cloud.points * context.scales, frame) / stage.unit, cloud.weights)
        return gauge.witness(seen, lengthscale(frame), cells / stage.unit).reshape(centres.shape[:2])

    return heat_layers(heat)


def wanted_motion(context: RunContext, clouds: Clouds, lengthscale: Callable[[int], float]) -> Moving:
    """Starts and wanted motion of some particles, (2, n, d), in the user's units."""
    gauge, rows = Gauge.of(context), clouds(0).probes(_ARROWS)

    def arrows(frame: int) -> np.ndarray:
        starts = clouds(frame).points[rows]
        return np.array([starts, gauge.wanted(clouds(frame), lengthscale(frame), starts)]) * context.scales

    return arrows
