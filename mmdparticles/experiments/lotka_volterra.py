"""The Lotka–Volterra model: poor starts and corrupted data."""

from typing import Any

import numpy as np

from ..render.picture.colours import ORANGE
from ..render.picture.scene import number
from . import charts
from .cases import LOTKA_VOLTERRA, LOTKA_VOLTERRA_AS_CODED, Case
from .lab import CODE, TEXT, Claim, Lab, Listing, Report, quartiles, typical, verdict
from .trials import curve_steps, paper_settings, trial

_SCENARIOS = {
    "from (90, 90)": ((90.0, 90.0), 0.0),
    "from (50, 60)": ((50.0, 60.0), 0.0),
    "15% corrupted": ((60.0, 60.0), 0.15),
    "35% corrupted": ((60.0, 60.0), 0.35),
}
_NATURAL = "NGD, step 1"
_NEAR = 10  # per cent of the truth


def _settings(steps: int) -> dict[tuple[str, str], tuple[Case, dict[str, Any]]]:
    cases = {CODE: LOTKA_VOLTERRA_AS_CODED, TEXT: LOTKA_VOLTERRA}
    settings = {
        (setup, name): (case, paper_settings(case, name.lower(), steps))
        for setup, case in cases.items()
        for name in ("GD", "NGD", "PGD")
    }
    settings[TEXT, _NATURAL] = LOTKA_VOLTERRA, settings[TEXT, "NGD"][1] | {"step_size": 1.0}
    return settings | {(TEXT, "default"): (LOTKA_VOLTERRA, {})}


def _verdicts(errors: dict[str, dict[tuple[str, str], np.ndarray]], setup: str) -> list[str]:
    good, poor, mild, heavy = (
        {name: np.median(errors[scenario][setup, name]) < _NEAR for name in ("GD", "NGD", "PGD")} for scenario in errors
    )
    return [
        verdict(all(good.values())),
        verdict(poor["PGD"] and not (poor["GD"] or poor["NGD"])),
        verdict(mild["PGD"]),
        verdict(heavy["PGD"]),
        verdict(
            np.mean(errors["35% corrupted"][setup, "GD"] > _NEAR)
            > np.mean(errors["35% corrupted"][setup, "PGD"] > _NEAR)
        ),
    ]


def run(lab: Lab) -> Report:
    steps, seeds, case = lab.size(12_000, 200), {CODE: lab.size(10, 2), TEXT: lab.size(4, 2)}, LOTKA_VOLTERRA
    settings = _settings(steps)
    every = {
        scenario: {
            key: lab.repeat(
                f"Lotka–Volterra, {key[1]}", seeds[key[0]], trial, own, options | {"start": start}, share, steps
            )
            for key, (own, options) in settings.items()
        }
        for scenario, (start, share) in _SCENARIOS.items()
    }
    errors = {s: {k: 100 * np.abs(r["theta"] / case.truth - 1).max(axis=1) for k, r in every[s].items()} for s in every}

    def mean(scenario: str) -> str:
        return "({:.1f}, {:.1f})".format(*every[scenario][CODE, "PGD"]["theta"].mean(axis=0))

    worst = max(np.median(errors["from (90, 90)"][CODE, name]) for name in ("GD", "NGD", "PGD"))
    missed = errors["35% corrupted"][CODE, "GD"] > _NEAR
    stated = [
        ("From (90, 90), all three methods converge", "plotted", f"at worst {number(worst, 2)}% off"),
        ("From (50, 60), only PGD does", "(101.1, 121.9), in the authors' results", mean("from (50, 60)")),
        ("With 15% corrupted, PGD recovers the truth", "(99.6, 120.6), likewise", mean("15% corrupted")),
        ("With 35% corrupted, too", "(96.7, 124.3), likewise", mean("35% corrupted")),
        ("There GD misses more often than PGD", "plotted", f"GD misses {missed.sum()} of {len(missed)}"),
    ]
    claims = [
        Claim(*w, code, text)
        for w, code, text in zip(stated, _verdicts(errors, CODE), _verdicts(errors, TEXT), strict=True)
    ]
    rows = [[*key, *(typical(errors[scenario][key], 2) for scenario in errors)] for key in settings]
    given, natural = (float(np.median(errors["from (90, 90)"][TEXT, name])) for name in ("NGD", _NATURAL))
    cause = (
        "So there it fails only because of its step." if natural < _NEAR < given else "So its step does not explain it."
    )
    findings = [
        f"The true NGD's matrix is the loss's own curvature, so its natural step is 1. From (90, 90) it ends "
        f"{number(given, 2)}% off with the text's step of 100, and {number(natural, 2)}% off with a step of 1. {cause}"
    ]
    runs = {
        s: {name: every[s][CODE, name] for name in ("GD", "NGD", "PGD")} | {"default": every[s][TEXT, "default"]}
        for s in every
    }
    names = runs["from (90, 90)"]
    boxes, at, panels = charts.boxes(3, 4), curve_steps(steps), []
    # A long run's history is thinned, so its first few steps are not known one by one.
    known = {name: (at == 1) | (at > steps // 500) | (name == "default") for name in names}
    for column, (scenario, found) in enumerate(runs.items()):
        lines = [(np.median(r["path"], axis=0), charts.COLOURS[name], name) for name, r in found.items()]
        axes = ("prey at the start", "predators at the start")
        panels.append(charts.paths(boxes[column], scenario.capitalize(), axes, lines, case.truth))
        for place, title in enumerate(("Prey at the start", "Predators at the start")):
            curves = [
                charts.Runs(at[known[name]], r["path"][:, known[name], place], charts.COLOURS[name])
                for name, r in found.items()
            ]
            truth = charts.Runs(at, np.full((1, len(at)), case.truth[place]), ORANGE, kind="dashes")
            panels.append(
                charts.bands(boxes[4 * (place + 1) + column], title, "step + 1", [truth, *curves], True, False)
            )
    numbers = {
        scenario: {
            ", ".join(k): {"error %": quartiles(errors[scenario][k]), "mean": r["theta"].mean(axis=0)}
            for k, r in found.items()
        }
        for scenario, found in every.items()
    }
    method = (
        f"{seeds[CODE]} data sets for the code's set-up and {seeds[TEXT]} for the text's; {steps:,} steps, and 50 "
        "Euler steps. Corrupted runs start at (60, 60). **The code:** no box; PGD's steps decay with the power 0.01; "
        "“NGD” is PGD's matrix at a fixed ℓ. **The text:** the box [20, 200]², the power 0.1, and the true NGD. The "
        f"error is the larger of the two relative errors, and under {_NEAR}% counts as converged."
    )
    figure = charts.figure("The Lotka–Volterra model", "Medians and quartiles, in the code's set-up.", panels)
    used = {
        "seeds": seeds,
        "scenarios": _SCENARIOS,
        "runs": {", ".join(k): options for k, (_, options) in settings.items()},
    }
    return Report(
        used, numbers, claims, figure, method, [Listing("Error in %", ["Set-up", "Fit", *errors], rows)], findings
    )
