"""What a comparison knows of its model, and keeps of it in a file."""

from typing import Any, NamedTuple

import numpy as np

from .. import models
from ..models.model import Model
from ..storage.archive import Record


class ModelCard(NamedTuple):
    name: str
    names: tuple[str, ...]  # of the parameters
    model: Model | None  # code is not stored, so a reopened run may lack it
    latents: np.ndarray | None  # behind the particles; older files lack them

    @classmethod
    def of(cls, model: Model, latents: np.ndarray | None) -> "ModelCard":
        return cls(model.name, model.names, model, latents)

    def sample(self, theta: np.ndarray, count: int, seed: int | None) -> np.ndarray:
        if self.model is None:
            raise ValueError(
                "This saved run does not hold its model's code: open it with mp.load(path, model=the_model) to sample."
            )
        return self.model.sample(theta, count, seed)

    def record(self) -> Record:
        storable = self.latents is not None and not self.latents.dtype.hasobject
        own = {"model": self.name, "names": self.names, "latents": self.latents if storable else None}
        return own | {"model_options": self.model and self.model.built_with}

    @classmethod
    def from_record(cls, record: Record, model: Any) -> "ModelCard":
        if (built_with := record.get("model_options")) is not None:
            model = models.get(record["model"], **built_with)
        elif isinstance(model, Model):
            model = model.for_dimension(len(record["scales"]))
        return cls(record["model"], record["names"], model, record.get("latents"))
