"""`side_by_side`: any flows, fits and single methods in one picture, with shared axes and one clock."""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import listed, require_same_dimension
from ..data.pairing import in_order_of
from ..data.points import Points
from ..descent.recording.gauge import mmd2_curve
from ..descent.recording.track import RunContext, Track, with_columns
from ..render.picture import views
from ..render.picture.look import Look
from ..render.picture.scene import Scene
from ..storage.records import Record
from ..storage.sheets import Sheet
from .result import Result, result_from
from .run import Row, Run

Curve = tuple[np.ndarray, np.ndarray]  # steps, and MMD² at them
_MOST_RUNS = 8  # each has a colour of its own


@dataclass(frozen=True, eq=False, repr=False)
class SideBySide(Result, kind="side by side"):
    """What `side_by_side` returns. ``result[label]`` is that run, or that list of runs.

    Attributes
    ----------
    labels : the runs' labels, in order
    mmd2 : dict
        Where each run ended, measured as the first measures itself: with its kernel, at its final `lengthscale`.
        For a list, the median.
    """

    runs: dict[str, Run]  # those whose clouds are shown
    repeats: dict[str, list[Run]]  # the rest of each list

    _summary_keys = ("labels", "mmd2", "lengthscale", "kernel", "standardised")

    @property
    def context(self) -> RunContext:
        first = self.runs[self.labels[0]].context
        return first._replace(kernel=first.kernel or "gaussian")

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(self.runs)

    def _all_under(self, label: str) -> list[Run]:
        return [self.runs[label], *self.repeats.get(label, ())]

    def _track(self, run: Run) -> Track:
        """With its columns in the order of the first run's."""
        order = _column_order(self.target, run.target)
        return run.shown_track if order == sorted(order) else with_columns(run.shown_track, order)

    @functools.cached_property
    def _curves(self) -> dict[str, list[Curve]]:
        return {
            label: [mmd2_curve(self._track(run), self.context) for run in self._all_under(label)] for label in self.runs
        }

    @property
    def mmd2(self) -> dict[str, float]:
        return {label: float(_spread(curves).median[-1]) for label, curves in self._curves.items()}

    def __getitem__(self, label: Any) -> Any:
        if str(label) not in self.runs:
            raise ValueError(f"There is no run {label!r}: choose {listed(self.labels, 'or')}.")
        return self._all_under(str(label)) if str(label) in self.repeats else self.runs[str(label)]

    def __repr__(self) -> str:
        ends = ", ".join(f"{label} {math.sqrt(value):.3g}" for label, value in self.mmd2.items())
        return f"{'Median ' if self.repeats else ''}MMD {self._at_lengthscale()}: {ends}"

    def rows(self) -> list[Row]:
        """A flat dict of figures for each run, as it measures itself, with its label."""
        return [{"label": label} | run.rows()[0] for label in self.runs for run in self._all_under(label)]

    def record(self) -> Record:
        runs = [run.record() for run in self.runs.values()]
        repeats = [{"label": label, "runs": [run.record() for run in more]} for label, more in self.repeats.items()]
        return {"kind": self._kind, "labels": self.labels, "runs": runs, "repeats": repeats}

    @classmethod
    def from_record(cls, record: Record, model: Any) -> "SideBySide":
        def opened(part: Record) -> list[Run]:
            return [result_from(run, model) for run in part["runs"]]

        repeats = {part["label"]: opened(part) for part in record.get("repeats", ())}
        return cls(dict(zip(record["labels"], opened(record), strict=True)), repeats)

    def _targets(self) -> list[Points]:
        return [run.target for label in self.runs for run in self._all_under(label)]

    def _scene(self, look: Look) -> Scene:
        tracks = {label: self._track(run) for label, run in self.runs.items()}
        return views.side_by_side_scene(tracks, list(map(_spread, self._curves.values())), self.context, look)

    def _sheet(self) -> Sheet:
        names = ["label", "iteration", "mmd2", "run"] if self.repeats else ["label", "iteration", "mmd2"]
        rows = (
            [label, step, value, place][: len(names)]
            for label, curves in self._curves.items()
            for place, (steps, values) in enumerate(curves)
            for step, value in zip(steps.tolist(), values.tolist(), strict=True)
        )
        return Sheet(names, rows)


def _column_order(first: Points, other: Points) -> list[int]:
    """Where the other table has each column of the first. Names that cannot be matched are refused."""
    places = Points(np.arange(other.shape[1])[None], names=other.names)
    return in_order_of(first, places).values[0].astype(int).tolist()


def _spread(curves: Sequence[Curve]) -> views.Spread:
    """A run that has ended keeps its last value."""
    steps = np.unique(np.concatenate([own for own, _ in curves]))
    low, median, high = np.quantile([np.interp(steps, *curve) for curve in curves], [0.25, 0.5, 0.75], axis=0)
    return views.Spread(steps, median, np.array([low, high]), len(curves))


def side_by_side(runs: Mapping[Any, Run | Sequence[Run]]) -> SideBySide:
    """Put runs of one dimension in one picture.

    Parameters
    ----------
    runs : {label: run, or a list of runs}
        Each is a flow, a fit, a training, or one method of a comparison, such as ``comparison["pgd"]``.
        A list shows its first run's cloud, and the median MMD with its quartiles.
    """
    if not isinstance(runs, Mapping):
        raise ValueError('side_by_side takes labels with their runs, as in {"fixed": a, "shrinking": b}.')
    labelled = {str(label): run for label, run in runs.items()}
    if not 0 < len(labelled) == len(runs) <= _MOST_RUNS:
        raise ValueError(f"side_by_side takes 1 to {_MOST_RUNS} runs with different labels, not {listed(runs) or 0}.")
    shown, repeats, first = dict[str, Run](), dict[str, list[Run]](), next(iter(labelled))
    for label, given in labelled.items():
        group = list(given) if isinstance(given, Sequence) else [given]
        if not group or not all(isinstance(run, Run) for run in group):
            raise ValueError(
                f'"{label}" must be a flow, a fit, a training or one method of a comparison, as in comparison["pgd"], '
                "or a list of one or more of those."
            )
        shown[label] = group[0]
        if isinstance(given, Sequence):
            repeats[label] = group[1:]
        for run in group:
            require_same_dimension(f'"{label}"', len(run.scales), f'"{first}"', len(shown[first].scales))
            _column_order(shown[first].target, run.target)
    return SideBySide(shown, repeats)
