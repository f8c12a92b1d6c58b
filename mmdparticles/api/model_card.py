"""What a result knows of its model, and keeps of it in a file."""

from typing import Any, NamedTuple

import numpy as np

from .. import models
from .._checks import log
from ..models.model import Model
from ..storage.records import Record
from .result import Result

_NO_CODE = "A saved run holds no code: open it with mp.load(path, model=the_model) to do this."
_PROBED_NUMBERS = 1024  # in the draws by which a file knows its model, which show a change to one draw in a hundred
_ROUNDING = 1e-4  # of the draws' spread: more than float32 or another machine changes
_UNLIKE = 1e-6  # the p-value below which an older file's particles are not taken for draws of the given model


def _probe(model: Model, theta: np.ndarray, dimension: int) -> Record | None:
    """Seeded draws, by which to know the user's model again. None if it cannot repeat them."""
    count = max(_PROBED_NUMBERS // dimension, 8)
    try:
        probe = {"theta": theta, "draws": model.sample(theta, count)}
        return probe if _repeats(model, probe) else None
    except ValueError:
        return None


def _repeats(model: Model, probe: Record) -> bool:
    stored = probe["draws"]
    again = model.sample(probe["theta"], len(stored))
    spread = np.median(np.abs(stored - np.median(stored, axis=0)), axis=0)
    return again.shape == stored.shape and np.allclose(again, stored, rtol=1e-6, atol=_ROUNDING * spread)


def _resembles(model: Model, theta: np.ndarray, particles: np.ndarray) -> bool:
    """For a file with no probe: whether each column of its last particles could be the model's."""
    from scipy.stats import ks_2samp

    draws = model.sample(theta, 2000).astype(particles.dtype)
    if draws.shape[1] != particles.shape[1]:
        return False
    return bool(ks_2samp(draws, particles, method="asymp").pvalue.min() > _UNLIKE / draws.shape[1])


def _is_the_saved_one(model: Model, record: Record) -> bool:
    try:
        if record.get("probe"):
            return _repeats(model, record["probe"])
        return "theta" not in record or _resembles(model, record["theta"], record["frames"][-1])
    except ValueError:
        return False


def _refusal(model: Any, record: Record) -> str | None:
    """Why what was given cannot stand for the saved model at all."""
    if not isinstance(model, Model):
        return f"model must be the mp.Model that this run was made with, not {model!r}."
    try:
        count = len(model.for_dimension(len(record["scales"])).names)
    except ValueError as error:
        return f"This run was made with another model: {error}"
    saved = len(record["theta" if "theta" in record else "names"])
    if count != saved:
        return (
            f"This run was made with a model of {saved:,} parameters, and the one given has {count:,}: "
            "open it with its own."
        )
    return None


class ModelCard(NamedTuple):
    name: str
    names: tuple[str, ...]  # of the parameters
    model: Model | None  # code is not stored, so a reopened run may lack it
    latents: np.ndarray | None  # behind a comparison's particles; older files lack them
    probe: Record | None = None  # as it was stored
    why_missing: str = _NO_CODE

    @classmethod
    def of(cls, model: Model, latents: np.ndarray | None = None) -> "ModelCard":
        kept = None if latents is None else latents.copy()  # users see these, and a history reads the run's own later
        return cls(model.name, model.names, model, kept)

    def live(self) -> Model:
        if self.model is None:
            raise ValueError(self.why_missing)
        return self.model

    def record(self, theta: np.ndarray | None, dimension: int) -> Record:
        """`theta` is where to probe a model that is the user's own."""
        own: Record = {"model": self.name, "names": self.names, "model_options": self.model and self.model.built_with}
        probe = self.probe
        if probe is None and theta is not None and self.model is not None and self.model.built_with is None:
            probe = _probe(self.model, theta, dimension)
        if probe is not None:
            own["probe"] = probe
        return own if self.latents is None or self.latents.dtype.hasobject else own | {"latents": self.latents}

    @classmethod
    def from_record(cls, record: Record, model: Any) -> "ModelCard":
        card = cls(record["model"], record["names"], None, record.get("latents"), record.get("probe"))
        if (built_with := record.get("model_options")) is not None:
            built_in = models.get(record["model"], **built_with)
            if model is not None and not _is_built_as(built_in, model, record):
                log.warning(f"This run was made with the built-in {card.name}, which is used, and not the model given.")
            return card._replace(model=built_in)
        if model is None:
            return card
        if refusal := _refusal(model, record):
            log.warning(refusal)
            return card._replace(why_missing=refusal)
        model = model.for_dimension(len(record["scales"]))
        if not _is_the_saved_one(model, record):
            log.warning(
                "The model given does not make the draws that this run's model made. Unless only its use of random "
                "numbers has changed, it is another model, and the saved parameters mean nothing in it: fit it again."
            )
        return card._replace(model=model)


def _is_built_as(built_in: Model, given: Any, record: Record) -> bool:
    if isinstance(given, str):
        return given == built_in.name
    if _refusal(given, record):
        return False
    given = given.for_dimension(len(record["scales"]))
    return type(given) is type(built_in) and given.built_with == built_in.built_with


class ModelResult(Result):
    """A result that has a model, and its parameters as `theta`: an array, or one for each method."""

    _card: ModelCard

    @property
    def model(self) -> str:
        return self._card.name

    @property
    def names(self) -> tuple[str, ...]:
        return self._card.names

    def record(self) -> Record:
        theta = getattr(self, "theta", None)
        if isinstance(theta, dict):
            theta = next(iter(theta.values()), None)
        return super().record() | self._card.record(theta, len(self.scales))
