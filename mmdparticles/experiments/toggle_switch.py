"""The table of the composite test on the toggle switch."""

import math
import time
from typing import Any

import numpy as np

from .. import models
from ..api.fit import fit
from ..descent.schedules import exponential, polynomial
from ..inference.replicates import spawned_seed
from ..render.colours import BLUE, GREEN, GREY, PURPLE, VERMILION
from ..render.scene import Axis, Layer, Panel, number
from . import charts
from .cases import TOGGLE_SWITCH
from .lab import Claim, Lab, Report, verdict
from .trials import replay_of

_HORIZONS = {"level": (50, 50), "power": (20, 300), "power, horizons swapped": (300, 20)}  # of the data, of the model
_PAPER = {"PGD": (0.050, 0.829), "GD, 400 starts": (0.107, 0.600), "GD": (0.071, 0.279)}
_SETS = {"PGD": (140, 70, 140), "GD, 400 starts": (20, 20, 20), "GD": (140, 70, 140), "default": (140, 140, 40)}
_COLOURS = {"PGD": VERMILION, "GD, 400 starts": GREEN, "GD": PURPLE, "default": BLUE}


def _settings(steps: int, screened: int, descents: int) -> dict[str, dict[str, Any]]:
    common = {"steps": steps, "latents": 300, "screened": 1, "descents": 1}
    plain = common | {"method": "gd", "step_size": 0.2, "anneal": False}
    return {
        "PGD": common | {"lengthscale": exponential(2000, 0.95, 120), "step_size": polynomial(0.2, 0.1), "ridge": 1e-3},
        "GD, 400 starts": plain | {"screened": screened, "descents": descents},
        "GD": plain,
        "default": {},
    }


def _estimate(model: Any, data: np.ndarray, settings: dict[str, Any], seed: int) -> Any:
    options: dict[str, Any] = {"bounds": TOGGLE_SWITCH.bounds, "lengthscale": TOGGLE_SWITCH.lengthscale, "seed": seed}
    options |= settings
    if not settings:
        return fit(model, data, **options)
    low, high = np.transpose(TOGGLE_SWITCH.bounds)
    starts = np.random.default_rng([seed, 4]).uniform(low, high, (options.pop("screened"), len(low)))
    descents = options.pop("descents")
    if len(starts) > descents:
        unmoved: dict[str, Any] = options | {"steps": 0}
        objective = replay_of(fit(model, data, **unmoved)).objective
        starts = starts[np.argsort([objective.at(start, TOGGLE_SWITCH.lengthscale).witness.energy for start in starts])]
    return min(
        (fit(model, data, start=start, **options) for start in starts[:descents]), key=lambda result: result.mmd2
    )


def _trial(settings: dict[str, Any], horizons: tuple[int, int], replicates: int, seed: int) -> dict[str, float]:
    """Whether a data set's least MMD² is above that of every replicate, which is `gof_test`'s smallest p-value."""
    truth, model = (models.get(TOGGLE_SWITCH.model, horizon=horizon) for horizon in horizons)
    began = time.thread_time()
    fitted = _estimate(model, truth.sample(TOGGLE_SWITCH.truth, TOGGLE_SWITCH.size, seed), settings, seed)
    seconds, seeds = time.thread_time() - began, (spawned_seed(seed, index) for index in range(replicates))
    null = (_estimate(model, fitted.sample(TOGGLE_SWITCH.size, own), settings, own).mmd2 for own in seeds)
    return {"rejected": all(value < fitted.mmd2 for value in null), "mmd2": fitted.mmd2, "seconds": seconds}


def _rejections(found: dict[str, np.ndarray]) -> dict[str, float]:
    count, rate = len(found["rejected"]), float(found["rejected"].mean())
    extra = {"median_mmd2": float(np.median(found["mmd2"])), "seconds_per_fit": float(np.median(found["seconds"]))}
    return {"rate": rate, "error": math.sqrt(rate * (1 - rate) / count), "repetitions": count, **extra}


