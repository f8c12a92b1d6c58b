"""The scene for each kind of result."""

import dataclasses
from collections.abc import Callable

import numpy as np

from ..descent.run import FlowRun
from ..inference.comparison import Comparison
from ..inference.result import FitResult
from ..inference.testing import GofResult
from .clouds import Box, Stage
from .scene import (
    BLUE,
    GREY,
    INK,
    METHOD_COLOURS,
    METHOD_NAMES,
    SKY,
    VERMILION,
    Axis,
    Layer,
    Panel,
    Scene,
    grid_of,
    number,
    span,
)
from .timeline import Series, Timeline

_SIZE = (960, 600)
_MAIN = (78, 92, 548, 456)
_MOST_PATHS = 8


def _caption(
    timeline: Timeline, history: dict[str, np.ndarray], standardised: bool, with_mmd: bool = True
) -> Callable[[int], str]:
    lengthscale, mmd = (
        timeline.value(history["iteration"], v) for v in (history["lengthscale"], np.sqrt(history["mmd2"]))
    )

    def caption(frame: int) -> str:
        parts = [f"step {timeline.step(frame):,.0f}", f"ℓ = {number(lengthscale(frame))}"]
        parts += [f"MMD = {number(mmd(frame))}"] * with_mmd + ["in standardised units"] * standardised
        return "   ·   ".join(parts)

    return caption


def flow_scene(run: FlowRun, frames: int) -> Scene:
    history, steps = run.history, run.history["iteration"]
    timeline = Timeline(run.frame_iterations, [run.frames], run.scales, frames)
    picture, cloud = run.target._kind == "picture", timeline.follow(run.frames)
    box = (24, 92, 602, 490) if picture else _MAIN
    stage = Stage(run.target, run.scales, [] if picture else [run.frames[0]], box[2:])
    stippled = picture and len(run.particles) > 10_000  # then the dots are the picture, and stand alone
    layers = [] if stippled else [stage.target_layer()]
    layers += stage.cloud_layers(cloud, INK if stippled else BLUE, "particles")
    layers[-1].size *= 1.3 if stippled else 1  # enough ink for the shadows to close
    layers += stage.lengthscale_layers(timeline.value(steps, history["lengthscale"]), cloud)
    upper, lower = grid_of((700, 92, 236, 456), 2, 1, (0, 50))
    panels = [
        stage.panel(box, layers),
        timeline.chart(upper, "Lengthscale ℓ", [Series(steps, history["lengthscale"], INK)], True, last=False),
        timeline.chart(lower, "MMD at the final ℓ", [Series(steps, np.sqrt(history["mmd2"]), BLUE)], True),
    ]
    title = f"{len(run.particles):,} particles flow to {run.target.title}"
    return Scene(_SIZE, title, panels, frames, _caption(timeline, history, run.standardised))


