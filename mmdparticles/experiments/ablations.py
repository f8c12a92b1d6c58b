"""One setting of PGD at a time, and its two ingredients apart."""

from typing import Any

import numpy as np

from ..descent.schedules import exponential, polynomial
from ..render.colours import BLUE, GREEN, GREY, INK, PURPLE, VERMILION
from ..render.scene import Axis, Layer, Panel, span
from . import charts
from .cases import G_AND_K, LOTKA_VOLTERRA, Case
from .g_and_k import STARTS
from .lab import Claim, Lab, Report, quartiles, typical, verdict
from .trials import EXCESS, REACHED, paper_settings, trial

_FLOOR = 1e-3  # of the excess, on a logarithmic axis
_INGREDIENTS = "ingredients"
_COLOURS = {"GD, fixed": PURPLE, "GD, adaptive": GREEN, "PGD, fixed": INK, "PGD, adaptive": VERMILION}


def _sweeps(case: Case, steps: int) -> dict[str, dict[Any, dict[str, Any]]]:
    pgd, gd = paper_settings(case, "pgd", steps), paper_settings(case, "gd", steps)
    small = case.model == G_AND_K.model
    widest, final = pgd["lengthscale"].start, case.lengthscale
    fixed, shrinking = ({"lengthscale": final, "anneal": False}, {"lengthscale": pgd["lengthscale"], "anneal": True})
    return {
        "first step size": {
            v: pgd | {"step_size": polynomial(v, 0.1)} for v in ((0.03, 0.1, 0.3, 1.0) if small else (30, 100, 300))
        },
        "exponential decay, 1 − η": {
            v: pgd | {"lengthscale": exponential(widest, 1 - v, final)} for v in (0.0005, 0.001, 0.01)
        },
        "polynomial decay β": {v: pgd | {"lengthscale": polynomial(widest, v, final)} for v in (0.5, 0.75, 1.0)},
        "latents n": {v: pgd | {"latents": v} for v in ((10, 50, 600) if small else (1, 10, 50))},
        "ridge λ": {v: pgd | {"ridge": v} for v in (1e-5, 1e-3, 0.1, 1.0)},
        _INGREDIENTS: {
            "GD, fixed": gd,
            "GD, adaptive": gd | shrinking,
            "PGD, fixed": pgd | fixed,
            "PGD, adaptive": pgd,
        },
    }


def _panel(box: Any, title: str, sweep: str, found: dict[Any, np.ndarray], default: np.ndarray) -> Panel:
    found = {key: np.maximum(values, _FLOOR) for key, values in found.items()}
    if sweep == _INGREDIENTS:
        layers = [
            Layer("dots", np.column_stack([np.full(len(values), place), values]), _COLOURS[name], name, 4, 0.7)
            for place, (name, values) in enumerate(found.items())
        ]
        panel = Panel(box, Axis((-0.6, 3.6), ticked=False), Axis((1, 2)), layers, title)
    else:
        runs = charts.Runs(np.array(list(found)), np.transpose(list(found.values())), VERMILION, "PGD")
        panel = charts.bands(box, title, sweep, [runs], log_x=True, marked=True)
    for level, colour, label in ((REACHED, GREY, "reached"), (max(np.median(default), _FLOOR), BLUE, "default")):
        line = np.array([[end, level] for end in panel.x.limits])
        panel.layers.append(Layer("dashes", line, colour, label * (sweep != _INGREDIENTS), 1.4))
    panel.y = Axis(span([np.array([_FLOOR, 10]), *found.values()], log=True), log=True)
    return panel


def _claims(case: Case, excess: dict[str, dict[Any, np.ndarray]]) -> list[Claim]:
    middle = {sweep: {key: np.median(values) for key, values in found.items()} for sweep, found in excess.items()}
    small, parts, ridge = case.model == G_AND_K.model, middle[_INGREDIENTS], middle["ridge λ"]
    scarce, *enough = middle["latents n"].values()

    def alike(medians: list[float]) -> bool:
        return max(medians) <= max(REACHED, 3 * min(medians))

    def steady(sweep: str) -> tuple[str, bool]:
        return "little effect", alike(list(middle[sweep].values()))

    expected = {sweep: steady(sweep) for sweep in excess}
    expected["latents n"] = (
        f"{50 if small else 10} are enough, and fewer are worse",
        scarce > max(enough) and alike(enough),
    )
    if small:
        expected["ridge λ"] = "smaller is better", ridge[1e-5] < ridge[1.0]
    expected[_INGREDIENTS] = (
        ("the preconditioner matters more", max(parts["PGD, fixed"], REACHED) < parts["GD, adaptive"])
        if small
        else ("the adaptive lengthscale matters more", max(parts["GD, adaptive"], REACHED) < parts["PGD, fixed"])
    )
    return [
        Claim(
            f"{case.model}: {sweep}",
            paper,
            "excess at " + "; ".join(f"{key}: {typical(v, 2)}" for key, v in excess[sweep].items()),
            verdict(holds),
        )
        for sweep, (paper, holds) in expected.items()
    ]


def run(lab: Lab) -> Report:
    seeds = lab.size(10, 2)
    problems = [(G_AND_K, STARTS[0], lab.size(3000, 100)), (LOTKA_VOLTERRA, (90.0, 90.0), lab.size(12_000, 100))]
    boxes, panels, claims = iter(charts.boxes(4, 3)), [], []
    numbers: dict[str, Any] = {}
    settings: dict[str, Any] = {"seeds": seeds}
    for case, start, steps in problems:

        def measured(options: dict[str, Any], case: Case = case, start: Any = start) -> np.ndarray:
            # One label for all, so that a setting which recurs in several sweeps is read from its checkpoint.
            return lab.repeat(f"ablations, {case.model}", seeds, trial, case, options | {"start": start}, 0.0, 0)[
                "excess"
            ]

        sweeps = settings[case.model] = _sweeps(case, steps)
        excess = {sweep: {key: measured(options) for key, options in runs.items()} for sweep, runs in sweeps.items()}
        default = measured({})
        panels += [
            _panel(next(boxes), f"{case.model}: excess", sweep, found, default) for sweep, found in excess.items()
        ]
        claims += _claims(case, excess)
        numbers[case.model] = {
            sweep: {key: quartiles(v) for key, v in found.items()} for sweep, found in excess.items()
        }
        numbers[case.model]["default"] = quartiles(default)
    method = (
        f"{seeds} data sets; g-and-k from its first start and Lotka–Volterra from (90, 90). The paper gives its grid "
        f"of step sizes only, and the others are ours. {EXCESS} “Little effect” holds if every setting's median does, "
        "or all lie within a factor of 3. All is judged at the last step, where an ingredient matters more if the "
        "other alone is worse and has not reached the minimum."
    )
    figure = charts.figure(
        "Ablations", f"Medians and quartiles of {seeds} data sets; an excess below {_FLOOR} is drawn there.", panels
    )
    return Report(settings, numbers, claims, figure, method)