def run(lab: Lab) -> Report:
    settings, replicates = _settings(lab.size(300, 10), lab.size(400, 10), lab.size(15, 2)), lab.size(19, 2)
    sets = {
        name: {case: lab.size(count, 2) for case, count in zip(_HORIZONS, counts, strict=True)}
        for name, counts in _SETS.items()
    }
    table = {
        name: {
            case: _rejections(
                lab.repeat(f"toggle switch, {name}, {case}", sets[name][case], _trial, options, horizons, replicates)
            )
            for case, horizons in _HORIZONS.items()
        }
        for name, options in settings.items()
    }

    def told(case: str, *names: str) -> str:
        return "; ".join(
            f"{n} {table[n][case]['rate']:.3f} ± {table[n][case]['error']:.3f} ({sets[n][case]} sets)" for n in names
        )

    rate = {case: {name: table[name][case]["rate"] for name in table} for case in _HORIZONS}
    level, least = table["PGD"]["level"], {name: table[name]["level"]["median_mmd2"] for name in table}
    power, swapped, fitted = rate["power"], rate["power, horizons swapped"], 1.5 / TOGGLE_SWITCH.size
    change = "the tuning-free fit in place of the text's steps"
    claims = [
        Claim(
            "PGD's test keeps its level",
            "0.050 ± 0.018; GD 0.107 with 400 starts, 0.071 with one",
            told("level", *table) + ". PGD never rejects at all" * (level["rate"] == 0),
            verdict(abs(level["rate"] - 0.05) <= 3 * math.sqrt(0.05 * 0.95 / level["repetitions"])),
        ),
        Claim(
            "PGD's test has high power",
            "0.829 ± 0.032",
            told("power", "PGD", "default"),
            verdict(power["PGD"] > 0.73, power["default"] > 0.73, change),
        ),
        Claim(
            "The same, with the code's horizons (data 300, model 20)",
            "0.829 ± 0.032",
            told("power, horizons swapped", *table),
            verdict(swapped["PGD"] > 0.73, swapped["default"] > 0.73, change),
        ),
        Claim(
            "PGD has more power than GD",
            "GD 0.600 with 400 starts, 0.279 with one",
            told("power", "PGD", "GD, 400 starts", "GD"),
            verdict(power["PGD"] > max(power["GD"], power["GD, 400 starts"])),
        ),
        Claim(
            "PGD finds the minimum from one start",
            "no search needed",
            "median MMD² under the null: " + "; ".join(f"{n} {number(v, 2)}" for n, v in least.items()),
            verdict(least["PGD"] < fitted, least["default"] < fitted, change + ", which restarts when it must"),
        ),
    ]

    panels = []
    for box, case in zip(charts.boxes(1, 3), _HORIZONS, strict=True):
        layers = []
        for place, name in enumerate(table):
            found = table[name][case]
            whisker = np.array([[place, found["rate"] - found["error"]], [place, found["rate"] + found["error"]]])
            layers += [
                Layer("line", whisker, _COLOURS[name]),
                Layer("dots", np.array([[place, found["rate"]]]), _COLOURS[name], name, 5),
            ]
        theirs = [[place + 0.25, pair[case != "level"]] for place, pair in enumerate(_PAPER.values())]
        layers.append(Layer("star", np.array(theirs), GREY, "the paper", 6))
        across, up = Axis((-0.6, 3.6), ticked=False), Axis((-0.03, 1.03), "share rejected")
        panels.append(Panel(box, across, up, layers, case.capitalize()))
    method = (
        "m = 300, and each of the paper's fits takes 300 steps from a uniformly random start. The multi-start GD "
        "screens 400 starts and descends from the best 15 at step 0.2. The paper's 140 sets with 50 replicates each "
        f"would take days on two cores. So a test has {replicates} replicates and ends at the first that fits worse "
        "than the data, which settles it, and the slowest rows get fewer sets. ± is a binomial standard error. "
        "The authors' code normalises each Jacobian row, which the text does not mention and which is not done here. "
        "The default's rows are the decisions of `gof_test`."
    )
    figure = charts.figure("The toggle-switch test at level 0.05", "Bars are one standard error.", panels)
    return Report(
        {"sets": sets, "replicates": replicates, "horizons": _HORIZONS, "runs": settings}, table, claims, figure, method
    )
