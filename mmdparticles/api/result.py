"""What every result can do: be saved, be shown in a notebook, and be summed up as JSON."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from .._files import check_output, replacing
from ..data.points import Points
from ..descent.track import Backdrop
from ..render.look import Look
from ..render.output import MOVIES, STILLS, frame_count, notebook_html, save_scene
from ..render.scene import Scene
from ..storage import archive, sheets

DATA = (".csv", ".npz")
STILL_FORMATS = (".html", *STILLS, *DATA)
FORMATS = (*MOVIES, *STILL_FORMATS)


class Result:
    """A subclass gives its `backdrop`, its `_scene`, its `_sheet`, and its `record` with the way back from it."""

    formats: ClassVar[tuple[str, ...]] = FORMATS
    _summary_keys: ClassVar[tuple[str, ...]]  # the attributes that `--json` prints

    @property
    def backdrop(self) -> Backdrop:
        raise NotImplementedError

    def record(self) -> archive.Record:
        raise NotImplementedError

    def _scene(self, look: Look) -> Scene:
        raise NotImplementedError

    def _sheet(self) -> sheets.Sheet:
        raise NotImplementedError

    @property
    def target(self) -> Points:
        return self.backdrop.target

    @property
    def scales(self) -> np.ndarray:
        """What each column was divided by, shape (d,)."""
        return self.backdrop.scales

    @property
    def standardised(self) -> bool:
        return self.backdrop.standardised

    @property
    def lengthscale(self) -> float:
        """The final ℓ; in standard deviations if `standardised`."""
        return self.backdrop.lengthscale

    @property
    def kernel(self) -> str | None:
        return self.backdrop.kernel

    @property
    def notes(self) -> tuple[str, ...]:
        return self.backdrop.notes

    def summary(self) -> dict[str, Any]:
        return plain_data({key: getattr(self, key) for key in self._summary_keys})

    def save(self, path: Any, *, frames: int | None = None, progress: bool = False) -> Path:
        """Write an animation (.gif, .mp4, .html), a figure (.png, .svg, .pdf), a .csv or the whole run (.npz).

        `frames` is the number of moving frames in an animation. An earlier file stays whole if this fails.
        """
        return self.save_all([path], frames, progress)[0]

    def save_all(self, names: Sequence[Any], frames: int | None = None, progress: bool = False) -> list[Path]:
        """Several files, with each frame drawn once."""
        count, paths = frame_count(frames), [check_output(name, self.formats, [self.target.path]) for name in names]
        for path in paths:  # the numbers first: they are quick, and the pictures can be made again from them
            if path.suffix.lower() in DATA:
                with replacing(path) as temporary:
                    if path.suffix.lower() == ".csv":
                        sheets.write_csv(self._sheet(), temporary)
                    else:
                        archive.write(self.record(), temporary)
        if drawn := [path for path in paths if path.suffix.lower() not in DATA]:
            save_scene(self._scene(Look(count)), drawn, progress)
        return paths

    def _repr_html_(self) -> str:
        return notebook_html(self._scene(Look(60)), repr(self))

    def _at_lengthscale(self, digits: int = 3) -> str:
        return f"at lengthscale {self.lengthscale:.{digits}g}{' (standardised units)' * self.standardised}"


def plain_data(value: Any) -> Any:
    """`value` as JSON can hold it."""
    if isinstance(value, Result):
        return value.summary()
    if isinstance(value, dict):
        return {key: plain_data(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic) and np.isfinite(value).all():
        return value.tolist()
    if isinstance(value, list | tuple | np.ndarray):
        return list(map(plain_data, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value
