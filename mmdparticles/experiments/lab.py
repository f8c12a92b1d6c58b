"""What the experiments share: how they repeat, and what they hand back."""

import functools
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .. import __version__
from ..inference.checkpoint import Identity, fingerprint
from ..inference.replicates import replicate
from ..render.picture.scene import Scene, number

HOLDS, FAILS, NO_VERDICT, NOT_RUN = "holds", "does not hold", "no verdict: the runs did not fit", "not run"
CODE, TEXT = "the code", "the text"  # whose set-up


class Claim(NamedTuple):
    claim: str
    paper: str
    ours: str  # one figure
    verdict: str
    as_written: str = NOT_RUN  # the verdict under the text's set-up, where the rest is under the code's


def in_both_setups(coded: list[Claim], written: list[Claim]) -> list[Claim]:
    """The claims as judged in the code's set-up, each with its verdict in the text's."""
    return [claim._replace(as_written=other.verdict) for claim, other in zip(coded, written, strict=True)]


class Listing(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]


class Report(NamedTuple):
    settings: dict[str, Any]
    numbers: dict[str, Any]
    claims: list[Claim]
    figure: Scene
    method: str  # how it was run, for the claims page
    tables: list[Listing]
    findings: Sequence[str] = ()  # what explains the figures


@dataclass
class Lab:
    """For one experiment. Every setting meets the same seeds, and so the same data."""

    folder: Path
    quick: bool = False
    seed: int = 0
    executor: Executor | None = None
    progress: bool = False
    checkpoints: list[Path] = field(default_factory=list)
    failed: int = 0

    def size(self, full: int, quick: int) -> int:
        return quick if self.quick else full

    def repeat(self, label: str, count: int, task: Callable[..., Any], *arguments: Any) -> dict[str, np.ndarray]:
        """``task(*arguments, seed)`` for `count` seeds; each key of its result, stacked."""
        identity = fingerprint(__version__, task.__name__, label, arguments, self.seed)
        checkpoint = self.folder / f".unfinished-{identity[:16]}.jsonl"
        self.checkpoints.append(checkpoint)
        job = functools.partial(_as_lists, task, arguments)
        found = replicate(job, count, self.seed, self.executor, checkpoint, Identity(identity), self.progress, label)
        self.failed += len(found.failures)
        return {key: np.array([value[key] for value in found.values]) for key in found.values[0]}


def _as_lists(task: Callable[..., Any], arguments: tuple, seed: int) -> dict[str, Any]:
    return {key: np.asarray(value).tolist() for key, value in task(*arguments, seed).items()}


def quartiles(values: Any) -> Any:
    """Of an array of repetitions, or of each array in nested dictionaries. A single number stays as it is."""
    if isinstance(values, dict):
        return {key: quartiles(part) for key, part in values.items()}
    if np.ndim(values) == 0:
        return values
    low, median, high = np.quantile(values, [0.25, 0.5, 0.75]).tolist()
    return {"median": median, "lower_quartile": low, "upper_quartile": high, "repetitions": len(values)}


def typical(values: Sequence[float] | np.ndarray, digits: int = 3) -> str:
    """The median, with the quartiles in brackets."""
    low, median, high = (number(value, digits) for value in np.quantile(values, [0.25, 0.5, 0.75]))
    return f"{median} [{low}, {high}]"


def verdict(holds: Any, fitted: Any = True) -> str:
    """A run that failed to fit supports no verdict."""
    return NO_VERDICT if not fitted else HOLDS if holds else FAILS
