"""A model's latent grid in a panel."""

import numpy as np

from ...descent.track import Track
from .clouds import Stage
from .colours import GREY
from .scene import Layer, Moving


def recorded_grid(track: Track) -> np.ndarray:
    if isinstance(track.grid, np.ndarray):
        return track.grid
    rule = "The grid layer shows how a model bends two continuous latents"
    if track.method == "free":
        raise ValueError(f"{rule}, and a free flow has no model: leave it out, or draw a fit or a comparison.")
    if track.grid is None:
        raise ValueError(f"{rule}, and the earlier release that saved this run kept no grid: run it again.")
    raise ValueError(f"{rule}, but {track.grid}: leave it out, or try affine, warp or network on two columns.")


def grid_layer(stage: Stage, lines: Moving) -> Layer:
    """From each frame's lines, (lines, points, d)."""

    def path(frame: int) -> np.ndarray:
        return np.vstack([[*stage.placed(line, frame), [np.nan] * 2] for line in lines(frame)])

    return Layer("line", path, GREY, "latent grid", size=1.1, alpha=0.8)
