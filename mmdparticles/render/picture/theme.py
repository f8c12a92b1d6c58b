"""Styles. Scenes are written in the light style's colours, and a theme says what each of those becomes."""

import math
import os
from dataclasses import dataclass, field
from typing import Any

from ..._checks import listed
from .colours import BLUE, FAINT, GREEN, GREY, INK, ORANGE, PALE, PURPLE, SKY, TOO_FEW, TOO_MANY, VERMILION

_MARKS = (BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY)  # in the order in which a style's own colours replace them
_ON_DARK = {BLUE: "#5CB8F5", ORANGE: "#F2B134", GREEN: "#2FCB9B", VERMILION: "#FF7F50", PURPLE: "#E59AC6"}
_APART = 80  # between two colours' bytes of red, green and blue, for small dots to be told apart


@dataclass(frozen=True, eq=False)
class Theme:
    paper: str = "#FFFFFF"
    panel: str = "#FFFFFF"
    swaps: dict[str, str] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)  # matplotlib's, from a style of the user's choice
    transparent: bool = False  # paper and panels are left out, though the colours still suit them

    def __getitem__(self, colour: str) -> str:
        return self.swaps.get(colour, colour)  # the named colours are in capitals, and a user's own never are

    @property
    def dark(self) -> bool:
        return sum(bytes.fromhex(self.panel[1:7])) < 3 * 128


LIGHT = Theme()
DARK = Theme("#10151C", "#10151C", _ON_DARK | {INK: "#EDF1F6", GREY: "#A3ADBB", PALE: "#76818F", FAINT: "#39424F"})


def _told_apart(own: list[str], theme: Theme) -> dict[str, str]:
    """Each mark takes the next of a style's colours that differs from all so far, or else one of ours that does."""

    def distance(colour: str, others: list[str]) -> float:
        return min(_APART, *(math.dist(bytes.fromhex(colour[1:]), bytes.fromhex(other[1:])) for other in others))

    chosen: dict[str, str] = {}
    for mark in _MARKS:
        washes = [TOO_MANY, TOO_FEW] if mark == ORANGE else [theme[PALE]]  # a target is orange, or else pale
        taken = [theme.panel, *washes, *chosen.values()]
        candidates = [*own, *map(theme.__getitem__, (mark, *_MARKS))]
        distances = [distance(colour, taken) for colour in candidates]
        chosen[mark] = candidates[distances.index(max(distances))]
    return chosen


def themed(settings: dict[str, Any], paper: Any, panel: Any, ink: Any) -> Theme:
    """A theme around any background and text colour."""
    from matplotlib.colors import to_hex, to_rgb, to_rgba

    paper = paper if to_rgba(paper)[3] else "white"
    panel = panel if to_rgba(panel)[3] else paper

    def faded(share: float) -> str:
        return to_hex([a + share * (b - a) for a, b in zip(to_rgb(ink), to_rgb(panel), strict=True)])  # type: ignore[arg-type]

    inks = {INK: to_hex(ink), GREY: faded(0.35), PALE: faded(0.55), FAINT: faded(0.8)}
    theme = Theme(to_hex(paper), to_hex(panel), inks, settings)
    if theme.dark:
        theme.swaps.update(_ON_DARK)
    if own := settings.get("axes.prop_cycle") and settings["axes.prop_cycle"].by_key().get("color"):
        theme.swaps.update(_told_apart(list(map(to_hex, own)), theme))
    return theme


def theme_of(style: Any) -> Theme:
    """From "light", "dark", or a matplotlib style's name or file."""
    if isinstance(style, str) and style in ("light", "dark"):
        return LIGHT if style == "light" else DARK
    import matplotlib.style

    settings: dict[Any, Any]
    if isinstance(style, str) and (style in matplotlib.style.library or style == "default"):
        settings = dict(matplotlib.style.library.get(style, {}))
    elif isinstance(style, str | os.PathLike) and os.path.isfile(path := os.path.expanduser(style)):
        try:
            settings = dict(matplotlib.rc_params_from_file(path, fail_on_error=True, use_default_template=False))
        except (OSError, ValueError) as error:
            raise ValueError(f"Cannot use the style file {path}: {error}") from None
        if not settings:
            raise ValueError(f"{path} holds no matplotlib settings, which are lines such as font.family: serif.")
    else:
        known = listed(["light", "dark", *matplotlib.style.available], "or", most=40)
        raise ValueError(f"Unknown style {style!r}: give a matplotlib style file, or choose {known}.")
    paper = settings.get("figure.facecolor", "white")
    panel = settings.get("axes.facecolor", paper)
    unreadable = "text.color" not in settings and themed({}, paper, paper, INK).dark
    return themed(settings, paper, panel, DARK[INK] if unreadable else settings.get("text.color", INK))
