"""A picture as data: panels of layers, which `figure` draws with matplotlib and `page` in a browser.

Every view builds a scene, so an animation, a still and a page of one run always agree.
"""

import math
import re
import textwrap
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from .colours import INK
from .look import Look
from .sizes import NO_ROOM, Printed

TRAIL_FRAMES = 4
UNREMARKABLE = 0.02  # of a cloud: so many points outside a frame are mere tails, and are not counted
HEADING_LINE = 18  # pixels from one line of a heading to the next
DOT = "   ·   "  # between the parts of a caption
_LETTER = 7.3  # pixels across a tick's digit
_SHORT_TICK = 4  # letters, which leave room for a label in any margin
_FAR_FROM_ZERO = 30  # times an axis's span: beyond that, its ticks all begin with the same digits
Limits = tuple[float, float]
Box = tuple[float, float, float, float]  # left, top, width, height, in the scene's pixels
Moving = Callable[[int], np.ndarray]  # from a frame's number


class Marks(NamedTuple):
    """How the dots of one layer differ from each other. None stands for no difference."""

    tints: np.ndarray | None = None  # (n, 3): red, green and blue from 0 to 1
    fades: np.ndarray | None = None  # (n,): factors of the opacity
    sizes: np.ndarray | None = None  # (n,): factors of the radius


class Word(NamedTuple):
    """A few words inside a panel."""

    x: float  # in shares of the panel
    y: float
    text: str
    colour: str = INK
    align: str = "center"  # or "left" or "right"


@dataclass
class Layer:
    """Something drawn, from an array or from a function of the frame's number.

    "dots", "rings", "star", "line", "dashes" and "area" take points (n, 2), where NaN lifts the pen; "arrows" is a
    line that a key shows with a head; "trails" joins each point to where it was in the frames before. "image" fills
    the panel with values (rows, columns) from the bottom up: 0 to 1, or −1 to 1 if it has a `negative` colour. With
    `shades` they index those instead; and an image of (rows, columns, 4) is red, green, blue and opacity.
    """

    kind: str
    data: np.ndarray | Callable[[int], np.ndarray]
    colour: str = INK
    label: str = ""
    size: float = 2.0  # a dot's radius or a line's width, in pixels
    alpha: float = 1.0
    negative: str = ""
    marks: Callable[[int], Marks] | None = None
    shades: np.ndarray | None = None  # (256, 4) bytes of colour and opacity
    crisp: bool = False  # whether an image's pixels stay squares when it is enlarged
    encoded: list[str] = field(default_factory=list)  # a still image as the page gets it, made once

    @property
    def moves(self) -> bool:
        return callable(self.data)

    def at(self, frame: int) -> np.ndarray:
        return self.data(frame) if callable(self.data) else self.data

    def frozen(self, frame: int) -> "Layer":
        marks = self.marks(frame) if self.marks else None
        return replace(self, data=self.at(frame), marks=(lambda _: marks) if marks else None, encoded=[])


