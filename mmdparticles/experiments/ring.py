"""Free particles on the ring: a fixed lengthscale against a shrinking one."""

from typing import Any

import numpy as np

from ..api.flow import flow
from ..data.shapes import shape
from ..descent.schedules import exponential, polynomial
from ..render.picture.clouds import Stage
from ..render.picture.colours import BLUE, GREEN, GREY, PURPLE, VERMILION
from ..render.picture.scene import Layer
from . import charts
from .lab import Claim, Lab, Listing, Report, in_both_setups, quartiles, typical, verdict

_COLOURS = {"fixed": PURPLE, "fixed, step 1.1": GREEN, "adaptive": VERMILION, "default": BLUE}
_AUTHORS_CODE = {10: (0.297, 0.261), 30: (0.151, 0.114), 100: (0.0535, 0.0342), 300: (0.0177, 0.0111)}


def _settings(steps: int) -> dict[str, dict[str, Any]]:
    faster = 60_000 / steps  # a shortened run takes longer steps along the same schedule
    fixed = {"lengthscale": 0.1, "anneal": False, "steps": steps}
    paper = {"steps": steps, "step_size": polynomial(0.01 * faster**0.9, 0.1)}
    return {
        "fixed": fixed | paper,
        "fixed, step 1.1": fixed | {"step_size": 1.1},
        "adaptive": paper | {"lengthscale": exponential(10, 0.9999**faster, 0.1)},
        "default": {"lengthscale": 0.1},
    }


def _trial(count: int, options: dict[str, Any], seed: int) -> dict[str, Any]:
    start = np.random.default_rng(seed).normal(size=(count, 2))
    run = flow("ring", start, **options)
    history, modes = run.history, shape("ring").mixture
    assert modes is not None
    nearest = np.linalg.norm(run.particles[:, None] - modes.means, axis=2).min(axis=1)
    found = {"start": start, "end": run.particles, "stranded": np.mean(nearest > 0.6), "steps": history["iteration"]}
    return found | {
        "mmd": np.sqrt(history["mmd2"]),
        "left": history["log_dominance_left"],
        "right": history["log_dominance_right"],
    }


def run(lab: Lab) -> Report:
    settings, seeds = _settings(lab.size(60_000, 1500)), lab.size(5, 2)
    runs = {
        (name, count): lab.repeat(f"ring, {name}, N = {count}", seeds, _trial, count, options)
        for name, options in settings.items()
        for count in _AUTHORS_CODE
    }
    final = {key: found["mmd"][:, -1] for key, found in runs.items()}
    median = {key: np.median(values) for key, values in final.items()}
    adaptive = runs["adaptive", 100]
    dominated = (adaptive["left"] >= adaptive["right"]).mean(axis=1)
    stranded = {name: 100 * runs[name, 100]["stranded"] for name in settings}

    def claims_against(fixed: str) -> list[Claim]:
        claims = [
            Claim(
                f"A shrinking lengthscale ends at a lower MMD, N = {count}",
                f"{their_adaptive / their_fixed:.2f} of the fixed one's, in the authors' results",
                f"{median['adaptive', count] / median[fixed, count]:.2f}",
                verdict(median["adaptive", count] < median[fixed, count]),
            )
            for count, (their_fixed, their_adaptive) in _AUTHORS_CODE.items()
        ]
        share = f"{np.median(stranded[fixed]):.0f}% of the particles"
        holds = verdict(np.median(stranded[fixed]) > 5 > np.median(stranded["adaptive"]))
        claims.append(Claim("A fixed lengthscale strands particles, N = 100", "plotted", share, holds))
        share, holds = f"{100 * np.median(dominated):.0f}% of the steps", verdict(np.median(dominated) > 0.5)
        return [*claims, Claim("Gradient dominance holds until the last stage", "plotted, C = 0.01", share, holds)]

    claims = in_both_setups(claims_against("fixed, step 1.1"), claims_against("fixed"))
    lines = [[name, *(typical(final[name, n]) for n in _AUTHORS_CODE), typical(stranded[name], 2)] for name in settings]
    for place, name in enumerate(("fixed", "adaptive")):
        lines.append([f"the authors' results, {name}", *(str(pair[place]) for pair in _AUTHORS_CODE.values()), ""])
    header = ["Run", *(f"N = {count}" for count in _AUTHORS_CODE), "% over 3 sd from every mode, N = 100"]

    boxes, counts = charts.boxes(2, 3), np.array(list(_AUTHORS_CODE))
    stage = Stage(shape("ring"), np.ones(2), [adaptive["start"][0]], boxes[0][2:])

    def cloud(box: Any, title: str, clouds: dict[str, np.ndarray]) -> Any:
        layers = [Layer("dots", points, _COLOURS.get(name, GREY), name, 2.6) for name, points in clouds.items()]
        return stage.panel(box, [stage.target_layer(), *layers], title)

    def dominance(box: Any, name: str) -> Any:
        found = runs[name, 100]
        sides = [(found["left"], _COLOURS[name], "left side"), (found["right"], GREY, "right side")]
        curves = [charts.Runs(found["steps"][0], np.exp(values), colour, label) for values, colour, label in sides]
        return charts.bands(box, f"Gradient dominance, {name}", "step", curves)

    by_step = [charts.Runs(runs[n, 100]["steps"][0] + 1, runs[n, 100]["mmd"], _COLOURS[n], n) for n in settings]
    by_count = [charts.Runs(counts, np.transpose([final[n, c] for c in counts]), _COLOURS[n], n) for n in settings]
    panels = [
        cloud(boxes[0], "At the start", {"particles": adaptive["start"][0]}),
        cloud(boxes[1], "At the end", {name: runs[name, 100]["end"][0] for name in ("fixed", "adaptive")}),
        charts.bands(boxes[2], "MMD at ℓ = 0.1", "step + 1", by_step, log_x=True),
        charts.bands(boxes[3], "Final MMD", "particles", by_count, log_x=True, marked=True),
        dominance(boxes[4], "adaptive"),
        dominance(boxes[5], "default"),
    ]
    numbers = {f"{name}, N = {count}": quartiles(values) for (name, count), values in final.items()}
    numbers |= {f"stranded %, {name}": quartiles(share) for name, share in stranded.items()}
    method = (
        f"{seeds} seeds, {settings['fixed']['steps']:,} steps (the default: 400), the target in closed form. The text "
        "gives both runs one step rule; the authors' code gives the fixed one a constant step of 1.1."
    )
    figure = charts.figure(
        "Particles on the ring", f"100 particles unless said; medians and quartiles of {seeds} seeds.", panels
    )
    numbers["dominated share"] = quartiles(dominated)
    return Report(
        {"seeds": seeds, "runs": settings}, numbers, claims, figure, method, [Listing("Final MMD", header, lines)]
    )
