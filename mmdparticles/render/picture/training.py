"""What a training shows: the same draws as the model learns, beside their MMD on seen and unseen rows."""

import numpy as np

from ...descent.recording.track import Track
from . import charts, views
from .colours import GREY, METHOD_COLOURS, METHOD_NAMES, PALE
from .compose import Chart, Show
from .look import Look
from .scene import Panel, Scene, Word
from .timeline import Series, Timeline
from .track_layers import TrackStyle

_LAYERS = frozenset({"target", "particles", "curve", "axes", "legend"})


def _mmd_chart(track: Track) -> Chart:
    colour = METHOD_COLOURS[track.method]
    training = charts.mmd(track, colour)
    unseen = track.context.held_out
    if unseen is None:
        return charts.mmd_chart([training])
    held_out = Series(track.history["iteration"], np.sqrt(track.history["mmd2_held_out"]), GREY, "dashes")

    def words(_: int) -> list[Word]:
        return [
            Word(0.96, 0.9, f"{len(unseen):,} held-out rows", GREY, "right"),
            Word(0.96, 0.79, f"{len(track.context.target):,} training rows", colour, "right"),
        ]

    def panel(timeline: Timeline) -> Panel:
        made = timeline.chart([held_out, training])
        made.words = words
        return made

    return Chart("MMD at the final ℓ", "MMD", panel)


def training_scene(track: Track, model: str, look: Look) -> Scene:
    style = TrackStyle(track, "", METHOD_COLOURS[track.method], _LAYERS, keys=("data", "draws"), target_colour=PALE)
    subject = views.in_a_sentence(model)
    title = f"{subject[0].upper()}{subject[1:]} learns {track.context.target.title} by {METHOD_NAMES[track.method]}"
    shown = [_mmd_chart(track), charts.lengthscale_chart(track)]
    return views.scene_of(Show(title, [style], shown, views.step_caption(track), (960, 600)), look)
