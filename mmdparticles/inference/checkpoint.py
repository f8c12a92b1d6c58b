"""A file that keeps finished replicates, so that a long job can resume."""

import hashlib
import itertools
import json
import os
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._files import replacing

Entry = dict[str, Any]  # a "value" or an "error"
_FORMAT = 2
_RECOMPUTED = 5  # replicates, of which most must recur: a better search may find another minimum for one or two
_SAME = 0.1  # of the replicates' median deviation, which hardly moves a p-value or an interval


class Approximate(NamedTuple):
    values: np.ndarray
    slack: np.ndarray  # how far each may move, and still count as the same

    def matches(self, stored: Any) -> bool:
        return np.shape(stored) == self.values.shape and bool((np.abs(self.values - stored) <= self.slack).all())


@dataclass(frozen=True)
class Identity:
    """Whose replicates a checkpoint holds."""

    settings: str = ""  # which have to be exactly the same
    numbers: dict[str, Approximate] = field(default_factory=dict)  # of an estimate, whose last digits may change


def fingerprint(*parts: Any) -> str:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(
            repr(part.shape).encode() + part.tobytes() if isinstance(part, np.ndarray) else repr(part).encode()
        )
    return digest.hexdigest()


def _heading(identity: Identity, seed: int) -> dict[str, Any]:
    numbers = {name: number.values.tolist() for name, number in identity.numbers.items()}
    version = _FORMAT if numbers else 1  # they are all that the second format added
    return {"mmdparticles_checkpoint": version, "run": fingerprint(identity.settings, seed), **numbers}


def _belongs(first: dict[str, Any], identity: Identity, seed: int) -> bool:
    """Whether a checkpoint that begins with `first` holds this run's replicates."""
    heading = _heading(identity, seed)
    same_settings = all(first[key] == heading[key] for key in ("mmdparticles_checkpoint", "run"))
    return same_settings and all(number.matches(first[name]) for name, number in identity.numbers.items())


def _recurs(done: dict[int, Entry], compute: Callable[[int], Entry]) -> bool:
    """Whether a few of the stored replicates come out the same today."""
    stored = {index: entry["value"] for index, entry in sorted(done.items()) if "value" in entry}
    if not stored:
        return "error" in compute(min(done))
    # A very short file is eked out with new replicates, which show how much they vary.
    indices = itertools.chain(stored, (index for index in itertools.count() if index not in stored))
    entries = {index: compute(index) for index in itertools.islice(indices, _RECOMPUTED)}
    again = {index: np.array(entry["value"]) for index, entry in entries.items() if "value" in entry}
    if not again:
        return False
    values = np.array(list(again.values()))
    middle = np.median(values, axis=0)
    slack = _SAME * np.median(np.abs(values - middle), axis=0) + 1e-9 * np.abs(middle)
    recurring = [index for index in again.keys() & stored if Approximate(again[index], slack).matches(stored[index])]
    return len(recurring) > min(len(stored), _RECOMPUTED) / 2


def stored_estimate(path: Path) -> np.ndarray:
    """The parameters that a checkpoint's replicates belong to. Empty if it has none: `resume` says what is wrong."""
    try:
        with open(path, "rb") as file:
            return np.array(json.loads(file.readline())["estimate"], float)
    except (OSError, ValueError, KeyError, TypeError):
        return np.empty(0)


def begin(path: Path, identity: Identity, seed: int) -> None:
    with replacing(path) as temporary:
        temporary.write_text(json.dumps(_heading(identity, seed)) + "\n")


def resume(path: Path, identity: Identity, seed: int, compute: Callable[[int], Entry]) -> dict[int, Entry]:
    """The replicates in a checkpoint: a line of JSON to say whose it is, then one for each.

    Format 1 knows an estimate only by a hash of its digits, so such a file is recognised by its replicates, which
    `compute` gives by their index.
    """
    if not path.exists() or not path.stat().st_size:
        begin(path, identity, seed)
        return {}
    content = path.read_bytes()
    whole = content[: content.rfind(b"\n") + 1]
    try:
        first, *entries = map(json.loads, whole.splitlines())
        newer = first["mmdparticles_checkpoint"] > _FORMAT
        done = {int(entry["index"]): entry for entry in entries if "value" in entry or entry["error"]}
        if identity.numbers and first["mmdparticles_checkpoint"] == 1:
            if not done:  # there is nothing to recognise, and nothing to lose
                begin(path, identity, seed)
                return {}
            belongs = _recurs(done, compute)
        else:
            belongs = _belongs(first, identity, seed)
    except (ValueError, KeyError, TypeError):
        raise ValueError(f"{path} is not an mmdparticles checkpoint, or is damaged: name another file.") from None
    if not belongs:
        other = "was made with other data, settings or seed, or around another estimate"
        whose = "comes from a newer mmdparticles" if newer else other
        raise ValueError(f"The checkpoint {path} {whose}: name another file, or delete it to start anew.")
    if len(whole) < len(content):
        os.truncate(path, len(whole))  # a line that was cut off in mid-write
    return done


def append(path: Path, index: int, outcome: Entry) -> None:
    try:
        with open(path, "a") as file:
            file.write(json.dumps({"index": index, **outcome}) + "\n")
    except OSError as error:
        raise OSError(
            f"Could not write the checkpoint {path}: {error.strerror}. Once it can be written, run again to resume."
        ) from error
