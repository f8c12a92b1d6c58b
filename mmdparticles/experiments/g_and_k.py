"""The g-and-k distribution: what preconditioning buys."""

import math
from typing import Any

import numpy as np

from ..descent.parametric.natural import natural_array
from ..models.builtin import even_uniforms, normal_quantile
from ..render.picture.colours import GREY
from ..render.picture.scene import Box, Panel, number
from ..witness.kernels import GAUSSIAN
from ..witness.sums.cloud import Cloud
from . import charts
from .cases import G_AND_K, G_AND_K_AS_CODED, Case
from .lab import CODE, TEXT, Claim, Lab, Listing, Report, in_both_setups, quartiles, typical, verdict
from .trials import EXCESS, TO_GET_CLOSE, curve_steps, paper_settings, steps_to_get_close, told_steps, trial

CASES = {CODE: G_AND_K_AS_CODED, TEXT: G_AND_K}
STARTS = {
    CODE: [(3.5, 2.0, 0.6, -0.8), (2.0, 2.0, 1.3, -0.6)],
    TEXT: [(3.5, 2.0, 0.6, math.exp(-0.8)), (2.0, 2.0, 1.3, math.exp(-0.6))],
}
SETUPS = (
    "**The code:** an exponent of −0.693; b through a softplus, and coordinates scaled by (1, 0.75, 0.375, 0.2); no "
    "box; PGD's steps decay with the power 0.01; “NGD” is PGD's matrix at a fixed ℓ. **The text:** an exponent of 0.5, "
    "its box, the power 0.1, and the true NGD."
)
Runs = dict[str, dict[str, np.ndarray]]  # by method, with the two starts one after the other


def _measured(lab: Lab, setup: str, steps: int, seeds: int) -> tuple[dict[str, Any], Runs]:
    settings = {name: paper_settings(CASES[setup], name.lower(), steps) for name in ("GD", "NGD", "PGD")}
    settings["default"] = {}
    runs = {}
    for name, options in settings.items():
        pair = [
            lab.repeat(f"g-and-k, {name}", seeds, trial, CASES[setup], options | {"start": start}, 0.0, steps)
            for start in STARTS[setup]
        ]
        runs[name] = {key: np.concatenate([found[key] for found in pair]) for key in pair[0]}
    return settings, runs


def _figures(runs: Runs, steps: int) -> dict[str, dict[str, Any]]:
    at, each = curve_steps(steps), {name: np.median(found["seconds"] / found["steps"]) for name, found in runs.items()}
    budget = min(each[name] for name in ("GD", "NGD", "PGD")) * steps
    return {
        name: {
            "excess": found["excess"],
            "excess in equal time": np.array([np.interp(budget / each[name], at - 1, c) for c in found["excesses"]]),
            "steps to get close": steps_to_get_close(found["excesses"], steps),
            "dominated %": 100 * np.average(found["left"] >= found["right"], axis=1, weights=np.gradient(at)),
        }
        for name, found in runs.items()
    }


def _claims(figures: dict[str, dict[str, Any]]) -> list[Claim]:
    gd, ngd, pgd = ({key: np.median(values) for key, values in figures[name].items()} for name in ("GD", "NGD", "PGD"))

    def below_gd(claim: str, paper: str, own: dict[str, Any], key: str = "excess") -> Claim:
        return Claim(claim, paper, f"{number(own[key] / gd[key], 2)} of GD's excess", verdict(own[key] < gd[key]))

    return [
        below_gd("PGD ends below GD", "0.14 of GD's MMD², in the authors' results", pgd),
        below_gd("NGD ends below GD", "plotted", ngd),
        Claim(
            "NGD is a little quicker than PGD, step for step",
            "plotted",
            f"{told_steps(ngd['steps to get close'])} steps to get close",
            verdict((ngd["steps to get close"], ngd["excess"]) < (pgd["steps to get close"], pgd["excess"])),
        ),
        below_gd("In equal time, PGD beats GD", "plotted", pgd, "excess in equal time"),
        Claim(
            "Gradient dominance holds along most of PGD's path",
            "plotted, C = 0.01",
            f"{pgd['dominated %']:.0f}% of the steps",
            verdict(pgd["dominated %"] > 50),
        ),
    ]


