"""One method's part of a comparison, as a result of its own."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..descent.recording.scoring import DRAWS
from ..descent.recording.track import Track
from ..render.picture import views
from ..render.picture.colours import METHOD_NAMES
from ..render.picture.look import Look
from ..render.picture.scene import Scene
from ..storage.records import Record, context_from, track_from
from ..storage.sheets import Sheet
from .model_card import ModelCard, ModelResult
from .run import Row, TrackResult


@dataclass(frozen=True, eq=False, repr=False)
class MethodRun(TrackResult, ModelResult, kind="method"):
    """What ``comparison[method]`` gives: `history`, `frames`, and the final `particles` and `mmd2`.

    A model's run also has its `theta`, `latents` and `mmd2_new`, as in the comparison, and can `sample`.
    """

    twins: Track | None  # the free flow, unless this is it
    _card: ModelCard
    seed: int | None  # an older file lacks it

    _summary_keys = ("method", "model", "names", "theta", "mmd2", "mmd2_new", "lengthscale", "standardised", "force")

    @property
    def method(self) -> str:
        return self.track.method

    @property
    def latents(self) -> np.ndarray | None:
        return self._card.latents

    @property
    def mmd2_new(self) -> float | None:
        return self.track.mmd2_new

    @property
    def particles(self) -> np.ndarray:
        return self.track.last_cloud

    @property
    def theta(self) -> np.ndarray | None:
        return None if self.twins is None else self.track.history["theta"][-1]

    def sample(self, count: int, seed: int | None = 0) -> np.ndarray:
        """Independent draws from the model where this method ended, of shape (count, d)."""
        if self.theta is None:
            raise ValueError('The free flow has no model to draw from: use its particles, or a method such as ["pgd"].')
        return self._card.live().sample(self.theta, count, seed)

    def __repr__(self) -> str:
        who = "The free flow" if self.twins is None else f"{self.model} by {METHOD_NAMES[self.method]}"
        new = "" if self.mmd2_new is None else f"; on new draws {math.sqrt(self.mmd2_new):.3g}"
        where = f"on {self.target.title}{self._by_force()}"
        return self._with_score(f"{who} {where}: MMD {math.sqrt(self.mmd2):.3g} {self._at_lengthscale()}{new}")

    def _cloud(self) -> np.ndarray:
        return self.particles if self.twins is None else self.sample(DRAWS, self.seed or 0)

    def _row(self) -> Row:
        return self._figures(self.seed, len(self.particles))

    def record(self) -> Record:
        return super().record() | {"twins": self.twins, "seed": self.seed}

    @classmethod
    def from_record(cls, record: Record, model: Any) -> "MethodRun":
        context = context_from(record)
        twins = track_from(record["twins"], context) if record["twins"] else None
        return cls(track_from(record, context), twins, ModelCard.from_record(record, model), record.get("seed"))

    def _scene(self, look: Look) -> Scene:
        if self.twins is None:
            return views.flow_scene(self.track, len(self.particles), look)
        return views.method_scene(self.track, self.twins, self.model, look)

    def _sheet(self) -> Sheet:
        return Sheet(self.target.names, self.particles.tolist())
