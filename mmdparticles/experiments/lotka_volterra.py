"""The Lotka–Volterra model: poor starts and corrupted data."""

from typing import Any

import numpy as np

from ..render.picture.colours import ORANGE
from ..render.picture.scene import Box, Panel, number
from . import charts
from .cases import LOTKA_VOLTERRA, LOTKA_VOLTERRA_AS_CODED
from .lab import CODE, TEXT, Claim, Lab, Listing, Report, in_both_setups, quartiles, typical, verdict
from .trials import curve_steps, paper_settings, trial

_CASES = {CODE: LOTKA_VOLTERRA_AS_CODED, TEXT: LOTKA_VOLTERRA}
_SCENARIOS = {
    "from (90, 90)": ((90.0, 90.0), 0.0),
    "from (50, 60)": ((50.0, 60.0), 0.0),
    "15% corrupted": ((60.0, 60.0), 0.15),
    "35% corrupted": ((60.0, 60.0), 0.35),
}
_METHODS = ("GD", "NGD", "PGD")
_NATURAL = "NGD, step 1"
_NEAR = 10  # per cent of the truth
Fits = dict[tuple[str, str], dict[str, np.ndarray]]  # of one scenario, by set-up and method


def _settings(steps: int) -> dict[tuple[str, str], dict[str, Any]]:
    settings = {
        (setup, name): paper_settings(case, name.lower(), steps) for setup, case in _CASES.items() for name in _METHODS
    }
    settings[TEXT, _NATURAL] = settings[TEXT, "NGD"] | {"step_size": 1.0}
    return settings | {(TEXT, "default"): {}}


def _errors(found: dict[str, np.ndarray]) -> np.ndarray:
    """For each data set, the larger of the two relative errors, in per cent."""
    return 100 * np.abs(found["theta"] / LOTKA_VOLTERRA.truth - 1).max(axis=1)


def _claims(every: dict[str, Fits], setup: str) -> list[Claim]:
    good, poor, mild, heavy = ({name: fits[setup, name] for name in _METHODS} for fits in every.values())

    def converges(found: dict[str, np.ndarray]) -> bool:
        return bool(np.median(_errors(found)) < _NEAR)

    def recovers(claim: str, paper: str, found: dict[str, np.ndarray], rest_holds: bool = True) -> Claim:
        mean = "({:.1f}, {:.1f})".format(*found["theta"].mean(axis=0))
        return Claim(claim, paper, mean, verdict(converges(found) and rest_holds))

    worst = max(np.median(_errors(found)) for found in good.values())
    alone = not (converges(poor["GD"]) or converges(poor["NGD"]))
    gd_misses, pgd_misses = (_errors(heavy[name]) > _NEAR for name in ("GD", "PGD"))
    off = f"at worst {number(worst, 2)}% off"
    missed = f"GD misses {gd_misses.sum()} of {len(gd_misses)}"
    return [
        Claim("From (90, 90), all three methods converge", "plotted", off, verdict(worst < _NEAR)),
        recovers("From (50, 60), only PGD does", "(101.1, 121.9), in the authors' results", poor["PGD"], alone),
        recovers("With 15% corrupted, PGD recovers the truth", "(99.6, 120.6), likewise", mild["PGD"]),
        recovers("With 35% corrupted, too", "(96.7, 124.3), likewise", heavy["PGD"]),
        Claim("There GD misses more often than PGD", "plotted", missed, verdict(gd_misses.mean() > pgd_misses.mean())),
    ]


def _panels(boxes: list[Box], scenario: str, fits: Fits, steps: int) -> list[Panel]:
    paths = {name: fits[CODE, name]["path"] for name in _METHODS} | {"default": fits[TEXT, "default"]["path"]}
    lines = [(np.median(path, axis=0), charts.COLOURS[name], name) for name, path in paths.items()]
    axes = ("prey at the start", "predators at the start")
    at = curve_steps(steps)
    panels = [charts.paths(boxes[0], scenario.capitalize(), axes, lines, LOTKA_VOLTERRA.truth)]
    for place, axis in enumerate(axes):
        curves = [charts.Runs(at, np.full((1, len(at)), LOTKA_VOLTERRA.truth[place]), ORANGE, kind="dashes")]
        for name, path in paths.items():
            # A long run's history is thinned, so its first few steps are not known one by one.
            known = (at == 1) | (at > steps // 500) | (name == "default")
            curves.append(charts.Runs(at[known], path[:, known, place], charts.COLOURS[name]))
        panels.append(charts.bands(boxes[1 + place], axis.capitalize(), "step + 1", curves, log_x=True, log_y=False))
    return panels


def run(lab: Lab) -> Report:
    steps, seeds = lab.size(12_000, 200), {CODE: lab.size(10, 2), TEXT: lab.size(4, 2)}
    settings = _settings(steps)
    panels = []
    every: dict[str, Fits] = {scenario: {} for scenario in _SCENARIOS}
    numbers: dict[str, Any] = {scenario: {} for scenario in _SCENARIOS}
    for column, (scenario, (start, share)) in enumerate(_SCENARIOS.items()):
        for (setup, name), options in settings.items():
            arguments = _CASES[setup], options | {"start": start}, share, steps
            found = lab.repeat(f"Lotka–Volterra, {name}", seeds[setup], trial, *arguments)
            every[scenario][setup, name] = found
            mean = found["theta"].mean(axis=0)
            numbers[scenario][f"{setup}, {name}"] = {"error %": quartiles(_errors(found)), "mean": mean}
        panels += _panels(charts.boxes(3, 4)[column::4], scenario, every[scenario], steps)
    claims = in_both_setups(_claims(every, CODE), _claims(every, TEXT))
    rows = [[*key, *(typical(_errors(fits[key]), 2) for fits in every.values())] for key in settings]
    given, natural = (np.median(_errors(every["from (90, 90)"][TEXT, name])) for name in ("NGD", _NATURAL))
    cause = (
        "So there it fails only because of its step." if natural < _NEAR < given else "So its step does not explain it."
    )
    findings = [
        f"The true NGD's matrix is the loss's own curvature, so its natural step is 1. From (90, 90) it ends "
        f"{number(given, 2)}% off with the text's step of 100, and {number(natural, 2)}% off with a step of 1. {cause}"
    ]
    method = (
        f"{seeds[CODE]} data sets for the code's set-up and {seeds[TEXT]} for the text's; {steps:,} steps, and 50 "
        "Euler steps. Corrupted runs start at (60, 60). **The code:** no box; PGD's steps decay with the power 0.01; "
        "“NGD” is PGD's matrix at a fixed ℓ. **The text:** the box [20, 200]², the power 0.1, and the true NGD. The "
        f"error is the larger of the two relative errors, and under {_NEAR}% counts as converged."
    )
    figure = charts.figure("The Lotka–Volterra model", "Medians and quartiles, in the code's set-up.", panels)
    used = {"seeds": seeds, "scenarios": _SCENARIOS, "runs": {", ".join(k): v for k, v in settings.items()}}
    tables = [Listing("Error in %", ["Set-up", "Fit", *every], rows)]
    return Report(used, numbers, claims, figure, method, tables, findings)
