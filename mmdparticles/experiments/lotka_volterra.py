"""The Lotka–Volterra model: poor starts and corrupted data."""

import numpy as np

from ..render.colours import ORANGE
from . import charts
from .cases import LOTKA_VOLTERRA
from .lab import Claim, Lab, Report, quartiles, typical, verdict
from .trials import curve_steps, paper_settings, trial

_SCENARIOS = {
    "from (90, 90)": ((90.0, 90.0), 0.0),
    "from (50, 60)": ((50.0, 60.0), 0.0),
    "15% corrupted": ((60.0, 60.0), 0.15),
    "35% corrupted": ((60.0, 60.0), 0.35),
}
_NEAR = 10  # per cent of the truth


def run(lab: Lab) -> Report:
    steps, seeds, case = lab.size(12_000, 600), lab.size(10, 2), LOTKA_VOLTERRA
    settings = {name: paper_settings(case, name.lower(), steps) for name in ("GD", "NGD", "PGD")}
    settings |= {"code's NGD": settings["NGD"] | {"method": "pgd"}, "default": {}}
    runs = {
        scenario: {
            name: lab.repeat(
                f"Lotka–Volterra, {name}, {scenario}", seeds, trial, case, options | {"start": start}, share, steps
            )
            for name, options in settings.items()
        }
        for scenario, (start, share) in _SCENARIOS.items()
    }
    errors = {s: {n: 100 * np.abs(r["theta"] / case.truth - 1).max(axis=1) for n, r in runs[s].items()} for s in runs}
    near = {s: {name: np.median(error) < _NEAR for name, error in errors[s].items()} for s in runs}

    def claim(text: str, paper: str, scenario: str, holds: bool, as_coded: bool = False) -> Claim:
        found = "; ".join(f"{name} {typical(error, 2)}" for name, error in errors[scenario].items())
        mean = "({:.1f}, {:.1f})".format(*runs[scenario]["PGD"]["theta"].mean(axis=0))
        return Claim(
            text, paper, f"error in %: {found}. PGD's mean is {mean}", verdict(holds, as_coded, "the code's NGD")
        )

    good, poor, mild, heavy = (near[scenario] for scenario in _SCENARIOS)
    claims = [
        claim(
            "From (90, 90), all three methods converge",
            "to (100, 120)",
            "from (90, 90)",
            good["GD"] and good["NGD"] and good["PGD"],
            good["GD"] and good["code's NGD"] and good["PGD"],
        ),
        claim(
            "From (50, 60), only PGD does",
            "PGD (101.1, 121.9) in the authors' code",
            "from (50, 60)",
            poor["PGD"] and not (poor["GD"] or poor["NGD"]),
        ),
        claim(
            "With 15% corrupted, PGD recovers the truth",
            "(99.6, 120.6) in the authors' code",
            "15% corrupted",
            mild["PGD"],
        ),
        claim(
            "With 35% corrupted, PGD does and GD does not",
            "(96.7, 124.3) in the authors' code",
            "35% corrupted",
            heavy["PGD"] and not heavy["GD"],
        ),
    ]

    boxes, at, panels = charts.boxes(3, 4), curve_steps(steps), []
    # A long run's history is thinned, so its first few steps are not known one by one.
    known = {name: (at == 1) | (at > steps // 500) | (name == "default") for name in settings}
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
        s: {
            n: {"error %": quartiles(errors[s][n]), "mean": r["theta"].mean(axis=0), "seconds": quartiles(r["seconds"])}
            for n, r in runs[s].items()
        }
        for s in runs
    }
    method = (
        f"{seeds} data sets, {steps:,} steps, 50 Euler steps and the box [20, 200]². Corrupted runs start at (60, "
        f"60). The error is the larger of the two relative errors, and a median under {_NEAR}% counts as converged. "
        "NGD is the true double expectation, whose natural step is 1 and not the text's 100; what the authors' code "
        "calls NGD is PGD's matrix at a fixed ℓ."
    )
    figure = charts.figure("The Lotka–Volterra model", f"Medians and quartiles of {seeds} data sets.", panels)
    return Report({"seeds": seeds, "scenarios": _SCENARIOS, "runs": settings}, numbers, claims, figure, method)
