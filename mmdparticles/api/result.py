"""What every result can do: be saved and opened again, be shown in a notebook, and be summed up as JSON."""

import math
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from .._checks import log
from .._files import check_output, replacing
from ..data.pictures import is_dark_heavy_photograph
from ..data.points import Points
from ..descent.recording.score import Score
from ..descent.recording.track import RunContext
from ..render.output import MOVIES, STILLS, file_content, notebook_html, require_files_suit, save_pictures
from ..render.picture.look import Look
from ..render.picture.scene import Scene
from ..storage import archive, sheets
from ..storage.records import Record, context_record
from ..witness.kernels import Kernel

DATA = (".csv", ".npz")
STILL_FORMATS = (".html", *STILLS, *DATA)
FORMATS = (*MOVIES, *STILL_FORMATS)
_SPELT = {"→": "->", "²": "^2", "ℓ": "l", "θ": "theta", "×": "x", "−": "-", "…": "...", "≤": "<=", "≥": ">="}
_KINDS: dict[str, Any] = {}  # each subclass, under the kind that its files state


class Result:
    """A subclass gives its `kind`, `context`, `_scene` and `_sheet`, and its `record` with the way back from it."""

    formats: ClassVar[tuple[str, ...]] = FORMATS
    _kind: ClassVar[str]
    _summary_keys: ClassVar[tuple[str, ...]]  # the attributes that `--json` prints

    def __init_subclass__(cls, kind: str = "") -> None:
        if kind:
            cls._kind = kind
            _KINDS[kind] = cls

    @property
    def context(self) -> RunContext:
        raise NotImplementedError

    def record(self) -> Record:
        return {"kind": self._kind} | context_record(self.context)

    def _scene(self, look: Look) -> Scene:
        raise NotImplementedError

    def _sheet(self) -> sheets.Sheet:
        raise NotImplementedError

    @property
    def target(self) -> Points:
        return self.context.target

    @property
    def scales(self) -> np.ndarray:
        """What each column was divided by, shape (d,). ℓ and every MMD are in these working units: x / scales."""
        return self.context.scales

    @property
    def standardised(self) -> bool:
        return self.context.standardised

    @property
    def lengthscale(self) -> float:
        """The final ℓ; in standard deviations if `standardised`."""
        return self.context.lengthscale

    @property
    def kernel(self) -> str | Kernel | None:
        """A name. For a kernel of your own it is the table, which can be passed wherever a kernel is taken."""
        return self.context.kernel

    @property
    def force(self) -> str:
        """The name of what moved the particles. The MMD measures them, whatever it is."""
        return self.context.force

    @property
    def notes(self) -> tuple[str, ...]:
        return self.context.notes

    def summary(self) -> dict[str, Any]:
        return plain_data({key: getattr(self, key) for key in self._summary_keys})

    def save(self, path: Any, *, frames: int | None = None, progress: bool = False, **options: Any) -> Path:
        """Write an animation (.gif, .mp4, .webm, .html), a figure (.png, .svg, .pdf), a .csv or the whole run (.npz).

        An earlier file stays whole if this fails.

        Parameters
        ----------
        style : "light", "dark", or any matplotlib style by name or file
        size : (width, height) in pixels, each from 100 to 8,192; or on paper, "3.25in", "8.5cm" or "3.25inx1in"
        title : str
            "" removes all headings.
        layers : any of target, particles, trails, lengthscale, witness, arrows, curve, axes and legend
        colour, color : a matplotlib colour; "start", "speed" or "picture"; or a value for each particle
        view : "3d", "pca", "pairs", "images", "parameters", or two columns
        at : a step or a list of steps
            What a figure shows; by default the last. The nearest recorded frame is drawn.
        seconds : float
            How long the motion of an animation lasts. Or give the number of `frames`.
        fps : float
            Frames a second, from 1 to 60; by default 20. A GIF takes the nearest rate that it can time.
        hold : float
            Seconds that a finished shape stands still, up to 60; by default 2, and 1 for each shape of a morph.
        transparent : bool
            Leave out the background. Not for .mp4: use .webm.
        dot : float
            A factor on the size of the dots, from 0.1 to 10.
        """
        return self.save_all([path], Look.checked(frames=frames, **options), progress)[0]

    def save_all(self, names: Sequence[Any], look: Look | None = None, progress: bool = False) -> list[Path]:
        """Several files, with each frame drawn once."""
        inputs = [target.path for target in self._targets()]
        look, paths = look or Look(), [check_output(name, self.formats, inputs) for name in names]
        require_files_suit(look, paths)
        for path in paths:  # the numbers first: they are quick, and the pictures can be made again from them
            if path.suffix.lower() in DATA:
                with replacing(path) as temporary:
                    if path.suffix.lower() == ".csv":
                        sheets.write_csv(self._sheet(), temporary)
                    else:
                        archive.write(self.record(), temporary)
        if pictures := [path for path in paths if path.suffix.lower() not in DATA]:
            self._warn_of_negatives(look)
            save_pictures(self._scene, look, pictures, progress)
        return paths

    def plot(self, ax: Any = None, **options: Any) -> Any:
        """Draw a still, with the options of `save`, and give back the axes.

        `ax` is matplotlib axes, or one for each cloud of the picture; any beyond those get its curves.
        Without it, the whole picture goes into a new pyplot figure.
        """
        look = Look.checked(**options)
        from ..render.drawing.plotting import plot

        self._warn_of_negatives(look)
        return plot(self._scene, look, ax, style_given=options.get("style") is not None)

    def _targets(self) -> list[Points]:
        return [self.target]

    def _warn_of_negatives(self, look: Look) -> None:
        photographs = filter(is_dark_heavy_photograph, self._targets() if look.theme.dark else [])
        for title in dict.fromkeys(photograph.title for photograph in photographs):
            log.warning(
                f"On a dark style {title} is a negative, since particles gather where it is dark. Flow to it with "
                "--invert, or mp.read_points(..., invert=True) in Python."
            )

    def __str__(self) -> str:
        return printable(repr(self))

    def _repr_png_(self) -> bytes:
        return file_content(self._scene(Look(still=True)), ".png")

    def _repr_html_(self) -> str:
        return notebook_html(self._scene(Look(60)), self._repr_png_(), repr(self))

    def _by_force(self) -> str:
        return "" if self.force == "mmd" else f" [force: {self.force}]"

    def _at_lengthscale(self, digits: int = 3) -> str:
        units = " (standardised units)" if self.standardised else ""
        return f"at lengthscale {self.lengthscale:.{digits}g}{units}"


def result_from(record: Record, model: Any) -> Any:
    return _KINDS[record["kind"]].from_record(record, model)


def load(path: Any, model: Any = None) -> Any:
    """Open a result that was saved as .npz.

    Code is never stored: to `sample` or bootstrap a fit of your own `Model` again, pass it as `model`.
    """
    return archive.read(path, lambda record: result_from(record, model))


def printable(text: str) -> str:
    """`text` in the letters that standard output has, which on Windows may be few."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return "".join(letter if letter.encode(encoding, "ignore") else _SPELT.get(letter, "?") for letter in text)


def plain_data(value: Any) -> Any:
    """`value` as JSON can hold it."""
    if isinstance(value, Result):
        return value.summary()
    if isinstance(value, Kernel):
        return value.name
    if isinstance(value, Score):
        return plain_data(vars(value))
    if isinstance(value, dict):
        return {key: plain_data(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic) and np.isfinite(value).all():
        return value.tolist()
    if isinstance(value, list | tuple | np.ndarray):
        return list(map(plain_data, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value
