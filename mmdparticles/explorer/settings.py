"""What a page may ask for. Requests name things from these lists; they never carry a path or code."""

import dataclasses
import json
import re
from dataclasses import dataclass
from importlib import resources
from typing import Any

from .._checks import one_of, positive, whole
from ..data.shapes import SHAPES
from ..descent.forces.registry import FORCES
from ..descent.parametric.mover import METHODS
from ..witness.kernels import KERNELS

MOST_PARTICLES, MOST_UPLOAD, MOST_POINTS, MOST_KNOTS = 5000, 20_000_000, 20_000, 24
OWN = "own"  # a page's only name for the target or the model that the command line gave
MODELS = {
    1: ["normal", "warp", "normal-mixture", "two-scale-mixture", "cauchy", "g-and-k"],
    2: ["affine", "warp", "multivariate-normal", "normal-mixture", "sphere", "network"],
}
CHOICES = {
    "target": [*(name for name in SHAPES if name != "helix"), "text", "drawing", "upload", OWN],
    "force": list(FORCES),
    "kernel": list(KERNELS),
    "model": [*dict.fromkeys(MODELS[2] + MODELS[1]), OWN],
    "method": list(METHODS),
    "mode": ["anneal", "hold"],
    "lockstep": ["off", "on"],
}
PRESETS = json.loads((resources.files(__package__) / "web" / "presets.json").read_text("utf-8"))


@dataclass(frozen=True)
class Settings:
    target: str = "ring"
    text: str = "MMD"
    drawing: str = ""  # strokes, each of x_y pairs in thousandths of the square in the panel's middle
    columns: str = ""
    kernel: str = "gaussian"
    particles: int = 500
    model: str = "affine"
    method: str = "pgd"
    seed: int = 0
    mode: str = "anneal"
    lengthscale: float = 0.0  # where it is held
    lockstep: str = "off"
    knots: int = 8  # of the warp
    force: str = "mmd"

    def changed(self, asked: Any) -> "Settings":
        if not isinstance(asked, dict):
            raise ValueError("Settings must come as names with values.")
        usual, values = dataclasses.asdict(self), {}
        for name, value in asked.items():
            kind = type(usual[one_of(name, "setting", usual)])
            try:
                values[name] = kind(value)
            except (TypeError, ValueError, OverflowError):
                raise ValueError(f"{name} must be a number, not {str(value)[:30]!r}.") from None
        new = dataclasses.replace(self, **values)
        for name, choices in CHOICES.items():
            one_of(getattr(new, name)[:40], name, choices)
        if whole(new.particles, "particles", 2) > MOST_PARTICLES:
            raise ValueError(f"This page shows at most {MOST_PARTICLES:,} particles. For more, use mmdparticles flow.")
        if len(new.text) > 40 or len(new.columns) > 400:
            raise ValueError("That text is too long: at most 40 characters can be a target here.")
        if len(new.drawing) > 30_000 or not re.fullmatch(r"([0-9]{1,3}_[0-9]{1,3}([.-]|$))*", new.drawing):
            raise ValueError("That drawing is too long or is damaged: draw a new one.")
        if whole(new.knots, "knots", 0) > MOST_KNOTS:
            raise ValueError(f"A warp on this page has at most {MOST_KNOTS} knots. For more, use mmdparticles ladder.")
        whole(new.seed, "seed", 0)
        positive(new.lengthscale, "lengthscale", or_zero=True)
        return new

    def changed_where_possible(self, asked: Any) -> tuple["Settings", list[str]]:
        """With those of the `asked` settings that are sound, and what is wrong with each of the others."""
        if not isinstance(asked, dict):
            return self.changed(asked), []
        settings = self
        faults = []
        for name, value in asked.items():
            try:
                settings = settings.changed({name: value})
            except ValueError as error:
                faults.append(str(error))
        return settings, faults

    def suited_to(self, dimension: int) -> tuple["Settings", list[str]]:
        """The nearest settings that go together, and a note for each change."""
        new, notes = self, []
        if new.model not in (OWN, *MODELS[dimension]):
            new = dataclasses.replace(new, model=MODELS[dimension][0])
            notes.append(f"{self.model} does not suit a target in {dimension}-D, so the model is {new.model}.")
        if new.force != "mmd" and new.lockstep == "off":
            new = dataclasses.replace(new, lockstep="on")
            notes.append("With another force than the MMD's, the model moves in lockstep.")
        large = new.model == "network" or (new.model == "warp" and new.knots**dimension > 64)
        if new.method == "ngd" and (large or new.force != "mmd" or not KERNELS[new.kernel].curvature):
            new = dataclasses.replace(new, method="pgd")
            notes.append("NGD needs the MMD's force, a smooth kernel and a small model, so the method is PGD.")
        return new, notes