def _slowest_directions(case: Case, steps: int) -> dict[str, float]:
    """Near the truth, the steps that each method needs to shrink its slowest error by a factor of e."""
    model, latents = case.coded(), normal_quantile(even_uniforms(np.random.default_rng(0), 2000, 1))
    draw = model.draw(model.coordinates(case.truth), latents)
    jacobian = draw.jacobian().as_array()
    hessian = natural_array(GAUSSIAN, Cloud(draw.points), case.lengthscale, jacobian)  # of ½MMD²
    gram, pgd = jacobian[:, 0].T @ jacobian[:, 0] / len(latents), paper_settings(case, "pgd", steps)
    rates = {
        "GD": paper_settings(case, "gd", steps)["step_size"] * np.linalg.eigvalsh(hessian)[0],
        "PGD": pgd["step_size"](steps // 2)
        * np.linalg.eigvals(np.linalg.solve(gram + pgd["ridge"] * np.eye(4), hessian)).real.min(),
    }
    tails = np.square(jacobian[np.abs(latents[:, 0]) > 2]).sum() / np.square(jacobian).sum()
    return {name: float(1 / rate) for name, rate in rates.items()} | {"tails": float(tails)}


def _panels(boxes: list[Box], setup: str, runs: Runs, steps: int) -> list[Panel]:
    at, panels = curve_steps(steps), []
    for box, pair in zip(boxes, ([0, 1], [2, 3]), strict=False):
        lines = [
            (np.median(half, axis=0)[:, pair], charts.COLOURS[name], name if place == 0 else "")
            for name, found in runs.items()
            for place, half in enumerate(np.array_split(found["path"], 2))
        ]
        truth = np.take(CASES[setup].truth, pair).tolist()
        panels.append(charts.paths(box, f"Paths in {setup}'s set-up", ["abgk"[k] for k in pair], lines, truth))
    curves = [
        charts.Runs(at, np.maximum(found["excesses"], 1e-3), charts.COLOURS[name], name) for name, found in runs.items()
    ]
    colours = {"left": charts.COLOURS["PGD"], "right": GREY}
    sides = [charts.Runs(at, np.exp(runs["PGD"][side]), colour, f"{side} side") for side, colour in colours.items()]
    return [
        *panels,
        charts.bands(boxes[2], "Excess, down to 0.001", "step + 1", curves, log_x=True),
        charts.bands(boxes[3], "Gradient dominance, PGD", "step + 1", sides, log_x=True),
    ]


def run(lab: Lab) -> Report:
    steps, seeds = lab.size(3000, 100), {CODE: lab.size(10, 2), TEXT: lab.size(5, 2)}
    ends = Listing("The ends of the runs", ["Set-up", "Fit", "Excess", "In GD's time", TO_GET_CLOSE], [])
    title = "Steps that shrink the slowest error by a factor of e, near the truth"
    why = Listing(title, ["Set-up", "The tails' share of mean JᵀJ", "GD", "PGD"], [])
    settings, claims = {}, {}
    numbers = {}
    panels = []
    for row, (setup, case) in enumerate(CASES.items()):
        settings[setup], runs = _measured(lab, setup, steps, seeds[setup])
        figures = _figures(runs, steps)
        slowest = _slowest_directions(case, steps)
        claims[setup] = _claims(figures)
        numbers[setup] = quartiles(figures) | {"slowest direction": slowest}
        for name, found in figures.items():
            excesses = typical(found["excess"], 2), typical(found["excess in equal time"], 2)
            ends.rows.append([setup, name, *excesses, told_steps(found["steps to get close"])])
        why.rows.append([setup, f"{slowest['tails']:.0%}", number(slowest["GD"], 2), number(slowest["PGD"], 2)])
        panels += _panels(charts.boxes(2, 4)[4 * row :], setup, runs, steps)
    code, text = (numbers[setup]["slowest direction"] for setup in (CODE, TEXT))
    findings = [
        f"With the text's heavy tails, the 5% of particles that are furthest out make {text['tails']:.0%} of mean JᵀJ, "
        "though the kernel hardly feels them; PGD divides its step by that matrix, and so needs "
        f"{text['PGD'] / text['GD']:.1f} times GD's steps in its slowest direction. In the code's set-up that ratio is "
        f"{number(code['PGD'] / code['GD'], 2)}."
    ]
    method = (
        f"{seeds[CODE]} data sets for the code's set-up and {seeds[TEXT]} for the text's, each from two starts; "
        f"{steps:,} steps, 600 fresh latents each, and λ = 0.001. {SETUPS} {EXCESS}"
    )
    caption = "Medians and quartiles. A run that has stopped is drawn level."
    figure = charts.figure("The g-and-k distribution", caption, panels)
    used = {"seeds": seeds, "starts": STARTS, "runs": settings}
    return Report(used, numbers, in_both_setups(claims[CODE], claims[TEXT]), figure, method, [ends, why], findings)
