"""`load`: a saved run, as the result that it was."""

from typing import Any

from ..storage import archive
from .compare import Comparison
from .fit import FitResult
from .flow import FlowRun
from .gof_test import GofResult

_KINDS: dict[str, Any] = {"flow": FlowRun, "fit": FitResult, "comparison": Comparison, "test": GofResult}


def load(path: Any, model: Any = None) -> Any:
    """Open a result that was saved as .npz.

    Code is never stored: to `sample` or bootstrap a fit of your own `Model` again, pass it as `model`.
    """
    return archive.read(path, lambda record: _KINDS[record["kind"]].from_record(record, model))
