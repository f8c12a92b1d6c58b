"""How a picture is to look: one description for every result and every format."""

import numbers
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._checks import as_scalar, listed, one_of, positive, whole
from ..._limits import limits
from ...data.points import Points
from .sizes import Size, checked_size
from .theme import LIGHT, Theme, theme_of

LAYERS = ("target", "particles", "trails", "lengthscale", "witness", "arrows", "grid", "curve", "axes", "legend")
VIEWS = ("3d", "pca", "pairs", "images", "parameters")
_OF_CLOUDS = frozenset({"trails", "witness", "arrows", "grid"})  # the layers that tiles and pairs lack
COLOURINGS = ("start", "speed", "picture")
OPTIONS: tuple[str, ...] = ("style", "size", "title", "layers", "colour", "color", "dot", "transparent", "view", "at")
OPTIONS += ("seconds", "frames", "fps", "hold")
MOST_SNAPSHOTS, _USUAL_SECONDS = 16, 5
_RANGES = {"fps": (1, 60), "hold": (0, 60), "dot": (0.1, 10)}


@dataclass(frozen=True, eq=False)
class Look:
    """None leaves a choice to the picture."""

    frame_count: int | None = None  # of the motion; or its `seconds`
    seconds: float | None = None
    fps: float = 20
    hold: float | None = None  # seconds that a finished shape stands still
    dot: float = 1.0  # a factor on the size of the dots
    theme: Theme = LIGHT
    size: Size | None = None
    title: str | None = None
    layers: frozenset[str] | None = None
    colour: str | np.ndarray | None = None  # "#rrggbb", one of the COLOURINGS, or a value for each particle
    view: str | tuple[str | int, ...] | None = None
    at: tuple[int, ...] | None = None  # the steps of a still; the last by default
    still: bool = False
    panel: tuple[float, float] | None = None  # the shape of the user's own axes, which stand in for a layout

    @classmethod
    def checked(cls, **options: Any) -> "Look":
        """From the options of `save` and `plot`. What depends on the run is checked by `require_suits`."""
        given = {one_of(name, "picture option", OPTIONS): value for name, value in options.items() if value is not None}
        for one, other in (("colour", "color"), ("seconds", "frames")):
            if one in given and other in given:
                raise ValueError(f"{one} and {other} say the same thing: give one of them.")
        if "color" in given:
            given["colour"] = given.pop("color")
        ranged = {name: _within(given.pop(name), name, *_RANGES[name]) for name in _RANGES if name in given}
        if "frames" in given:
            given["frame_count"] = given.pop("frames")
        if (transparent := given.pop("transparent", False)) not in (True, False):
            raise ValueError(f"transparent must be True or False, not {transparent!r}.")
        theme = replace(theme_of(given.pop("style", "light")), transparent=bool(transparent))
        checks: dict[str, Any] = {"size": checked_size, "title": str, "layers": _layers, "colour": _colour}
        checks |= {"view": _view, "at": _steps, "frame_count": lambda count: limits.count("frames", count, 2)}
        checks["seconds"] = lambda seconds: _seconds(seconds, ranged.get("fps", cls.fps))
        return cls(theme=theme, **ranged, **{name: checks[name](value) for name, value in given.items()})

    @property
    def frames(self) -> int:
        """How many the motion takes."""
        return self.frame_count or max(round((self.seconds or _USUAL_SECONDS) * self.fps), 2)

    @property
    def plain_colour(self) -> str | None:
        """The one colour that was chosen for all the particles, if one was."""
        return self.colour if isinstance(self.colour, str) and self.colour.startswith("#") else None

    def require_suits(self, target: Points, last_step: int | None, of_comparison: bool = False) -> None:
        """Refuse what a run to `target` cannot show. A command asks this before it computes."""
        if self.view == "parameters":
            self._require_parameters_suit(of_comparison)
        if self.at and last_step is not None and max(self.at) > last_step:
            raise ValueError(f"at must be steps from 0 to {last_step:,}, where this run ends, not {max(self.at):,}.")
        if isinstance(self.colour, str) and self.colour == "picture" and target.colours is None:
            earlier = (
                ", or its run was saved by an earlier release, which kept none" if target.kind == "picture" else ""
            )
            raise ValueError(
                f'colour="picture" needs the colours of a picture, and {target.title} has none{earlier}. '
                'Flow to a picture file, or choose "start", "speed" or a colour.'
            )
        self._require_view_suits(target)
        least = 1 if self.view in (None, "images", "pairs", "parameters") else 3 if self.view == "3d" else 2
        if target.shape[1] < least:
            raise ValueError(
                f"That view needs {least} columns, and {target.title} has {target.shape[1]}: leave it out."
            )
        self.columns(target)

    def _require_parameters_suit(self, of_comparison: bool) -> None:
        if not of_comparison:
            raise ValueError(
                "The parameters view sets GD against PGD, so it needs a whole comparison: draw what compare gives, "
                "or one rung of a ladder, as in ladder[-1]. Otherwise leave out the view."
            )
        if given := [name for name in ("layers", "colour") if getattr(self, name) is not None]:
            raise ValueError(f"The parameters view has its own layers and colours: leave out {given[0]}, or the view.")

    def _require_view_suits(self, target: Points) -> None:
        view = self.view or ("images" if target.image_shape else None)
        if view == "images" and target.image_shape is None:
            raise ValueError(
                f"The images view needs rows that are pictures, and {target.title} was not read as such. Give their "
                "size when you read it, as in --images 8x8 or mp.read_points(..., images=(8, 8)), or try --view pairs."
            )
        if view in ("images", "pairs") and (lacking := sorted(_OF_CLOUDS & (self.layers or set()))):
            raise ValueError(f"The {view} view has no {listed(lacking, 'or')} layer: leave it out, or try --view pca.")
        if view == "images" and self.colour is not None and self.plain_colour is None:
            raise ValueError("Tiles take one colour for all, such as teal or grey: give one, or try --view pca.")

    def refuse(self, picture: str, names: Sequence[str]) -> None:
        """Options that are about particles, for a `picture` that has none."""
        if given := [name for name in names if getattr(self, name) is not None]:
            raise ValueError(f"A {picture} shows no particles, so it takes no {given[0]}: leave out {given[0]}.")

    def columns(self, target: Points) -> list[int] | None:
        """The two columns that `view` names, counted from 0."""
        if not isinstance(self.view, tuple):
            return None
        places = {str(place + 1): place for place in range(len(target.names))}
        places |= {name: place for place, name in enumerate(target.names)}
        chosen = [places.get(str(column)) for column in self.view]
        if None in chosen or chosen[0] == chosen[1]:
            raise ValueError(
                f"view must be {', '.join(VIEWS)}, or two of {listed(target.names)} (or their numbers from 1), "
                f"not {listed(self.view)}."
            )
        return [place for place in chosen if place is not None]