class Axis(NamedTuple):
    limits: Limits
    label: str = ""
    log: bool = False
    ticked: bool = True
    whole: bool = False
    crowded: bool = False  # whether another panel stands close by, which leaves no room for a tick at either end
    origin: float = 0.0  # the ticks' texts count from this value,
    unit: float = 1.0  # in this unit
    last_tick: float = math.inf  # no tick lies above it

    def extended(self, share: float) -> "Axis":
        """A linear axis, with that `share` of its length added beyond its high end."""
        low, high = self.limits
        return self._replace(limits=(low, low + (high - low) / (1 - share)), last_tick=high) if share else self

    def share(self, values: np.ndarray) -> np.ndarray:
        """Where values lie along the axis, from 0 to 1."""
        low, high = self.limits
        if self.log:
            return np.log(np.maximum(values, 1e-300) / low) / math.log(high / low)
        return (values - low) / (high - low)

    def _round_values(self, length: float, most: int) -> np.ndarray:
        from matplotlib.ticker import MaxNLocator

        low, high = self.limits
        if self.log and high / low >= 4:
            decades = np.arange(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
            sparse = (1, 2, 5) if high / low < 12 else (1, 3) if high / low < 100 else (1,)
            values = np.outer(10.0 ** decades[:: 1 + len(decades) // (most + 4)], sparse).ravel()
        else:
            values = np.asarray(MaxNLocator(most + 1, steps=[1, 2, 5, 10], integer=self.whole).tick_values(low, high))
        values = values[(values >= low) & (values <= min(high, self.last_tick))]
        if self.whole and (values == values.round()).any():  # a short axis was given fractions too
            values = values[values == values.round()]
        if self.log and 22 * len(values) > length:  # they would touch
            values = values[::2]
        return values[np.abs(self.share(values) - 0.5) < 0.5 - 6 / length] if self.crowded else values

    def ticks(self, length: float) -> list[tuple[float, str]]:
        """Round values with their texts, for an axis of `length` pixels."""
        if not self.ticked:
            return []
        low, high = self.limits
        most = int(np.clip(length / 60, 2, 6))
        values = self._round_values(length, most)
        if self.crowded and len(values) < 2:  # one tick gives no scale
            values = self._round_values(length, 2 * most + 1)
        if self.crowded and len(values) > 2 and 26 * len(values) > length:
            values = values[[0, -1]]
        if self.origin:  # the subtraction leaves rounding errors, far below a tick's last digit
            shown = np.round((values - self.origin) / self.unit, 2 - math.floor(math.log10((high - low) / self.unit)))
            return [(float(value), number(rest + 0.0, 6)) for value, rest in zip(values, shown, strict=True)]
        digits = max(6, 3 + math.ceil(math.log10(max(abs(low), abs(high)) / (high - low))))
        shown = np.where((np.abs(values) < 1e-9 * (high - low)) & (not self.log), 0.0, values) / self.unit
        return [(float(value), number(rest, digits)) for value, rest in zip(values, shown, strict=True)]

    def shortened(self, length: float, most: float) -> "Axis":
        """If a tick has over `most` letters, all count from a round origin or in a round unit, as the label says."""

        def longest(axis: Axis) -> int:
            return max((len(text) for _, text in axis.ticks(length)), default=0)

        if longest(self) <= most or self.origin or self.unit != 1:
            return self
        low, high = self.limits
        axis = self
        shift = ""
        if max(abs(low), abs(high)) > _FAR_FROM_ZERO * (high - low):
            ticks = [value for value, _ in self.ticks(length)]
            roundest = min(ticks, key=lambda value: len(f"{value:.14e}".partition("e")[0].rstrip("0")))
            axis = axis._replace(origin=roundest)
            digits = digits_for(roundest, (high - low) / 100, 6)
            shift = f" {'−' if roundest > 0 else '+'} {number(abs(roundest), digits)}"
        scale = ""
        if longest(axis) > _SHORT_TICK:
            power = math.floor(math.log10(max(abs(low - axis.origin), abs(high - axis.origin))))
            axis = axis._replace(unit=10.0**power)
            scale = f" / {number(float(f'{axis.unit:e}'))}" if power else ""
        name = plain(self.label or "value", max(int(length // 6) - len(shift + scale) - 2, 4))
        return axis._replace(label=f"({name}{shift}){scale}" if shift and scale else name + shift + scale)


BARE = Axis((0, 1), ticked=False)


@dataclass
class Panel:
    box: Box
    x: Axis
    y: Axis
    layers: list[Layer] = field(default_factory=list)
    title: str | Callable[[int], str] = ""
    words: Callable[[int], list[Word]] | None = None
    framed: bool = True
    title_colour: str = INK
    aspect: float | None = None  # of a unit of y to a unit of x, where that must be kept
    wraps: bool = False  # whether there is room for a long title to take more lines
    insets: list["Panel"] = field(default_factory=list)  # which share it, where it stands for the user's own axes

    def all_layers(self) -> list[Layer]:
        return [layer for panel in (self, *self.insets) for layer in panel.layers]

    def title_at(self, frame: int) -> str:
        title = self.title(frame) if callable(self.title) else self.title
        return "\n".join(wrapped(title, self.box[2])) if self.wraps else plain(title, int(self.box[2] / 7.6) + 2)

    def frozen(self, frame: int) -> "Panel":
        layers, words = [layer.frozen(frame) for layer in self.layers], self.words(frame) if self.words else []
        title = self.title(frame) if callable(self.title) else self.title
        return replace(self, layers=layers, title=title, words=lambda _: words)

    def shares(self, points: np.ndarray) -> np.ndarray:
        """Points as shares of the panel's width and height, kept within sight of it."""
        return np.column_stack([self.x.share(points[:, 0]), self.y.share(points[:, 1])]).clip(-50, 50)

    def shorten_ticks(self) -> None:
        """Where they would push an axis's name out of its margin, or run into each other."""
        left, _, width, height = self.box
        margin = min(left, 78) - (26 if self.y.label else 8)
        self.y = self.y.shortened(1.3 * height, max(margin / _LETTER, _SHORT_TICK))
        places = self.x.share(np.array([value for value, _ in self.x.ticks(0.8 * width)]))
        if self.x.label:
            apart = width * np.diff(places).min(initial=1)
            self.x = self.x.shortened(0.8 * width, np.clip(apart / _LETTER, _SHORT_TICK + 1, 10))

    def legend_columns(self) -> int:
        """How many of the legend's entries fit side by side above the panel."""
        widths = [32 + 6.6 * width_of(plain(layer.label)) for layer in self.layers if layer.label]
        fitting = (n for n in range(len(widths), 0, -1) if sum(max(widths[c::n]) for c in range(n)) <= self.box[2] + 12)
        return next(fitting, 1)

    def legend_height(self) -> float:
        return 17 * math.ceil(sum(bool(layer.label) for layer in self.layers) / self.legend_columns())

    def title_rise(self) -> float:
        """The title's height above the panel, clear of the legend."""
        return 8 + self.legend_height()


@dataclass
class Scene:
    size: tuple[float, float]  # in the scene's own pixels, in which type is 12 to 19 high
    title: str
    panels: list[Panel]
    frames: int = 1
    caption: Callable[[int], str] | None = None
    look: Look = field(default_factory=Look)  # gives the writers their theme, the file's size and the rate
    clouds: int = 0  # how many of the first panels show particles
    heading_lines: int = 1  # that there is room for
    rests: tuple[int, ...] = ()  # the frames that show a morph's finished shapes
    loops: bool = False  # whether the last frame is the first again
    folds: bool = True  # whether a narrow page may stand its panels under each other

    def __post_init__(self) -> None:
        if isinstance(self.look.size, Printed) and any(min(panel.box[2:]) <= 0 for panel in self.panels):
            raise ValueError(NO_ROOM)
        if not self.look.panel:  # the user's own axes make their own ticks
            for panel in self.panels:
                panel.shorten_ticks()

    def playlist(self) -> list[int]:
        """The frames in the order of playing. A run rests at its end for 2 s, and a morph at each shape for 1 s."""
        usual_hold, rests = (1, self.rests) if self.rests else (2, (self.frames - 1,))
        held = round(self.look.fps * (usual_hold if self.look.hold is None else self.look.hold))
        order = sorted([*range(self.frames), *rests * held])
        if not self.loops:
            return order
        order = order[: order.index(self.frames - 1)]
        return [*order[1:], 0] if held else order  # the seam falls where nothing moves

    def heading(self) -> str:
        room = int((self.size[0] - 36) / 0.62 / self.heading_size()) + 1
        first = next(iter(textwrap.wrap(plain(self.title, 999), room)), "")
        if self.heading_lines == 1:
            return plain(self.title, room)
        return f"{plain(first, room)}\n{plain(self.title[len(first) :].strip(), room)}"

    def heading_size(self) -> float:
        """Type that shrinks a little before a long title is cut short."""
        return float(np.clip((self.size[0] - 36) / 0.62 / max(width_of(self.title), 1), 14, 19))

    def caption_at(self, frame: int) -> str:
        """As many of its parts as there is room for."""
        parts, room = self.caption(frame).split(DOT) if self.caption else [""], int((self.size[0] - 30) / 6.7)
        while len(parts) > 1 and width_of(DOT.join(parts)) > room:
            parts.pop()
        return plain(DOT.join(parts), room)


def number(value: float, digits: int = 3) -> str:
    in_full = 10 ** min(digits, 4) <= abs(value) < 1e7 and (digits < 6 or value == round(value))
    text = f"{value:,.0f}" if in_full else f"{value:{',' if digits > 6 else ''}.{digits}g}"
    return re.sub(r"e\+?(-?)0*", r"e\1", text).replace("-", "−")


def digits_for(value: float, resolution: float, least: int) -> int:
    """The significant digits with which `value` shows a change of `resolution`; at `least` so many."""
    if not 0 < resolution < abs(value) < math.inf:
        return least
    return int(np.clip(math.floor(math.log10(abs(value))) - math.floor(math.log10(resolution)) + 1, least, 16))


def width_of(text: str) -> int:
    """In letters, of which a Chinese, Japanese or Korean one counts as two."""
    return len(text) if text.isascii() else sum(2 if unicodedata.east_asian_width(c) in "WF" else 1 for c in text)


def plain(text: str, most: int = 70) -> str:
    """A user's text on one line of bounded length, without the characters that XML forbids."""
    text = re.sub("[\x00-\x1f\x7f\ud800-\udfff\ufffe\uffff]", " ", text)
    if width_of(text) <= most:
        return text
    return next((text[:end] for end in range(most - 1, 0, -1) if width_of(text[:end]) < most), "") + "…"


def wrapped(title: str, width: float) -> list[str]:
    """A title in up to three lines of `width` pixels."""
    title, most = plain(title, 1000), int(width / 7.6) + 1
    letters = max(most * len(title) // max(width_of(title), 1), 2)  # fewer, if they are wide ones
    return textwrap.wrap(title, letters, max_lines=3, placeholder="…") or [""]


def span(values: Sequence[np.ndarray], log: bool = False, margin: float = 0.06) -> Limits:
    """Limits that hold all the finite values."""
    joined = np.concatenate([np.ravel(part) for part in values]).astype(float)
    joined = joined[np.isfinite(joined) & ((joined > 0) | (not log))]
    if not len(joined):
        return (0.1, 1.0)
    low, high = np.log([max(joined.min(), joined.max() * 1e-14), joined.max()]) if log else (joined.min(), joined.max())
    size = max(abs(low), abs(high))
    room = margin * (high - low) if high - low > 1e-12 * size else 0.5 if log else 0.1 * size or 1.0
    return (math.exp(low - room), math.exp(high + room)) if log else (float(low - room), float(high + room))


def grid_of(box: Box, rows: int, columns: int, gaps: Limits) -> list[Box]:
    """Equal boxes inside `box`, row by row, with `gaps` across and down."""
    width, height = (box[2] - gaps[0] * (columns - 1)) / columns, (box[3] - gaps[1] * (rows - 1)) / rows
    return [
        (box[0] + column * (width + gaps[0]), box[1] + row * (height + gaps[1]), width, height)
        for row, column in np.ndindex(rows, columns)
    ]
