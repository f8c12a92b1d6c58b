"""A colour for each particle: by where it started, by its speed, by the user's values, or from the picture."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...data.points import Points
from ...descent.recording.track import Track
from ...witness.sums.cloud import Cloud
from .camera import Camera
from .colours import SERIES
from .scene import Layer, Moving, number, plain
from .theme import Theme
from .timeline import Timeline

_THINNED_COMPARISON, _THINNED_FLOW = 2000, 250_000  # the most particles that a track's frames hold


class Tints(NamedTuple):
    by_track: list[Moving]  # each gives (n, 3)
    key: list[Layer]


def _entry(colour: np.ndarray, label: str) -> Layer:
    return Layer("dots", np.empty((0, 2)), "#" + np.rint(255 * colour).astype(np.uint8).tobytes().hex(), label)


def _ramp(shares: np.ndarray, theme: Theme) -> np.ndarray:
    """The part of a colour map that stands out from the background."""
    from matplotlib import colormaps

    low, high = (0.25, 1.0) if theme.dark else (0.0, 0.85)
    return colormaps["plasma"](low + (high - low) * np.clip(shares, 0, 1))[..., :3]


def _ramp_key(values: Sequence[float], theme: Theme, name: str = "") -> list[Layer]:
    colours = _ramp(np.linspace(0, 1, len(values)), theme)
    return [_entry(colour, (name if k == 0 else "") + number(values[k], 2)) for k, colour in enumerate(colours)]


def _steady(colours: np.ndarray) -> Moving:
    return lambda _: colours


def _by_start(track: Track, camera: Camera, theme: Theme) -> np.ndarray:
    """A colour wheel about the middle of the first frame; on a line, a ramp from left to right."""
    from matplotlib.colors import hsv_to_rgb

    flat = camera.flat(track.frames[0].astype(float))
    if flat.shape[1] == 1:
        return _ramp(flat[:, 0].argsort().argsort() / len(flat), theme)
    across, up = ((flat - np.median(flat, axis=0)) / camera.unit).T
    outward = np.hypot(across, up).argsort().argsort() / len(flat)
    hue, value = np.arctan2(up, across) / (2 * np.pi) % 1, np.full(len(flat), 1.0 if theme.dark else 0.8)
    return hsv_to_rgb(np.column_stack([hue, (0.4 + 0.4 * outward) + (0.0 if theme.dark else 0.2), value]))


def colours_at(target: Points, cloud: np.ndarray) -> np.ndarray:
    """A picture's colour at each particle's place."""
    from scipy.spatial import KDTree

    if target.colours is None:
        raise ValueError(f'colour="picture" needs the colours of a picture, and {target.title} has none.')
    return target.colours[KDTree(target.values, balanced_tree=False).query(cloud)[1]] / 255


def _by_speed(tracks: Sequence[Track], timeline: Timeline, theme: Theme) -> Tints:
    def log_speeds(track: Track, frame: int) -> np.ndarray:
        later = min(int(timeline.row(track, frame)) + 1, len(track.frames) - 1)
        earlier = max(later - 1, 0)
        moved = np.linalg.norm((track.frames[later] - track.frames[earlier]) / track.context.scales, axis=1)
        return np.log(np.maximum(moved / max(track.iterations[later] - track.iterations[earlier], 1), 1e-30))

    frames = np.unique(np.linspace(0, len(timeline) - 1, 8).astype(int))
    low, high = np.quantile(np.concatenate([log_speeds(t, f) for t in tracks for f in frames]), [0.03, 0.97])
    low = np.clip(low, high - math.log(1e4), high - 0.1)

    def colours(track: Track) -> Moving:
        return lambda frame: _ramp((log_speeds(track, frame) - low) / (high - low), theme)

    return Tints(list(map(colours, tracks)), _ramp_key(np.exp(np.linspace(low, high, 3)).tolist(), theme, "speed "))


def _for_each_particle(values: np.ndarray, track: Track) -> np.ndarray:
    """The values of the particles that the frames hold, which of a very large run are only some."""
    shown, every = track.frames.shape[1], math.ceil(len(values) / _THINNED_FLOW)
    if len(values) > shown == _THINNED_COMPARISON and "gap" in track.history:
        return values[Cloud(values).probes(shown)]
    if len(values[::every]) != shown:
        raise ValueError(f"colour must hold a value for each of the {shown:,} particles drawn, not {len(values):,}.")
    return values[::every]


def _by_value(values: np.ndarray, tracks: Sequence[Track], theme: Theme) -> Tints:
    """Numbers go on a ramp. Labels, or a few whole numbers, are groups."""
    from matplotlib.colors import to_rgb

    numeric = values.dtype.kind in "iuf"
    groups, members = np.unique(values if numeric else values.astype(str), return_inverse=True)
    if numeric and (values.dtype.kind == "f" or len(groups) > len(SERIES)):
        low, high = float(groups[0]), float(groups[-1])
        colours = _ramp((values - low) / (high - low or 1.0), theme)
        key = _ramp_key(np.linspace(low, high, 3 if high > low else 1).tolist(), theme)
    elif len(groups) > len(SERIES):
        raise ValueError(
            f"colour can tell {len(SERIES)} groups apart, not {len(groups):,}: merge some, or give numbers."
        )
    else:
        palette = np.array([to_rgb(theme[colour]) for colour in SERIES])
        colours, key = palette[members], [_entry(palette[k], plain(str(group), 24)) for k, group in enumerate(groups)]
    return Tints([_steady(_for_each_particle(colours, track)) for track in tracks], key)


def tints_for(
    colour: str | np.ndarray, tracks: Sequence[Track], timeline: Timeline, camera: Camera, theme: Theme
) -> Tints:
    if isinstance(colour, np.ndarray):
        return _by_value(colour, tracks, theme)
    if colour == "speed":
        return _by_speed(tracks, timeline, theme)
    if colour == "start":
        return Tints([_steady(_by_start(track, camera, theme)) for track in tracks], [])
    return Tints([_steady(colours_at(track.context.target, track.frames[-1])) for track in tracks], [])
