"""The paper's opening example: a local minimum that a wide lengthscale removes."""

from typing import Any

import numpy as np

from ..api.fit import fit
from ..api.landscapes.mapping import Plane, mapped
from ..data.reading import read_points
from ..descent.schedules import exponential
from ..inference.options import FitOptions, as_model
from ..render.picture.colours import INK
from ..render.picture.scene import Panel, number
from ..render.picture.terrain import Terrain
from . import charts
from .cases import TWO_SCALE
from .lab import Claim, Lab, Listing, Report, verdict

_START, _STEPS = (4.0, 3.5), 650
_LENGTHSCALES = (0.2, 1.0, 5.0, 10.0)
_FIXED: dict[str, Any] = {"lengthscale": 1.0, "anneal": False, "steps": _STEPS, "latents": 512}
_SHRINKING: dict[str, Any] = {"lengthscale": exponential(5, 0.99, 1.0), "steps": _STEPS, "latents": 512, "ridge": 1e-3}
RUNS: dict[str, dict[str, Any]] = {
    "GD, step 1e-4": _FIXED | {"method": "gd", "step_size": 1e-4},
    "PGD, step 100": _SHRINKING | {"step_size": 100},
    "GD, step 5": _FIXED | {"method": "gd", "step_size": 5},
    "PGD, step 10": _SHRINKING | {"step_size": 10},
    "annealed GD, step 10": _SHRINKING | {"method": "gd", "step_size": 10},
    "default": {"lengthscale": 1.0},
}


def exact_mmd2(first: Any, second: Any, lengthscale: float) -> Any:
    """MMD² between the model at (σ₁, σ₂) and the truth, in closed form."""
    parts = [(0.5, -0.25, first), (0.5, 0.25, second), (-0.5, -0.25, 0.5), (-0.5, 0.25, 3.0)]
    terms = ((v * w, a - b, lengthscale**2 + s**2 + t**2) for v, a, s in parts for w, b, t in parts)
    return sum(weight * lengthscale / np.sqrt(total) * np.exp(-(gap**2) / (2 * total)) for weight, gap, total in terms)


def run(lab: Lab) -> Report:
    paths = {
        name: fit(TWO_SCALE.model, "two-scales", start=_START, bounds=TWO_SCALE.bounds, **options).history["theta"]
        for name, options in RUNS.items()
    }
    losses = {name: np.maximum(exact_mmd2(path[:, 0], path[:, 1], 1.0), 1e-12) for name, path in paths.items()}
    ends = {name: {"theta": paths[name][-1], "mmd2": loss[-1]} for name, loss in losses.items()}
    posed = FitOptions(bounds=TWO_SCALE.bounds).build_objective
    objective, theta = posed(as_model(TWO_SCALE.model), read_points("two-scales"), np.random.default_rng(0))
    surface = mapped(Plane(objective, theta, [0, 1], objective.box), np.array(_LENGTHSCALES[::-1]), 41)
    minima = {at: len(surface.minima[surface.level(at)]) for at in _LENGTHSCALES}
    reached = {
        name: loss[-20:].max() < 1e-4 if len(loss) > _STEPS else loss[-1] < 1e-4 for name, loss in losses.items()
    }

    stuck = {name: 0.02 < losses[name][-1] < 0.03 for name in RUNS}
    basins = verdict(list(minima.values()) == [2, 2, 1, 1])
    # With a step of 100 the run never settles, and the code's own step is not known to us.
    escapes = verdict(reached["PGD, step 10"]) + ", with a step of 10"
    claims = [
        Claim(
            "GD sticks at a local minimum",
            "MMD² about 0.01",
            number(losses["GD, step 5"][-1], 2),
            verdict(stuck["GD, step 5"]),
            verdict(stuck["GD, step 1e-4"], losses["GD, step 1e-4"][-1] < 0.9 * losses["GD, step 1e-4"][0]),
        ),
        Claim(
            "PGD reaches the global minimum",
            "MMD² → 0",
            number(losses["PGD, step 10"][-1], 2),
            escapes,
            verdict(reached["PGD, step 100"]),
        ),
        Claim("A wide lengthscale leaves one basin", "1 at ℓ = 5", str(minima[5.0]), basins, basins),
    ]
    lines = [[name, *(f"{sigma:.2f}" for sigma in paths[name][-1]), number(losses[name][-1], 2)] for name in RUNS]
    tables = [
        Listing("The ends of the runs; the truth is (0.5, 3)", ["Run", "σ₁", "σ₂", "MMD²"], lines),
        Listing("Local minima", [f"ℓ = {at:g}" for at in minima], [list(map(str, minima.values()))]),
    ]
    also = "does too, so here it is the lengthscale that escapes" if reached["annealed GD, step 10"] else "does not"
    escape = f"PGD escapes with a step of 10. GD under the same shrinking lengthscale {also}."
    findings = [escape] if reached["PGD, step 10"] else []

    boxes = iter(charts.boxes(2, 4))

    def landscape(lengthscale: float, title: str, names: list[str]) -> Panel:
        lines = [layer for name in names for layer in charts.path_layers(paths[name], colours[name], name)]
        panel = Terrain(surface, lambda _: lengthscale).panel(next(boxes), ("σ₁", "σ₂"), lines)
        panel.title = title
        return panel

    colours = {name: charts.COLOURS.get(name.split(",")[0], INK) for name in RUNS}
    panels = []
    for title, names in ("The text's steps", list(RUNS)[:2]), ("Steps that work", list(RUNS)[2:]):
        curves = [charts.Runs(np.arange(len(losses[n])), losses[n][None], colours[n]) for n in names]
        panels.append(landscape(1.0, title, names))
        panels.append(charts.bands(next(boxes), "MMD² at ℓ = 1", "step", curves))
    panels += [landscape(at, f"The loss at ℓ = {at:g}", []) for at in minima]
    caption = (
        "All runs start at (4, 3.5). Darker blue is lower loss; a star marks the lowest minimum, and a ring a trap."
    )
    figure = charts.figure("The two-scale mixture", caption, panels)
    method = (
        "The target is in closed form and the latents are quantiles, so each run is deterministic and is made once. "
        "The text's steps are 1e-4 for GD and 100 for PGD; the code gives GD a step of 5."
    )
    numbers = {"ends": ends, "local_minima": minima}
    return Report({"start": _START, "runs": RUNS}, numbers, claims, figure, method, tables, findings)
