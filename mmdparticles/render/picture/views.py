"""What each kind of result shows."""

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._checks import listed
from ...descent.recording.geometry import Geometry
from ...descent.recording.surface import Surface
from ...descent.recording.track import RunContext, Rung, Track, held_back
from ...witness.kernels import get_kernel
from . import charts, checks
from .camera import one_frame_suits
from .cloud_view import CloudComposer
from .colours import BLUE, INK, METHOD_COLOURS, METHOD_NAMES, ORANGE, PALE, SERIES
from .compose import Chart, Show, compose
from .ellipse import telling_step
from .histograms import Draws
from .layout import own_size, usual_size
from .look import Look
from .pair_view import PairComposer
from .parameter_view import MapComposer, SpectrumComposer
from .scene import DOT, Layer, Panel, Scene, number, span
from .table import Table
from .tile_view import TileComposer
from .timeline import Series, Timeline
from .track_layers import TrackStyle, is_stipple

_SIZE = (960, 600)
_BASIC = frozenset({"target", "particles", "curve", "axes", "legend"})
_FREE, _MODEL = _BASIC | {"trails", "lengthscale"}, _BASIC | {"trails", "arrows"}
_NO_MODEL = frozenset({"grid"})  # what the free flow goes without, where it stands beside a model


def scene_of(show: Show, look: Look) -> Scene:
    """In the view that was asked for; by default tiles for stacks of pictures, and clouds for all else."""
    are_stacks = all(style.track.context.target.image_shape for style in show.styles)
    if look.view == "images" or (look.view is None and are_stacks):
        return compose(show, look, TileComposer)
    return compose(show, look, PairComposer if look.view == "pairs" else CloudComposer)


def step_caption(track: Track, with_mmd: bool = True, more: str = "") -> Callable[[Timeline, int], str]:
    def caption(timeline: Timeline, frame: int) -> str:
        lengthscale = timeline.reading(track, "lengthscale", frame)
        parts = [f"step {timeline.step(track, frame):,.0f}", f"ℓ = {number(lengthscale)}"]
        if with_mmd:
            parts.append(f"MMD = {number(timeline.reading(track, 'mmd2', frame) ** 0.5)}")
        if track.context.force != "mmd":
            parts.append(f"force: {track.context.force}")
        if track.context.standardised:
            parts.append("in standardised units")
        return DOT.join([*parts, more] if more else parts)

    return caption


def flow_scene(track: Track, count: int, look: Look) -> Scene:
    style = TrackStyle(track, "", INK, _FREE - {"target"}) if is_stipple(track) else TrackStyle(track, "", BLUE, _FREE)
    shown = [charts.mmd_chart([charts.mmd(track, BLUE)]), charts.lengthscale_chart(track)]
    title = f"{count:,} particles flow to {track.context.target.title}"
    return scene_of(Show(title, [style], shown, step_caption(track), _SIZE), look)


def fit_scene(track: Track, names: Sequence[str], title: str, look: Look) -> Scene:
    """The way to an estimate, with the optimiser's traces."""
    style = TrackStyle(track, "", BLUE, _BASIC, keys=("data", "model"))
    shown = [charts.mmd_chart([charts.mmd(track, BLUE)]), *charts.parameter_charts(track, names)]
    return scene_of(Show(title, [style], shown, step_caption(track), _SIZE), look)


def shows_check(look: Look) -> bool:
    """Whether a fit's picture is the check of its model. Choosing layers or steps asks for the way there instead."""
    return look.still and look.layers is None and look.at is None


