"""One setting of PGD at a time, and its two ingredients apart."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..descent.schedules import exponential, polynomial
from ..render.picture.colours import BLUE, GREEN, GREY, INK, PURPLE, VERMILION
from ..render.picture.scene import Axis, Layer, Panel, number, span
from . import charts
from .cases import G_AND_K, LOTKA_VOLTERRA_AS_CODED, Case
from .g_and_k import CASES, STARTS
from .lab import CODE, NOT_RUN, TEXT, Claim, Lab, Listing, Report, quartiles, typical, verdict
from .trials import EXCESS, REACHED, TO_GET_CLOSE, paper_settings, step_decay, steps_to_get_close, told_steps, trial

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
            v: pgd | {"step_size": polynomial(v, step_decay(case))}
            for v in ((0.03, 0.1, 0.3, 1.0) if small else (30, 100, 300))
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
        panel.layers.append(Layer("dashes", line, colour, "" if sweep == _INGREDIENTS else label, 1.4))
    panel.y = Axis(span([np.array([_FLOOR, 10]), *found.values()], log=True), log=True)
    return panel


class Study(NamedTuple):
    """One model's ablations, in one set-up."""

    settings: dict[str, dict[Any, dict[str, Any]]]
    excess: dict[str, dict[Any, np.ndarray]]  # by sweep and by setting
    speed: dict[str, float]  # the steps that each choice of ingredients takes to get close
    default: np.ndarray


def _study(lab: Lab, case: Case, start: tuple[float, ...], steps: int, seeds: int) -> Study:
    def measured(options: dict[str, Any]) -> dict[str, np.ndarray]:
        # One label for all, so that a setting which recurs in several sweeps is read from its checkpoint.
        return lab.repeat(f"ablations, {case.model}", seeds, trial, case, options | {"start": start}, 0.0, steps)

    sweeps = _sweeps(case, steps)
    runs = {sweep: {key: measured(options) for key, options in found.items()} for sweep, found in sweeps.items()}
    excess = {sweep: {key: run["excess"] for key, run in found.items()} for sweep, found in runs.items()}
    speed = {name: steps_to_get_close(run["excesses"], steps) for name, run in runs[_INGREDIENTS].items()}
    return Study(sweeps, excess, speed, measured({})["excess"])


def _alike(medians: list[float]) -> bool:
    return max(medians) <= max(REACHED, 3 * min(medians))


def _claim(model: str, sweep: str, study: Study) -> Claim:
    small = model == "g-and-k"
    medians = [float(np.median(values)) for values in study.excess[sweep].values()]
    fitted = min(medians) <= REACHED
    if sweep == _INGREDIENTS:
        ahead, behind = (study.speed[name] for name in ("PGD, fixed", "GD, adaptive")[:: 1 if small else -1])
        paper = f"the {'preconditioner' if small else 'adaptive lengthscale'} matters more"
        ours = "alone, it " + (f"gets close in {told_steps(ahead)} steps" if ahead < math.inf else "never gets close")
        holds = ahead < behind
        fitted = math.isfinite(min(ahead, behind))
    elif sweep == "latents n":
        scarce, *enough = medians
        paper = f"{50 if small else 10} are enough, and fewer are worse"
        ours = f"with that many, an excess of {number(enough[0], 2)}"
        holds = scarce > max(enough) and _alike(enough)
    elif sweep == "ridge λ" and small:
        paper = "smaller is better"
        ours = f"the smallest leaves {number(medians[0] / medians[-1], 2)} of the largest's excess"
        holds = medians[0] < medians[-1]
    else:
        paper = "little effect"
        ours = f"an excess of at most {number(max(medians), 2)}"
        holds = _alike(medians)
    return Claim(f"{model}: {sweep}", paper, ours, verdict(holds, fitted))


def run(lab: Lab) -> Report:
    many, few, short = lab.size(10, 2), lab.size(4, 2), lab.size(3000, 60)
    studies = {
        "g-and-k": {
            CODE: _study(lab, CASES[CODE], STARTS[CODE][0], short, many),
            TEXT: _study(lab, CASES[TEXT], STARTS[TEXT][0], short, few),
        },
        "Lotka–Volterra": {CODE: _study(lab, LOTKA_VOLTERRA_AS_CODED, (90.0, 90.0), lab.size(12_000, 60), few)},
    }
    speeds = Listing(TO_GET_CLOSE, ["Model", "Set-up", *_COLOURS], [])
    boxes = iter(charts.boxes(4, 3))
    claims = []
    tables = []
    panels = []
    settings = {}
    numbers = {}
    for model, own in studies.items():
        lines = []
        for sweep, found in own[CODE].excess.items():
            as_written = _claim(model, sweep, own[TEXT]).verdict if TEXT in own else NOT_RUN
            claims.append(_claim(model, sweep, own[CODE])._replace(as_written=as_written))
            panels.append(_panel(next(boxes), f"{model}: excess", sweep, found, own[CODE].default))
            for key in found:
                lines.append([sweep, str(key), *(typical(study.excess[sweep][key], 2) for study in own.values())])
        header = ["Sweep", "Setting", *map(str.capitalize, own)]
        tables.append(Listing(f"{model}: excess at the last step", header, lines))
        for setup, study in own.items():
            speeds.rows.append([model, setup, *map(told_steps, study.speed.values())])
            settings[f"{model}, {setup}"] = study.settings
            numbers[f"{model}, {setup}"] = study.excess | {"default": study.default, "steps to get close": study.speed}
    method = (
        f"g-and-k from its first start, on {many} data sets in the code's set-up and {few} in the text's; "
        f"Lotka–Volterra from (90, 90), on {few}. The paper gives its grid of step sizes only, and the others are "
        f"ours. {EXCESS} “Little effect” holds if every setting's median does, or all lie within a factor of 3. An "
        "ingredient matters more if, alone, it gets close in fewer steps than the other."
    )
    caption = f"Medians and quartiles in the code's set-up; an excess below {_FLOOR} is drawn there."
    speed = {name: told_steps(steps) for name, steps in studies["Lotka–Volterra"][CODE].speed.items()}
    findings = [
        f"On Lotka–Volterra from (90, 90), the steps to get close are {speed['GD, fixed']} with neither ingredient, "
        f"{speed['PGD, fixed']} with the preconditioner alone and {speed['GD, adaptive']} with the adaptive "
        "lengthscale alone. From a start that is already near, a wide ℓ only weakens the force. What it does for a "
        "start that is far, such as (50, 60), is in the section on that model."
    ]
    figure = charts.figure("Ablations", caption, panels)
    return Report(settings, quartiles(numbers), claims, figure, method, [*tables, speeds], findings)
