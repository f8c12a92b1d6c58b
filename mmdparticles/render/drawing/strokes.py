"""Moving lines and dots in a movie. A Line2D works out its pen anew in each frame, which takes longer than to draw."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.backend_bases import RendererBase
from matplotlib.lines import Line2D
from matplotlib.path import Path


class _Listener(RendererBase):
    """Keeps what an artist asks of a renderer, as functions that ask the same of `renderer` for another path."""

    def __init__(self, renderer: Any) -> None:
        super().__init__()
        self._renderer = renderer
        self.requests: list[Callable[[Path, Any], None]] = []

    def points_to_pixels(self, points: Any) -> Any:
        return self._renderer.points_to_pixels(points)

    def draw_path(self, gc: Any, path: Any, transform: Any, rgbFace: Any = None) -> None:
        self.requests.append(lambda path, transform: self._renderer.draw_path(gc, path, transform, rgbFace))

    def draw_markers(
        self, gc: Any, marker_path: Any, marker_trans: Any, path: Any, trans: Any, rgbFace: Any = None
    ) -> None:
        self.requests.append(
            lambda path, transform: self._renderer.draw_markers(gc, marker_path, marker_trans, path, transform, rgbFace)
        )


def pen_of(line: Line2D, renderer: Any) -> Callable[[np.ndarray], None]:
    """A function that draws any points (n, 2) just as the `line` would. Its axes must stay as they are."""
    listener = _Listener(renderer)
    line.set_data([1.0, 2.0], [1.0, 2.0])  # any that lie on a logarithmic axis too
    line.set_visible(True)
    line.draw(listener)
    transform = line.get_transform()
    affine = transform.get_affine().frozen()
    is_affine = transform.is_affine

    def draw(points: np.ndarray) -> None:
        if len(points):
            path = Path(points if is_affine else transform.transform_non_affine(points))
            for request in listener.requests:
                request(path, affine)

    return draw