def fit_scene(fit: FitResult, frames: int) -> Scene:
    history, steps, replay = fit.history, fit.history["iteration"], fit._replay
    scales = fit.target.values.std(axis=0) if fit.standardised else np.ones(fit.target.shape[1])
    scales = np.where(scales > 0, scales, 1.0)
    timeline = Timeline(steps[replay["rows"]], [replay["frames"]], scales, frames)
    box = (78, 92, 470, 456)
    stage = Stage(fit.target, scales, [replay["frames"][-1]], box[2:])
    layers = [stage.target_layer("data"), *stage.cloud_layers(timeline.follow(replay["frames"]), BLUE, "model", False)]
    panels = [stage.panel(box, layers)]
    count = len(fit.names) if len(fit.names) < _MOST_PATHS else 3 if len(fit.names) > 50 else _MOST_PATHS - 1
    columns = 1 + (count > 3)
    boxes = grid_of((624, 92, 312, 456), -(-(count + 1) // columns), columns, (60, 36))
    for place, name in enumerate(fit.names[:count]):
        title = f"{name[: 9 if columns > 1 else 24]} = {number(fit.theta[place], 4 - (columns > 1))}"
        series = [Series(steps, history["theta"][:, place], VERMILION)]
        panels.append(timeline.chart(boxes[place], title, series, False, last=place + columns > count))
    panels.append(timeline.chart(boxes[count], "MMD", [Series(steps, np.sqrt(history["mmd2"]), BLUE)], True))
    title = f"{fit.model} fitted to {fit.target.title}" + " (not converged)" * (not fit.converged)
    return Scene(_SIZE, title, panels, frames, _caption(timeline, history, fit.standardised))


def terraces(heights: np.ndarray) -> np.ndarray:
    """A loss surface as an image of contour bands, darkest where the loss is least."""
    from scipy.ndimage import zoom

    finite = np.isfinite(heights)
    heights = zoom(
        np.where(finite, heights, heights[finite].max(initial=0)), 200 / len(heights), order=3, mode="nearest"
    )
    depth = ((heights - heights.min()) / (np.ptp(heights) or 1)) ** 0.4
    return 1 - np.floor(depth * 11.99) / 11


def _landscape_panel(result: Comparison, timeline: Timeline, box: Box) -> Panel:
    landscape, steps = result._landscape, result.history["free"]["iteration"]
    images = [terraces(heights) for heights in landscape["mmd2"]]
    lengthscale = timeline.value(steps, result.history["free"]["lengthscale"])

    def image(frame: int) -> np.ndarray:
        return images[np.abs(np.log(landscape["lengthscales"] / lengthscale(frame))).argmin()]

    layers = [Layer("image", image, SKY, alpha=0.8)]
    for method in result.theta:
        layers += timeline.trace(steps, result.history[method]["theta"], METHOD_COLOURS[method])
    x, y = (Axis((low, high), name) for (low, high), name in zip(landscape["region"], result.names, strict=True))
    return Panel(box, x, y, layers, "Loss at the current ℓ (dark is low)")


def comparison_scene(result: Comparison, frames: int) -> Scene:
    steps, methods = result.history["free"]["iteration"], list(result.history)
    timeline = Timeline(steps, list(result.frames.values()), result.scales, frames)
    boxes = grid_of((24, 112, 1152, 276), 1, len(methods), (16, 0))
    stage = Stage(result.target, result.scales, [result.frames["free"][0]], boxes[0][2:])
    target, panels = stage.target_layer(), []
    for method, box in zip(methods, boxes, strict=True):
        cloud, colour, free = timeline.follow(result.frames[method]), METHOD_COLOURS[method], method == "free"
        layers = [dataclasses.replace(target, label="target" * free), *stage.cloud_layers(cloud, colour, trails=free)]
        if free:
            layers += stage.lengthscale_layers(timeline.value(steps, result.history[method]["lengthscale"]), cloud)
        else:
            layers[-1].alpha = 0.5
            layers += stage.arrow_layers(
                timeline.follow(result._arrows[method]), INK, ("wanted", "projected" if method == "pgd" else "made")
            )
        panels.append(stage.panel(box, layers, METHOD_NAMES[method].replace("free", "Free"), labelled=False))

    def series(key: str, transform: Callable[[np.ndarray], np.ndarray] = np.asarray) -> list[Series]:
        held = [method for method in methods if key in result.history[method]]
        return [Series(steps, transform(result.history[m][key]), METHOD_COLOURS[m], METHOD_NAMES[m]) for m in held]

    lower = grid_of((78, 450, 1098, 198), 1, 3, (72, 0))
    panels.append(timeline.chart(lower[0], "MMD at the final ℓ", series("mmd2", np.sqrt), True))
    panels.append(timeline.chart(lower[1], "R: wanted motion that the model cannot make", series("residual"), False))
    panels[-1].y = Axis((-0.04, 1.04))
    if result._landscape:
        panels.append(_landscape_panel(result, timeline, lower[2]))
    else:
        panels.append(timeline.chart(lower[2], "‖∇f‖: how much motion is wanted", series("gradient_norm"), True))
    title = f"Free particles and the {result.model} model, on {result.target.title}"
    return Scene(
        (1200, 700), title, panels, frames, _caption(timeline, result.history["free"], result.standardised, False)
    )


def null_panel(box: Box, null: np.ndarray, statistic: float) -> Panel:
    log = statistic > 8 * null.max() > 0
    x = Axis(span([null, np.array([statistic])], log, 0.08), "m × least MMD²", log)
    shares = np.linspace(0, 1, 41)
    edges = np.geomspace(*x.limits, 41) if log else x.limits[0] + shares * np.ptp(x.limits)
    counts = np.histogram(null, edges)[0]
    outline = np.column_stack([np.repeat(edges, 2), np.r_[0, np.repeat(counts, 2), 0]])
    top, critical = 1.1 * counts.max(), np.quantile(null, 0.95, method="weibull")
    layers = [
        Layer("area", outline, BLUE, "data simulated from the fitted model", alpha=0.55),
        Layer("dashes", np.array([[critical, 0], [critical, top]]), GREY, "their 95% point", 1.6),
        Layer("line", np.array([[statistic, 0], [statistic, top]]), VERMILION, "the data", 3),
    ]
    return Panel(box, x, Axis((0, top), "replicates", whole=True), layers)


def gof_scene(test: GofResult, frames: int) -> Scene:
    title = f"Could {test.target.title} come from {test.fit.model}?"
    caption = f"p = {test.pvalue:.3g} from {test.replicates} replicates" + f", of which {test.failed} failed" * bool(
        test.failed
    )
    return Scene((860, 500), title, [null_panel((78, 92, 758, 350), test.null, test.statistic)], 1, lambda _: caption)


VIEWS: dict[type, Callable[..., Scene]] = {
    FlowRun: flow_scene,
    FitResult: fit_scene,
    Comparison: comparison_scene,
    GofResult: gof_scene,
}
