"""A result that is one cloud: it can be scored on other rows, and summed up as a row of a table."""

import dataclasses
import io
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._blas import one_blas_thread
from .._checks import as_lengthscale, log, require_same_dimension
from ..data.pairing import in_order_of
from ..data.points import Points
from ..data.reading import read_points
from ..descent.recording.score import Score
from ..descent.recording.scoring import Scorer, in_working_units
from ..descent.recording.track import RunContext, Track
from ..storage.records import Record, track_record
from .result import Result, plain_data

Row = dict[str, Any]


def _like(target: Points, rows: Any) -> Points:
    """`rows` with the target's columns: by name if they have names, and otherwise by position."""
    if isinstance(rows, np.ndarray | list):
        return read_points(rows, images=target.image_shape)
    points = read_points(rows)
    if not set(target.names) < set(points.names):
        return in_order_of(target, points)
    if not isinstance(rows, Points | io.IOBase):  # read again, since gaps in the other columns must cost no row
        return in_order_of(target, read_points(rows, columns=list(target.names)))
    columns = [points.names.index(name) for name in target.names]
    return dataclasses.replace(points, values=points.values[:, columns], names=target.names, image_shape=None)


def scorer_for(context: RunContext, rows: Any = None, lengthscale: Any = None) -> Scorer:
    held_out = context.held_out if rows is None else _like(context.target, rows)
    if held_out is None:
        raise ValueError(
            "A score needs rows that the run has not seen, and none were held out: give some, as in score(rows), or "
            "run flow, compare or train with holdout=0.2."
        )
    require_same_dimension("rows", held_out.shape[1], "the run's target", len(context.scales))
    if len(held_out.cloud()) < 2:
        raise ValueError("A score needs at least two rows, not one: give more.")
    training, unseen = (in_working_units(points, context.scales) for points in (context.target, held_out))
    return Scorer(training, unseen, None if lengthscale is None else as_lengthscale(lengthscale))


def scored(track: Track, cloud: np.ndarray, lengthscale: float | None = None) -> Track:
    """The track with the score of its `cloud`, if rows were held out. Its notes are said, and join the run's."""
    context = track.context
    if context.held_out is None:
        return track
    score = scorer_for(context, None, lengthscale).score(cloud / context.scales)
    for note in score.notes:
        log.warning(note)
    return dataclasses.replace(track, score=score, context=context._replace(notes=context.notes + score.notes))


class Run(Result):
    """A subclass gives the `_cloud` to score, the `_row` of its own figures, and the track that shows it."""

    @property
    def shown_track(self) -> Track:
        raise NotImplementedError

    def _cloud(self) -> np.ndarray:
        """A flow's particles or a model's new draws, in the user's units."""
        raise NotImplementedError

    def _row(self) -> Row:
        raise NotImplementedError

    @property
    def _held_out_score(self) -> Score | None:
        """On the rows that the run held out, as it was measured at its end."""
        return None

    @one_blas_thread()
    def score(self, rows: Any = None, *, lengthscale: float | None = None) -> Score:
        """Judge the run on rows that it has not seen.

        Parameters
        ----------
        rows : anything that `read_points` reads, optional
            In your own units, and matched by column name. By default, those that the run held out.
        lengthscale : float, optional
            Of the Gaussian kernel, in working units. By default it comes from the training rows alone, so that all
            runs on the same data share it.
        """
        if rows is None and lengthscale is None and self._held_out_score is not None:
            return self._held_out_score
        score = scorer_for(self.context, rows, lengthscale).score(self._cloud() / self.scales)
        for note in score.notes:
            log.warning(note)
        return score

    def rows(self) -> list[Row]:
        """The run's figures as a flat dict in a list, which `pandas.DataFrame` takes."""
        row = self._row()
        if (score := self._held_out_score) is not None:
            row |= {"score_mmd2": score.mmd2, "score_lengthscale": score.lengthscale}
            row |= {"excess": score.excess, "nearest": score.nearest, "copies": score.copies}
        return [row]

    def summary(self) -> dict[str, Any]:
        score = self._held_out_score
        return super().summary() | ({} if score is None else {"score": plain_data(score)})

    def _with_score(self, text: str) -> str:
        return text if self._held_out_score is None else f"{text}\n{self._held_out_score!r}"


def figures(
    method: str, seed: int | None, particles: int | None, steps: int, lengthscale: float, mmd2: float, mmd2_new: Any
) -> Row:
    """What every row has, in the order of its columns."""
    return {
        "method": method,
        "seed": seed,
        "particles": particles,
        "steps": steps,
        "lengthscale": lengthscale,
        "mmd2": mmd2,
        "mmd2_new": mmd2_new,
    }


@dataclass(frozen=True, eq=False, repr=False)
class TrackResult(Run):
    """A run that is all in one track."""

    track: Track

    @property
    def context(self) -> RunContext:
        return self.track.context

    @property
    def shown_track(self) -> Track:
        return self.track

    @property
    def history(self) -> dict[str, np.ndarray]:
        return self.track.history.copy()

    @property
    def frames(self) -> np.ndarray:
        return self.track.frames

    @property
    def mmd2(self) -> float:
        return self.track.mmd2()

    @property
    def steps(self) -> int:
        return int(self.track.iterations[-1])

    @property
    def _held_out_score(self) -> Score | None:
        return self.track.score

    def _figures(self, seed: int | None, particles: int) -> Row:
        return figures(self.track.method, seed, particles, self.steps, self.lengthscale, self.mmd2, self.track.mmd2_new)

    def record(self) -> Record:
        return super().record() | track_record(self.track)
