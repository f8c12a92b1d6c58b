"""The lines of a two-dimensional latent space, as a model bends them."""

import numpy as np

from ...models.model import Model

_LINES = 11  # each way
_POINTS = 41  # on a line: four from one crossing to the next, which is smooth enough for the finest usual warp
_LEFT_OUT = 0.01  # of the latents on each side, so that a heavy tail does not stretch the grid


def straight_lines(latents: np.ndarray) -> np.ndarray:
    """Evenly spaced lines over the bulk of the latents, of shape (lines, points, 2)."""
    low, high = np.quantile(latents, [_LEFT_OUT, 1 - _LEFT_OUT], axis=0)
    one_way = np.stack(np.meshgrid(np.linspace(0, 1, _POINTS), np.linspace(0, 1, _LINES)), axis=-1)
    return low + (high - low) * np.concatenate([one_way, one_way[..., ::-1]])


def bent_grids(model: Model, latents: np.ndarray, thetas: np.ndarray) -> np.ndarray | str:
    """The lines at each θ, of shape (len(thetas), lines, points, d); or else why this model has none."""
    if model.traits.reseeded:
        return f"{model.name} is a simulator that draws its own noise"
    if latents.shape[1:] != (2,):
        return f"each latent of {model.name} has shape {latents.shape[1:] or (1,)} here"
    if latents.dtype.kind != "f" or any(2 * len(np.unique(column)) < len(column) for column in latents.T):
        return f"{model.name} has a discrete latent"
    if np.allclose(np.linalg.norm(latents, axis=1), 1):
        return f"the latents of {model.name} lie on a circle"
    lines = straight_lines(latents)
    try:
        points = np.array([model.draw(theta, lines.reshape(-1, 2)).points for theta in thetas])
    except ValueError as error:
        return f"{model.name} is not defined all over the grid ({error})"
    if points.shape[2] == 1:
        return f"{model.name} puts its points on a line"
    return points.reshape(len(thetas), *lines.shape[:2], -1)
