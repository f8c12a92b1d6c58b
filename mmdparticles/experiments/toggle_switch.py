"""The table of the composite test on the toggle switch."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..descent.schedules import exponential, fixed, polynomial
from ..render.picture.colours import BLUE, GREEN, GREY, ORANGE, PURPLE, VERMILION
from ..render.picture.scene import Axis, Layer, Panel, number
from . import charts
from .cases import TOGGLE_SWITCH
from .lab import CODE, TEXT, Claim, Lab, Listing, Report, in_both_setups, verdict
from .toggle_fits import one_test, step_lengths

_NULL, _ALTERNATIVES = (50, 50), {CODE: (300, 20), TEXT: (20, 300)}  # the horizons of the data and of the model
_WIDE = "PGD, ℓ = 250"  # the lengthscale that the authors' stored values under the null point to
_CASES = ("level", "power")
_PAPER = {"PGD": (0.050, 0.829), _WIDE: (0.050, 0.829), "GD, 400 starts": (0.107, 0.600), "GD": (0.071, 0.279)}
_COLOURS = {"PGD": VERMILION, _WIDE: ORANGE, "GD, 400 starts": GREEN, "GD": PURPLE, "default": BLUE}
_FITTED = 3 / TOGGLE_SWITCH.size  # the MMD² that the sampling of data and latents can explain


class Row(NamedTuple):
    settings: dict[str, Any]
    replicates: int
    sets: tuple[int, int]  # for the level and for the power


def rows(lab: Lab) -> dict[tuple[str, str], Row]:
    coded = {"as_coded": True, "steps": lab.size(1000, 10)}
    common = {"steps": lab.size(300, 10), "latents": 300, "screened": 1, "descents": 1}
    pgd = common | {"lengthscale": exponential(2000, 0.95, 120), "step_size": polynomial(0.2, 0.1), "ridge": 1e-3}
    gd = common | {"method": "gd", "step_size": 0.2, "anneal": False}
    full = {
        (CODE, "PGD"): Row(coded | {"method": "pgd", "lengthscale": exponential(2000, 0.96, 120)}, 50, (100, 100)),
        (CODE, _WIDE): Row(coded | {"method": "pgd", "lengthscale": exponential(5000, 0.96, 250)}, 50, (70, 50)),
        (CODE, "GD"): Row(coded | {"method": "gd", "lengthscale": fixed(120)}, 50, (50, 50)),
        (CODE, "default"): Row({}, 19, (60, 10)),
        (TEXT, "PGD"): Row(pgd, 19, (70, 40)),
        (TEXT, "GD"): Row(gd, 19, (70, 40)),
        (TEXT, "GD, 400 starts"): Row(gd | {"screened": lab.size(400, 10), "descents": lab.size(15, 2)}, 19, (10, 10)),
        (TEXT, "default"): Row({}, 19, (60, 10)),
    }
    return {key: Row(row.settings, 2, (2, 2)) if lab.quick else row for key, row in full.items()}


def _share(rejected: int, count: int) -> dict[str, float]:
    rate = rejected / count
    return {"rate": rate, "error": math.sqrt(rate * (1 - rate) / count), "repetitions": count}


def measure(lab: Lab, setup: str, row: Row, case: str) -> dict[str, float]:
    horizons, sets = (_NULL, row.sets[0]) if case == "level" else (_ALTERNATIVES[setup], row.sets[1])
    found = lab.repeat(f"toggle switch, {case}", sets, one_test, row.settings, horizons, row.replicates)
    extra = {"median_mmd2": float(np.median(found["mmd2"])), "seconds_per_fit": float(np.median(found["seconds"]))}
    return _share(int(found["rejected"].sum()), len(found["rejected"])) | extra


def _rate(found: dict[str, float]) -> str:
    return f"{found['rate']:.3f} ± {found['error']:.3f}"


def _cells(found: dict[str, float]) -> tuple[str, str]:
    return _rate(found), f"{round(found['rate'] * found['repetitions'])} of {found['repetitions']}"


def _keeps_level(level: dict[str, float]) -> bool:
    return abs(level["rate"] - 0.05) <= 3 * math.sqrt(0.05 * 0.95 / level["repetitions"])


def _has_power(power: dict[str, float]) -> bool:
    """Whether it is no more than two standard errors below the paper's."""
    theirs = _share(116, 140)
    return power["rate"] >= theirs["rate"] - 2 * math.hypot(power["error"], theirs["error"])


def _claims(table: dict[str, dict[str, Any]], setup: str) -> list[Claim]:
    """The code's level is judged at the wide lengthscale and its power at the text's, as the authors' seem to be."""
    narrow = table[setup]["PGD"]
    wide = table[setup].get(_WIDE, narrow)  # the text has only the one
    level = wide["level"]
    power = narrow["power"]
    fits = level["median_mmd2"] < _FITTED
    lead = power["rate"] - table[setup]["GD"]["power"]["rate"]

    def of_rates(claim: str, paper: str, ours: str, holds: bool) -> Claim:
        """The code's rates are compared with the authors' whether or not it fits, since their fits stop short too."""
        return Claim(claim, paper, ours, verdict(holds, fits or setup == CODE))

    return [
        Claim(
            "PGD finds the minimum from one start: MMD² under the null",
            "about 0.08, in the authors' results",
            number(level["median_mmd2"], 2),
            verdict(fits),
        ),
        of_rates("PGD's test keeps its level, at ℓ = 250", "0.050, or 7 of 140", _rate(level), _keeps_level(level)),
        of_rates("PGD's test has high power, at ℓ = 120", "0.829, or 116 of 140", _rate(power), _has_power(power)),
        of_rates(
            "One lengthscale gives both",
            "ℓ = 120",
            f"a level of {narrow['level']['rate']:.2f} at 120, and a power of {wide['power']['rate']:.2f} at 250",
            any(_keeps_level(found["level"]) and _has_power(found["power"]) for found in (wide, narrow)),
        ),
        Claim("PGD has more power than GD from one start, by", "0.55", number(lead, 2), verdict(lead > 0, fits)),
    ]


