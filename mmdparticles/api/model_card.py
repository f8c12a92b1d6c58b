"""What a fit or a comparison knows of its model, and keeps of it in a file."""

from typing import Any, NamedTuple

import numpy as np

from .. import models
from ..models.model import Model
from ..storage.records import Record
from .result import Result


class ModelCard(NamedTuple):
    name: str
    names: tuple[str, ...]  # of the parameters
    model: Model | None  # code is not stored, so a reopened run may lack it
    latents: np.ndarray | None  # behind a comparison's particles; older files lack them

    @classmethod
    def of(cls, model: Model, latents: np.ndarray | None = None) -> "ModelCard":
        return cls(model.name, model.names, model, latents)

    def live(self) -> Model:
        if self.model is None:
            raise ValueError("A saved run holds no code: open it with mp.load(path, model=the_model) to do this.")
        return self.model

    def record(self) -> Record:
        own = {"model": self.name, "names": self.names, "model_options": self.model and self.model.built_with}
        return own if self.latents is None or self.latents.dtype.hasobject else own | {"latents": self.latents}

    @classmethod
    def from_record(cls, record: Record, model: Any) -> "ModelCard":
        if (built_with := record.get("model_options")) is not None:
            model = models.get(record["model"], **built_with)
        elif isinstance(model, Model):
            model = model.for_dimension(len(record["scales"]))
        return cls(record["model"], record["names"], model, record.get("latents"))


class ModelResult(Result):
    """A result that has a model."""

    _card: ModelCard

    @property
    def model(self) -> str:
        return self._card.name

    @property
    def names(self) -> tuple[str, ...]:
        return self._card.names

    def record(self) -> Record:
        return super().record() | self._card.record()