def _parts(value: Any) -> list[Any]:
    """A list from a sequence, from text with commas, or from a single value."""
    if isinstance(value, str):
        return [part.strip() for part in value.split(",") if part.strip()]
    return list(value) if isinstance(value, Sequence | set | frozenset) or np.ndim(value) else [value]


def _within(value: Any, name: str, least: float, most: float) -> Any:
    value = as_scalar(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not least <= float(value) <= most:
        raise ValueError(f"{name} must be a number from {least:g} to {most:g}, not {value!r}.")
    return float(value)


def _seconds(seconds: Any, fps: float) -> float:
    least, most = 2 / fps, limits.frames / fps
    if not least <= positive(seconds, "seconds") <= most:
        raise ValueError(
            f"seconds must lie between {least:g} and {most:g}, not {seconds:g}. For longer, raise the limit on frames "
            "with --limit frames=N, or mp.limits.frames = N in Python."
        )
    return float(seconds)


def _layers(layers: Any) -> frozenset[str]:
    chosen = frozenset(one_of(layer, "layer", LAYERS) for layer in _parts(layers))
    if not chosen - {"axes", "legend"}:
        raise ValueError(f"layers must name something to draw: choose from {listed(LAYERS)}.")
    return chosen


def _colour(colour: Any) -> str | np.ndarray:
    from matplotlib.colors import is_color_like, to_hex

    if isinstance(colour, str) and colour in COLOURINGS:
        return colour
    if isinstance(colour, str | tuple) and is_color_like(colour):
        return to_hex(colour)
    values = np.array(_parts(colour) if isinstance(colour, tuple) else colour)
    if values.ndim != 1 or not values.size:
        shown = repr(colour) if not values.ndim else f"an array of shape {values.shape}"
        raise ValueError(
            f'colour must be "start", "speed", "picture", a matplotlib colour such as "teal" or "#ff8800", or a value '
            f"for each particle, not {shown}."
        )
    if values.dtype.kind == "f" and not np.isfinite(values).all():
        raise ValueError(f"colour holds {values[~np.isfinite(values)][0]}: give a finite value for each particle.")
    return values


def _view(view: Any) -> str | tuple[str | int, ...]:
    parts = _parts(view)
    if len(parts) == 1 and str(parts[0]).lower() in VIEWS:
        return str(parts[0]).lower()
    if len(parts) != 2:
        raise ValueError(f"view must be {', '.join(VIEWS)}, or two columns such as x,z, not {view!r}.")
    return tuple(parts)


def _steps(at: Any) -> tuple[int, ...]:
    parts = [int(part) if isinstance(part, str) and part.isdecimal() else part for part in _parts(at)]
    if not 0 < len(parts) <= MOST_SNAPSHOTS:
        raise ValueError(f"at must hold 1 to {MOST_SNAPSHOTS} steps, not {len(parts)}.")
    return tuple(whole(step, "Each step of at", 0) for step in parts)
