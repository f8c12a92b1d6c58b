"""`load`: a saved run, as the result that it was."""

from typing import Any

from ..storage import archive
from .compare import Comparison
from .gof_test import GofResult
from .ladder import Ladder
from .landscape import Landscape
from .morph import Morph
from .side_by_side import SINGLE_KINDS, SideBySide

_KINDS: dict[str, Any] = SINGLE_KINDS | {
    "comparison": Comparison,
    "ladder": Ladder,
    "morph": Morph,
    "landscape": Landscape,
    "side by side": SideBySide,
    "test": GofResult,
}


def load(path: Any, model: Any = None) -> Any:
    """Open a result that was saved as .npz.

    Code is never stored: to `sample` or bootstrap a fit of your own `Model` again, pass it as `model`.
    """
    return archive.read(path, lambda record: _KINDS[record["kind"]].from_record(record, model))
