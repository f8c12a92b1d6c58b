"""The g-and-k distribution: what preconditioning buys."""

import math

import numpy as np

from ..descent.schedules import polynomial
from ..render.colours import GREY
from . import charts
from .cases import G_AND_K
from .lab import Claim, Lab, Report, quartiles, typical, verdict
from .trials import EXCESS, curve_steps, paper_settings, trial

STARTS = [(3.5, 2.0, 0.6, math.exp(-0.8)), (2.0, 2.0, 1.3, math.exp(-0.6))]
_BOLDER, _CHANGE = "PGD, step 1", "a first step of 1, the top of the paper's own grid"


def run(lab: Lab) -> Report:
    steps, seeds = lab.size(3000, 300), lab.size(10, 2)
    settings = {name: paper_settings(G_AND_K, name.lower(), steps) for name in ("GD", "NGD", "PGD")}
    settings |= {_BOLDER: settings["PGD"] | {"step_size": polynomial(1.0, 0.1)}, "default": {}}
    runs = {
        name: [
            lab.repeat(f"g-and-k, {name}", seeds, trial, G_AND_K, options | {"start": start}, 0.0, steps)
            for start in STARTS
        ]
        for name, options in settings.items()
    }
    both = {name: {key: np.concatenate([r[key] for r in pair]) for key in pair[0]} for name, pair in runs.items()}
    excess, seconds = ({name: found[key] for name, found in both.items()} for key in ("excess", "seconds"))
    middle, at = {name: np.median(values) for name, values in excess.items()}, curve_steps(steps)
    each = {name: np.median(found["seconds"] / found["steps"]) for name, found in both.items()}
    budget = min(each[name] for name in ("GD", "NGD", "PGD")) * steps
    in_time = {
        name: [np.interp(budget / each[name], at - 1, curve) for curve in both[name]["excesses"]] for name in both
    }
    rival = min(np.median(in_time[name]) for name in ("GD", "NGD"))
    dominated = both["PGD"]["left"] >= both["PGD"]["right"]
    share = np.average(dominated, axis=1, weights=np.gradient(at))

    def told(values: dict) -> str:
        return "; ".join(f"{name} {typical(found, 2)}" for name, found in values.items())

    claims = [
        Claim(
            "PGD and NGD end below GD",
            "GD stays far from the minimum",
            f"excess: {told(excess)}",
            verdict(
                max(middle["PGD"], middle["NGD"]) < middle["GD"],
                max(middle[_BOLDER], middle["NGD"]) < middle["GD"],
                _CHANGE,
            ),
        ),
        Claim(
            "NGD is slightly better than PGD, step for step",
            "slightly lower MMD",
            "as above",
            verdict(middle["NGD"] < middle["PGD"]),
        ),
        Claim(
            "For equal time, PGD beats GD and NGD",
            "lower MMD",
            f"excess after {budget:.2g} s: {told(in_time)}",
            verdict(np.median(in_time["PGD"]) < rival, np.median(in_time[_BOLDER]) < rival, _CHANGE),
        ),
        Claim(
            "Gradient dominance holds along PGD's path",
            "plotted, C = 0.01",
            f"{typical(100 * share)}% of the steps",
            verdict(np.median(share) > 0.5),
        ),
    ]

    boxes, panels = charts.boxes(2, 3), []
    for box, pair in zip(boxes, ([0, 1], [2, 3]), strict=False):
        lines = [
            (np.median(found["path"], axis=0)[:, pair], charts.COLOURS[name], name * (place == 0))
            for name in runs
            for place, found in enumerate(runs[name])
        ]
        names, truth = ["abgk"[k] for k in pair], np.take(G_AND_K.truth, pair).tolist()
        panels.append(charts.paths(box, "Paths from two starts", names, lines, truth))
    for box, label, pace in ((boxes[2], "step + 1", dict.fromkeys(each, 1.0)), (boxes[3], "seconds", each)):
        curves = [
            charts.Runs(at * pace[name], found["mmd2"], charts.COLOURS[name], name) for name, found in both.items()
        ]
        panels.append(charts.bands(box, "MMD² at ℓ = 2", label, curves, log_x=True))
    for box, name in zip(boxes[4:], ("PGD", "default"), strict=True):
        sides = [
            charts.Runs(at, np.exp(both[name][side]), colour, f"{side} side")
            for side, colour in (("left", charts.COLOURS[name]), ("right", GREY))
        ]
        panels.append(charts.bands(box, f"Gradient dominance, {name}", "step + 1", sides, log_x=True))
    numbers = {
        name: {
            "excess": quartiles(excess[name]),
            "seconds": quartiles(seconds[name]),
            "theta": np.median(both[name]["theta"], axis=0),
        }
        for name in both
    }
    method = (
        f"{seeds} data sets, each from two starts; {steps:,} steps and λ = 0.001, as in the authors' code. The "
        f"exponent is the text's 0.5, and NGD is the true double expectation. {EXCESS}"
    )
    figure = charts.figure(
        "The g-and-k distribution",
        f"Medians and quartiles of {seeds} data sets. A run that has stopped is drawn level.",
        panels,
    )
    return Report({"seeds": seeds, "starts": STARTS, "runs": settings}, numbers, claims, figure, method)
