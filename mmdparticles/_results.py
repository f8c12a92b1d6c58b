"""What every result can do. This is the one way up from the numerical code to `render`."""

import contextlib
import math
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, ClassVar

import numpy as np


class Result:
    _summary_fields: ClassVar[tuple[str, ...]]  # the attributes that `--json` prints
    _moves: ClassVar[bool] = True  # whether it can be an animation

    def save(self, path: Any, *, frames: int | None = None, progress: bool = False) -> Path:
        """Write an animation (.gif, .mp4, .html), a figure (.png, .svg, .pdf), a .csv or the whole run (.npz).

        `frames` is the number of moving frames in an animation. An earlier file stays whole if this fails.
        """
        from .render.saving import save

        return save(self, [path], frames, progress)[0]

    def _repr_html_(self) -> str:
        from .render.saving import notebook_html

        return notebook_html(self)


def plain_data(value: Any) -> Any:
    """`value` as JSON can hold it; a result becomes its attributes."""
    if isinstance(value, Result):
        value = {name: getattr(value, name) for name in value._summary_fields}
    if isinstance(value, dict):
        return {key: plain_data(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic) and np.isfinite(value).all():
        return value.tolist()
    if isinstance(value, list | tuple | np.ndarray):
        return list(map(plain_data, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value


def load(path: Any, model: Any = None) -> Any:
    """Open a result that was saved as .npz.

    Code is never stored: to `sample` or bootstrap a fit of your own `Model` again, pass it as `model`.
    """
    from .render.archive import read

    return read(path, model)


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a run. `result` holds the run so far."""

    def __init__(self, result: Any) -> None:
        super().__init__("the run so far is in this exception's `result`")
        self.result = result


def is_interrupt(error: BaseException | None) -> bool:
    # Numba wraps a Ctrl-C that lands while it returns an array in a SystemError.
    return error is not None and (isinstance(error, KeyboardInterrupt) or is_interrupt(error.__cause__))


@contextlib.contextmanager
def keeping(so_far: Callable[[], Any]) -> Iterator[None]:
    """Turn Ctrl-C into `Interrupted`, unless `so_far` has nothing to give yet."""
    try:
        yield
    except (KeyboardInterrupt, Exception) as error:
        if is_interrupt(error) and (result := so_far()) is not None:
            raise Interrupted(result) from None
        raise


def progress_bar(items: Any, shown: bool, label: str, total: int | None = None) -> Any:
    """A bar on standard error; off a terminal, only for what takes a while."""
    if not shown:
        return items
    from tqdm import tqdm

    live = sys.stderr.isatty()
    return tqdm(items, label, total, leave=False, delay=0.2 if live else 10, mininterval=0.1 if live else 10)
