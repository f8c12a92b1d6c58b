"""A fit's options and intervals, to and from the keys of a saved run."""

from typing import Any

from ..descent.schedules import Decay
from ..inference.intervals import Intervals
from ..inference.options import FitOptions
from ..witness.kernels import Kernel
from .archive import Record
from .tracks import kernel_from, kernel_record


def _stored(option: Any) -> Any:
    if isinstance(option, Decay):
        return {"start": option.start, "rate": option.rate, "power": option.power, "final": option.final}
    return kernel_record(option) if isinstance(option, Kernel) else option


def _restored(option: Any) -> Any:
    if not isinstance(option, dict):
        return option
    if "table" in option:
        return kernel_from(option)
    return Decay(option["start"], option["rate"], option["power"], option["final"])


def options_record(options: FitOptions | None) -> Record | None:
    """The keys are the arguments of `fit`. A schedule of the user's own is code, and leaves nothing to store."""
    if options is None:
        return None
    record = {argument: _stored(option) for argument, option in vars(options).items()}
    return None if any(map(callable, record.values())) else record


def options_from(record: Record | None) -> FitOptions | None:
    return FitOptions(**{argument: _restored(option) for argument, option in record.items()}) if record else None


def intervals_record(intervals: Intervals | None) -> Record | None:
    return None if intervals is None else intervals._asdict()


def intervals_from(record: Record | None) -> Intervals | None:
    return Intervals(record["limits"], record["level"], record["replicates"], record["failed"]) if record else None
