"""`side_by_side`: any flows, fits and single methods in one picture, with shared axes and one clock."""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import listed, require_same_dimension
from ..data.points import Points
from ..descent.gauge import mmd2_curve
from ..descent.track import Backdrop
from ..render.picture import views
from ..render.picture.look import Look
from ..render.picture.scene import Scene
from ..storage.archive import Record
from ..storage.sheets import Sheet
from .fit import FitResult
from .flow import FlowRun
from .method_run import MethodRun
from .result import Result

Run = FlowRun | FitResult | MethodRun
SINGLE_KINDS: dict[str, Any] = {"flow": FlowRun, "fit": FitResult, "method": MethodRun}
_MOST_RUNS = 8  # each has a colour of its own


@dataclass(frozen=True, eq=False, repr=False)
class SideBySide(Result):
    """What `side_by_side` returns. ``result[label]`` is that run.

    Attributes
    ----------
    labels : the runs' labels, in order
    mmd2 : dict
        Where each run ended, measured as the first measures itself: with its kernel, at its final `lengthscale`.
    """

    runs: dict[str, Run]

    _summary_keys = ("labels", "mmd2", "lengthscale", "kernel", "standardised")

    @property
    def backdrop(self) -> Backdrop:
        first = self.runs[self.labels[0]].backdrop
        return first._replace(kernel=first.kernel or "gaussian")

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(self.runs)

    @functools.cached_property
    def _curves(self) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        return {label: mmd2_curve(run.track, self.backdrop) for label, run in self.runs.items()}

    @property
    def mmd2(self) -> dict[str, float]:
        return {label: float(values[-1]) for label, (_, values) in self._curves.items()}

    def __getitem__(self, label: Any) -> Run:
        if str(label) not in self.runs:
            raise ValueError(f"There is no run {label!r}: choose {listed(self.labels, 'or')}.")
        return self.runs[str(label)]

    def __repr__(self) -> str:
        ends = ", ".join(f"{label} {math.sqrt(value):.3g}" for label, value in self.mmd2.items())
        return f"MMD {self._at_lengthscale()}: {ends}"

    def record(self) -> Record:
        return {"kind": "side by side", "labels": self.labels, "runs": [run.record() for run in self.runs.values()]}

    @classmethod
    def from_record(cls, record: Record, model: Any) -> "SideBySide":
        runs = (SINGLE_KINDS[run["kind"]].from_record(run, model) for run in record["runs"])
        return cls(dict(zip(record["labels"], runs, strict=True)))

    def _targets(self) -> list[Points]:
        return [run.target for run in self.runs.values()]

    def _scene(self, look: Look) -> Scene:
        tracks = {label: run.track for label, run in self.runs.items()}
        return views.side_by_side_scene(tracks, self._curves, self.backdrop, look)

    def _sheet(self) -> Sheet:
        rows = (
            [label, step, value]
            for label, (steps, values) in self._curves.items()
            for step, value in zip(steps.tolist(), values.tolist(), strict=True)
        )
        return Sheet(["label", "iteration", "mmd2"], rows)


def side_by_side(runs: Mapping[Any, Run]) -> SideBySide:
    """Put runs of one dimension in one picture.

    Parameters
    ----------
    runs : {label: run}
        Each is a flow, a fit, or one method of a comparison, such as ``comparison["pgd"]``.
    """
    if not isinstance(runs, Mapping):
        raise ValueError('side_by_side takes labels with their runs, as in {"fixed": a, "shrinking": b}.')
    labelled = {str(label): run for label, run in runs.items()}
    if not 0 < len(labelled) == len(runs) <= _MOST_RUNS:
        raise ValueError(f"side_by_side takes 1 to {_MOST_RUNS} runs with different labels, not {listed(runs) or 0}.")
    for label, run in labelled.items():
        if not isinstance(run, Run):
            raise ValueError(f'"{label}" must be a flow, a fit or one method of a comparison, as in comparison["pgd"].')
        first = next(iter(labelled))
        require_same_dimension(f'"{label}"', len(run.scales), f'"{first}"', len(labelled[first].scales))
    return SideBySide(labelled)