def _panel(box: Any, setup: str, case: str, fits: dict[str, Any]) -> Panel:
    title = f"{case.capitalize()}, in {setup}'s set-up"
    layers = []
    for place, name in enumerate(fits):
        one = fits[name][case]
        whisker = np.array([[place, one["rate"] - one["error"]], [place, one["rate"] + one["error"]]])
        layers += [
            Layer("line", whisker, _COLOURS[name]),
            Layer("dots", whisker.mean(axis=0)[None], _COLOURS[name], name, 5),
        ]
    theirs = [[place + 0.25, _PAPER[name][_CASES.index(case)]] for place, name in enumerate(fits) if name in _PAPER]
    layers.append(Layer("star", np.array(theirs), GREY, "the paper", 6))
    return Panel(box, Axis((-0.6, 3.6), ticked=False), Axis((-0.03, 1.03), "share rejected"), layers, title)


def run(lab: Lab) -> Report:
    planned = rows(lab)
    table: dict[str, dict[str, Any]] = {CODE: {}, TEXT: {}}
    lines = []
    for (setup, name), row in planned.items():
        table[setup][name] = {case: measure(lab, setup, row, case) for case in _CASES}
        level, power = table[setup][name].values()
        lines.append([setup, name, number(level["median_mmd2"], 2), *_cells(level), *_cells(power)])
    lines.append(["the authors' results", "PGD", "0.08", *_cells(_share(7, 140)), *_cells(_share(116, 140))])
    header = ["Set-up", "Fit", "Median MMD² under the null", "Level", "Rejected", "Power", "Rejected"]
    lengths = lab.repeat("toggle switch, steps", lab.size(40, 2), step_lengths)
    shorter = {setup: float(np.median(lengths[f"{setup}, pgd"] / lengths[f"{setup}, gd"])) for setup in table}
    default, swapped = table[CODE]["default"], table[TEXT]["default"]["power"]
    wide, narrow = table[CODE][_WIDE], table[CODE]["PGD"]
    findings = [
        "The paper's level and power seem to come from different lengthscales. This is an inference from the authors' "
        "stored values, and not something that they say. When their fit is redone on their own seeds, two values under "
        "the null are matched to four digits by ℓ = max(250, 5000·0.96ᵗ) and not by the text's max(120, 2000·0.96ᵗ), "
        f"while one under the alternative is matched by the text's. At 250 our level is {_rate(wide['level'])} and our "
        f"power {_rate(wide['power'])}. At 120 they are {_rate(narrow['level'])} and {_rate(narrow['power'])}.",
        f"A fit that has found the minimum has an MMD² under {_FITTED:g}; the 0.08 of the authors' stored results is "
        "above that too. The rejections of a fit that stops short say more about the descent than about the model. "
        f"The tuning-free fit ends at {number(default['level']['median_mmd2'], 2)}; its test has a level of "
        f"{_rate(default['level'])} and, with the code's horizons, rejects {_cells(default['power'])[1]} wrong models. "
        f"With the text's, it fits the wrong model to an MMD² of {number(swapped['median_mmd2'], 2)}, and rejects "
        f"{_cells(swapped)[1]}.",
        f"From a random start, PGD's step is {number(shorter[CODE], 2)} of the length of GD's in the code's set-up, "
        f"and {number(shorter[TEXT], 2)} in the text's. Both have a step size of 0.2, but PGD divides out the "
        "Jacobian's size, and ∇f alone is at most about 1/ℓ = 1/120. So PGD gets less far in the steps that it has.",
        "We know the code's set-up from reading it. It holds each draw's standardised noise fixed in the Jacobian and "
        "cuts the draws to [0, 1200], and we do neither. Its GD rows were not matched, so our rates for GD are no "
        "evidence against theirs.",
    ]
    method = (
        "m = 300, the final ℓ is 120 unless said, each fit starts at random in the box, and ± is a binomial standard "
        "error. **The code:** data from "
        "horizon 300 against a model of 20; α₁, α₂, μ and σ on a log scale, with no box; 1,000 steps of 0.2 on the "
        "gradient of MMD², with 300 fresh latents each; for PGD, Jacobian rows of unit norm; for GD, a gradient "
        "clipped to ±1; 50 replicates. **The text:** horizons the other way round; 300 steps; 19 replicates. Its "
        "multi-start GD screens 400 starts and descends from the best 15. Under the null both horizons are 50. A test "
        "stops once its decision is settled, and the slow rows get fewer sets."
    )
    boxes = iter(charts.boxes(2, 2))
    panels = [_panel(next(boxes), setup, case, table[setup]) for setup in table for case in _CASES]
    figure = charts.figure("The toggle-switch test at level 0.05", "Bars are one standard error.", panels)
    settings = {", ".join(key): row._asdict() for key, row in planned.items()}
    numbers = table | {"PGD's step over GD's": shorter}
    claims = in_both_setups(_claims(table, CODE), _claims(table, TEXT))
    return Report(settings, numbers, claims, figure, method, [Listing("Rejections", header, lines)], findings)
