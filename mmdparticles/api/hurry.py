"""A stopped run must be saved at once, so its history keeps only the rows that can be measured in a moment."""

import dataclasses
import itertools
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..descent.recording.history import History
from ..descent.recording.track import Arrows, Track
from ..inference.replay import Replay
from .comparisons.later import Later
from .result import Result

_SECONDS = 1.0


def _with_tracks(value: Any, change: Callable[[Track], Track]) -> Any:
    """A result, or any part of one, with each track in it changed, and without what was left for later."""
    if isinstance(value, Later):
        return value.unless_unmeasured()
    if isinstance(value, Track | Replay):
        return change(value if isinstance(value, Track) else value.track)
    if isinstance(value, Result) and dataclasses.is_dataclass(value):
        parts = {field.name: _with_tracks(getattr(value, field.name), change) for field in dataclasses.fields(value)}
        return type(value)(**parts)
    if isinstance(value, dict):
        return {key: _with_tracks(item, change) for key, item in value.items()}
    if isinstance(value, tuple | list):
        items = [_with_tracks(item, change) for item in value]
        return type(value)(*items) if hasattr(value, "_fields") else type(value)(items)
    return value


def _ever_finer(count: int) -> Iterator[float]:
    """Shares of a run: its ends, then its middle, then its quarters, until they reach each of `count` rows."""
    yield from (1.0, 0.0)
    for level in itertools.takewhile(lambda level: 2 ** (level - 1) < count, itertools.count(1)):
        yield from (odd / 2**level for odd in range(1, 2**level, 2))


def _row(history: History, share: float) -> int:
    return round(share * (len(history.readings) - 1))


def _thinned(track: Track, shares: list[float]) -> Track:
    if not isinstance(track.history, History):
        return track
    rows = np.unique([_row(track.history, share) for share in shares])
    thinned = dataclasses.replace(track, history=track.history.of_rows(rows))
    if not np.array_equal(track.iterations, track.history["iteration"]) or "gap" not in track.history:
        return thinned
    # A comparison's frames are its history's rows.
    per_frame = {name: getattr(track, name) for name in ("iterations", "frames", "weights", "grid")}
    kept: dict[str, Any] = {name: part[rows] for name, part in per_frame.items() if isinstance(part, np.ndarray)}
    return dataclasses.replace(thinned, **kept, arrows=track.arrows and Arrows(*(part[rows] for part in track.arrows)))


def hurried(result: Any) -> Any:
    """The same result, in which nothing is left to measure."""
    histories: list[History] = []

    def collect(track: Track) -> Track:
        if isinstance(track.history, History):
            histories.append(track.history)
        return track

    result = _with_tracks(result, collect)
    deadline = time.monotonic() + _SECONDS
    shares = []
    for share in _ever_finer(max((len(history.readings) for history in histories), default=0)):
        for history in histories:
            history.measure_row(_row(history, share))
        shares.append(share)
        if len(shares) >= 2 and time.monotonic() > deadline:
            return _with_tracks(result, lambda track: _thinned(track, shares))
    return result
