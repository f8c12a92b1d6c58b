"""The scenes that tracks make."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from ..descent.track import Landscape, Track
from .clouds import Box, Stage
from .colours import BLUE, GREY, INK, METHOD_COLOURS, METHOD_NAMES, SKY, VERMILION
from .look import Look
from .scene import Axis, Layer, Panel, Scene, grid_of, number, span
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


def flow_scene(track: Track, count: int, look: Look) -> Scene:
    history, steps, run = track.history, track.history["iteration"], track.backdrop
    timeline = Timeline(track.iterations, [track.frames], run.scales, look.frames)
    picture, cloud = run.target.kind == "picture", timeline.follow(track.frames)
    box = (24, 92, 602, 490) if picture else _MAIN
    stage = Stage(run.target, run.scales, [] if picture else [track.frames[0]], box[2:])
    stippled = picture and count > 10_000  # then the dots are the picture, and stand alone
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
    title = f"{count:,} particles flow to {run.target.title}"
    return Scene(_SIZE, title, panels, look.frames, _caption(timeline, history, run.standardised))


def fit_scene(track: Track, model: str, names: Sequence[str], converged: bool, look: Look) -> Scene:
    history, steps, fit = track.history, track.history["iteration"], track.backdrop
    timeline = Timeline(track.iterations, [track.frames], fit.scales, look.frames)
    box = (78, 92, 470, 456)
    stage = Stage(fit.target, fit.scales, [track.frames[-1]], box[2:])
    layers = [stage.target_layer("data"), *stage.cloud_layers(timeline.follow(track.frames), BLUE, "model", False)]
    panels = [stage.panel(box, layers)]
    count = len(names) if len(names) < _MOST_PATHS else 3 if len(names) > 50 else _MOST_PATHS - 1
    columns = 1 + (count > 3)
    boxes = grid_of((624, 92, 312, 456), -(-(count + 1) // columns), columns, (60, 36))
    for place, name in enumerate(names[:count]):
        title = f"{name[: 9 if columns > 1 else 24]} = {number(history['theta'][-1, place], 4 - (columns > 1))}"
        series = [Series(steps, history["theta"][:, place], VERMILION)]
        panels.append(timeline.chart(boxes[place], title, series, False, last=place + columns > count))
    panels.append(timeline.chart(boxes[count], "MMD", [Series(steps, np.sqrt(history["mmd2"]), BLUE)], True))
    title = f"{model} fitted to {fit.target.title}" + " (not converged)" * (not converged)
    return Scene(_SIZE, title, panels, look.frames, _caption(timeline, history, fit.standardised))


def terraces(heights: np.ndarray) -> np.ndarray:
    """A loss surface as an image of contour bands, darkest where the loss is least."""
    from scipy.ndimage import zoom

    finite = np.isfinite(heights)
    heights = zoom(
        np.where(finite, heights, heights[finite].max(initial=0)), 200 / len(heights), order=3, mode="nearest"
    )
    depth = ((heights - heights.min()) / (np.ptp(heights) or 1)) ** 0.4
    return 1 - np.floor(depth * 11.99) / 11


def _landscape_panel(
    landscape: Landscape, tracks: Mapping[str, Track], names: Sequence[str], timeline: Timeline, box: Box
) -> Panel:
    steps = tracks["free"].iterations
    images = [terraces(heights) for heights in landscape.mmd2]
    lengthscale = timeline.value(steps, tracks["free"].history["lengthscale"])

    def image(frame: int) -> np.ndarray:
        return images[np.abs(np.log(landscape.lengthscales / lengthscale(frame))).argmin()]

    layers = [Layer("image", image, SKY, alpha=0.8)]
    for method in list(tracks)[1:]:
        layers += timeline.trace(steps, tracks[method].history["theta"], METHOD_COLOURS[method])
    x, y = (Axis((low, high), name) for (low, high), name in zip(landscape.region, names, strict=True))
    return Panel(box, x, y, layers, "Loss at the current ℓ (dark is low)")


def comparison_scene(
    tracks: Mapping[str, Track], model: str, names: Sequence[str], landscape: Landscape | None, look: Look
) -> Scene:
    steps, methods, result = tracks["free"].iterations, list(tracks), tracks["free"].backdrop
    timeline = Timeline(steps, [track.frames for track in tracks.values()], result.scales, look.frames)
    boxes = grid_of((24, 112, 1152, 276), 1, len(methods), (16, 0))
    stage = Stage(result.target, result.scales, [tracks["free"].frames[0]], boxes[0][2:])
    target, panels = stage.target_layer(), []
    for method, box in zip(methods, boxes, strict=True):
        cloud, colour, free = timeline.follow(tracks[method].frames), METHOD_COLOURS[method], method == "free"
        layers = [dataclasses.replace(target, label="target" * free), *stage.cloud_layers(cloud, colour, trails=free)]
        arrows = tracks[method].arrows
        if arrows is None:
            layers += stage.lengthscale_layers(timeline.value(steps, tracks[method].history["lengthscale"]), cloud)
        else:
            layers[-1].alpha = 0.5
            layers += stage.arrow_layers(
                timeline.follow(np.stack(arrows, 1)), INK, ("wanted", "projected" if method == "pgd" else "made")
            )
        panels.append(stage.panel(box, layers, METHOD_NAMES[method].replace("free", "Free"), labelled=False))

    def series(key: str, transform: Callable[[np.ndarray], np.ndarray] = np.asarray) -> list[Series]:
        held = [method for method in methods if key in tracks[method].history]
        return [Series(steps, transform(tracks[m].history[key]), METHOD_COLOURS[m], METHOD_NAMES[m]) for m in held]

    lower = grid_of((78, 450, 1098, 198), 1, 3, (72, 0))
    panels.append(timeline.chart(lower[0], "MMD at the final ℓ", series("mmd2", np.sqrt), True))
    panels.append(timeline.chart(lower[1], "R: wanted motion that the model cannot make", series("residual"), False))
    panels[-1].y = Axis((-0.04, 1.04))
    if landscape:
        panels.append(_landscape_panel(landscape, tracks, names, timeline, lower[2]))
    else:
        panels.append(timeline.chart(lower[2], "‖∇f‖: how much motion is wanted", series("gradient_norm"), True))
    title = f"Free particles and the {model} model, on {result.target.title}"
    return Scene(
        (1200, 700), title, panels, look.frames, _caption(timeline, tracks["free"].history, result.standardised, False)
    )


def _null_panel(box: Box, null: np.ndarray, statistic: float) -> Panel:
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


def null_scene(null: np.ndarray, statistic: float, title: str, caption: str, look: Look) -> Scene:
    return Scene((860, 500), title, [_null_panel((78, 92, 758, 350), null, statistic)], 1, lambda _: caption)
