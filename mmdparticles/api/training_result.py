"""What `train` returns."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import counted
from ..descent.recording.scoring import DRAWS
from ..render.picture.colours import METHOD_NAMES
from ..render.picture.look import Look
from ..render.picture.scene import Scene
from ..render.picture.training import training_scene
from ..storage.records import Record, context_from, track_from
from ..storage.sheets import Sheet
from .model_card import ModelCard, ModelResult
from .run import Row, TrackResult


@dataclass(frozen=True, eq=False, repr=False)
class Training(TrackResult, ModelResult, kind="training"):
    """What `train` returns. Give it as the `start` of another to go on from here.

    Attributes
    ----------
    theta : array, shape (p,)
        The last parameters, and the only ones that are kept.
    history : dict of arrays, at some 100 steps
        iteration, lengthscale, seconds, and MMD² at the final ℓ: mmd2 on training rows, and mmd2_held_out.
    particles, frames : arrays, shapes (n, d) and (f, ≤ n, d)
        Draws from fixed latents, on which no step was taken: at the end, and on the way.
    """

    theta: np.ndarray
    seed: int
    _card: ModelCard

    _summary_keys = (
        "model",
        "method",
        "force",
        "parameters",
        "steps",
        "seconds",
        "mmd2",
        "lengthscale",
        "standardised",
        "seed",
    )

    @property
    def method(self) -> str:
        return self.track.method

    @property
    def parameters(self) -> int:
        return len(self.theta)

    @property
    def seconds(self) -> float:
        return float(self.track.history["seconds"][-1])

    @property
    def particles(self) -> np.ndarray:
        return self.track.last_cloud

    @property
    def mmd2_new(self) -> float:
        """The same as `mmd2`: a training's particles are new draws."""
        return self.mmd2

    def live_model(self) -> Any:
        return self._card.live()

    def sample(self, count: int, seed: int | None = 0) -> np.ndarray:
        """Independent draws from the trained model, of shape (count, d)."""
        return self._card.live().sample(self.theta, count, seed)

    def __repr__(self) -> str:
        return self._with_score(
            f"{self.model} of {self.parameters:,} parameters, trained on {self.target.title} by "
            f"{METHOD_NAMES[self.method]}{self._by_force()} for {counted(self.steps, 'step')} ({self.seconds:.1f} s): "
            f"MMD {math.sqrt(self.mmd2):.3g} on training rows {self._at_lengthscale()}"
        )

    def _cloud(self) -> np.ndarray:
        return self.sample(DRAWS, self.seed)

    def _row(self) -> Row:
        return self._figures(self.seed, len(self.particles)) | {"mmd2_new": self.mmd2_new}

    def record(self) -> Record:
        record = super().record() | {"theta": self.theta, "seed": self.seed}
        # A built-in model names its parameters again, and a network's names would take more room than its weights.
        return record if record["model_options"] is None else record | {"names": ()}

    @classmethod
    def from_record(cls, record: Record, model: Any) -> "Training":
        card = ModelCard.from_record(record, model)
        card = card._replace(names=card.names or card.live().names)
        return cls(track_from(record, context_from(record)), record["theta"], record["seed"], card)

    def _scene(self, look: Look) -> Scene:
        return training_scene(self.track, self.model, look)

    def _sheet(self) -> Sheet:
        history = self.history
        return Sheet(list(history), zip(*(column.tolist() for column in history.values()), strict=True))