def check_scene(track: Track, draws: Draws, estimates: Table, title: str, look: Look) -> Scene:
    """The fitted model against the data, over a table of its estimates."""
    target = track.context.target
    dimension = target.shape[1]
    colours = (ORANGE, BLUE) if look.colour is None else (PALE, look.plain_colour or BLUE)
    is_plain = look.colour is look.plain_colour  # other colourings belong to the track's own particles
    if is_plain and target.image_shape is None:  # about as many dots as the data have, so that neither hides the other
        dots = draws.points[:: max(len(draws.points) // int(np.clip(len(target), 300, 1000)), 1)]
        track = replace(track, iterations=track.iterations[-1:], frames=dots[None], weights=None)
    style = TrackStyle(track, "", BLUE, _BASIC, keys=("data", "model"), draws=draws)
    blank = np.empty((0, 2))
    key = [Layer("area", blank, colours[1], "95% band", alpha=0.25)]
    shown = []
    if dimension == 1 and is_plain:
        shown = [checks.histogram_chart(target, 0, draws, colours), checks.quantile_chart(target, draws, colours)]
        style = style._replace(usual=frozenset({"curve", "axes", "legend"}))
        key[:0] = [Layer("area", blank, colours[0], "data", alpha=0.55), Layer("line", blank, colours[1], "model")]
        look = replace(look, view=None if look.view == "pairs" else look.view)
    elif dimension == 2 and look.view != "pairs" and target.image_shape is None:
        shown = [checks.histogram_chart(target, place, draws, colours) for place in range(2)]
    elif look.view is None and dimension > 2 and target.image_shape is None and not look.panel:
        look = replace(look, view="pairs")
    banded = look.view == "pairs" or (shown and (dimension == 1 or not look.panel))

    def caption(timeline: Timeline, frame: int) -> str:
        return DOT.join([f"{len(target):,} rows", *step_caption(track)(timeline, frame).split(DOT)[1:]])

    return scene_of(Show(title, [style], shown, caption, _SIZE, key=key if banded else (), table=estimates), look)


def in_a_sentence(model: str) -> str:
    """A name such as "warp" needs its noun. One such as "your model" or "my_model" has it."""
    if model == "model":  # what a command takes from FILE.py, unless told another name
        return "your model"
    return model if model.lower().endswith("model") else f"the {model} model"


def _model_style(track: Track, twins: Track, name: str, usual: frozenset[str] = _MODEL) -> TrackStyle:
    return TrackStyle(
        track, name, METHOD_COLOURS[track.method], usual, twins, ("target", ""), PALE, remark=held_back(track)
    )


def comparison_scene(tracks: Mapping[str, Track], model: str, lockstep: bool, look: Look) -> Scene:
    free, models = tracks["free"], [track for method, track in tracks.items() if method != "free"]
    # A comparison in format 1 has its models' arrows, but not the kernel that the free flow's would need.
    lacks = _NO_MODEL | ({"arrows"} if free.context.kernel is None else set())
    styles = [TrackStyle(free, "Free flow", BLUE, _FREE, None, ("target", ""), PALE, lacks)]
    for track in models:
        own_step = " (its own step)" if lockstep and track.method == "ngd" else ""
        styles.append(_model_style(track, free, METHOD_NAMES[track.method] + own_step))
    shown = [charts.final_mmds_chart(list(tracks.values())), charts.gap_chart(models)]
    locked = ["the free flow", *(METHOD_NAMES[track.method] for track in models if track.method != "ngd")]
    steps = f"one step size for {listed(locked)}" if lockstep and len(locked) > 1 else "each method takes its own steps"
    title = f"Free particles and {in_a_sentence(model)}, on {free.context.target.title}"
    return scene_of(Show(title, styles, shown, step_caption(free, False, steps), (1280, 680)), look)


def parameters_scene(
    tracks: Mapping[str, Track],
    model: str,
    names: Sequence[str],
    geometry: Geometry,
    landscape: Surface | None,
    look: Look,
) -> Scene:
    """Why GD and PGD differ: on the `landscape` of two parameters, or else by the eigenvalues of mean JᵀJ."""
    shown = [track for method, track in tracks.items() if method in ("gd", "pgd", geometry.method)]
    styles = [
        TrackStyle(one, METHOD_NAMES[one.method], METHOD_COLOURS[one.method], _BASIC, None, ("target", ""), PALE)
        for one in shown
    ]
    title = f"GD and PGD: {in_a_sentence(model)} on {shown[0].context.target.title}"
    caption = step_caption(tracks[geometry.method], False, f"measured at {METHOD_NAMES[geometry.method]}'s θ")
    show = Show(title, styles, [charts.final_mmds_chart(shown)], caption, (1120, 700))
    if landscape is None:
        return compose(show, look, functools.partial(SpectrumComposer, geometry=geometry))
    if look.still and look.at is None:
        look = replace(look, at=(telling_step(geometry),))
    mapped = [names[place] for place in geometry.places]
    return compose(show, look, functools.partial(MapComposer, geometry=geometry, surface=landscape, names=mapped))


def method_scene(track: Track, twins: Track, model: str, look: Look) -> Scene:
    name = METHOD_NAMES[track.method]
    style = _model_style(track, twins, "", _BASIC | {"arrows"})._replace(keys=("target", name))
    shown = [
        charts.mmd_chart([charts.mmd(twins), charts.mmd(track)], "MMD, beside the free flow's"),
        charts.gap_chart([track]),
        charts.residual_chart(track),
    ]
    shown += [charts.kept_and_lost_chart(track)] if track.method == "pgd" else []
    subject = in_a_sentence(model)
    title = f"{subject[0].upper()}{subject[1:]} by {name}, on {track.context.target.title}"
    return scene_of(Show(title, [style], shown, step_caption(track), _SIZE), look)


def ladder_scene(free: Track, rungs: Sequence[Rung], look: Look) -> Scene:
    styles = [TrackStyle(free, "Free flow: no model", BLUE, _FREE, None, ("target", "free particles"), PALE, _NO_MODEL)]
    for rung in rungs:
        style = _model_style(rung.tracks["pgd"], free, f"PGD, {rung.parameters:,} parameters", _BASIC | {"trails"})
        styles.append(style._replace(keys=("target", "a model's particles")))
    title = "PGD follows the free flow as far as its model allows"
    caption = step_caption(free, False, f"all start from the same particles, and flow to {free.context.target.title}")
    return scene_of(Show(title, styles, charts.ladder_charts(rungs), caption, usual_size(len(styles) + 1)), look)


def _unnamed_force(track: Track, label: str) -> str:
    force = track.context.force
    return "" if force == "mmd" or force in label.lower() else f"force: {force}"


class Spread(NamedTuple):
    """The MMD² of the runs under one label, at each step."""

    steps: np.ndarray
    median: np.ndarray
    quartiles: np.ndarray  # (2, steps)
    runs: int


def _spread_chart(spreads: Sequence[Spread], title: str) -> Chart:
    def panel(timeline: Timeline) -> Panel:
        curves = [Series(one.steps, np.sqrt(one.median), colour) for one, colour in zip(spreads, SERIES, strict=False)]
        made = timeline.chart(curves, limits=span([np.sqrt(one.quartiles) for one in spreads], True, 0.08))
        for one, curve in zip(spreads, curves, strict=True):
            if one.runs > 1:
                low, high = (np.column_stack([one.steps, values]) for values in np.sqrt(one.quartiles))
                made.layers.insert(0, Layer("area", np.vstack([low, high[::-1]]), curve.colour, alpha=0.25))
        return made

    return Chart(title, "MMD", panel)


def side_by_side_scene(tracks: Mapping[str, Track], mmd2: Sequence[Spread], standard: RunContext, look: Look) -> Scene:
    """`mmd2` is in the order of the tracks, and measured as the `standard` says."""
    lacks = _NO_MODEL if any(track.method != "free" for track in tracks.values()) else frozenset()
    styles = [
        TrackStyle(track, label, colour, _FREE, None, ("target", ""), PALE, remark=_unnamed_force(track, label))
        for colour, (label, track) in zip(SERIES, tracks.items(), strict=False)
    ]
    styles = [style._replace(lacks=lacks) if style.track.method == "free" else style for style in styles]
    mixed = any(track.context.kernel != standard.kernel for track in tracks.values())
    kernel = f", {get_kernel(standard.kernel).name} kernel" if mixed and standard.kernel else ""
    chart = _spread_chart(mmd2, f"MMD at ℓ = {number(standard.lengthscale)}{kernel}")
    remarks = ["MMD in standardised units"] if standard.standardised else []
    if not one_frame_suits([track.context.target for track in tracks.values()]):
        remarks.append("every MMD is in the first run's units")
    if (counts := sorted({one.runs for one in mmd2})) != [1]:
        remarks.append(f"clouds: the first run; MMD: the median and quartiles of {listed(counts, 'or')} runs")
    targets = dict.fromkeys(track.context.target.title for track in tracks.values())

    def caption(timeline: Timeline, frame: int) -> str:
        return DOT.join([f"step {timeline.steps[frame]:,.0f}", *remarks])

    title = f"Side by side, on {' and '.join(targets)}"
    return scene_of(Show(title, styles, [chart], caption, usual_size(len(styles) + 1)), look)


def require_no_particles(look: Look) -> None:
    look.refuse("test's figure", ("layers", "colour", "view", "at"))


def null_scene(null: np.ndarray, statistic: float, title: str, caption: str, look: Look) -> Scene:
    require_no_particles(look)
    width, height = own_size((860, 500), look.size)
    top = 92 if look.title != "" else 42
    panel = charts.null_panel((78, top, width - 102, height - top - 58), null, statistic)
    shown = title if look.title is None else look.title
    return Scene((width, height), shown, [panel], 1, (lambda _: caption) if shown else None, look)
