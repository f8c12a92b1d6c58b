"""A file that keeps finished replicates, so that a long job can resume."""

import hashlib
import json
import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._files import replacing

Outcome = dict[str, Any]  # a "value" or an "error"
_FORMAT = 2


class Approximate(NamedTuple):
    values: np.ndarray
    slack: np.ndarray  # how far each may move, and still count as the same

    def matches(self, stored: Any) -> bool:
        return np.shape(stored) == self.values.shape and bool((np.abs(self.values - stored) <= self.slack).all())


class Identity(NamedTuple):
    """Whose replicates a checkpoint holds, when they belong to an estimate whose last digits may change."""

    exact: str  # the settings and the estimate to seven digits, which is all that format 1 knows
    settings: str
    numbers: dict[str, Approximate]


def fingerprint(*parts: Any) -> str:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(
            repr(part.shape).encode() + part.tobytes() if isinstance(part, np.ndarray) else repr(part).encode()
        )
    return digest.hexdigest()


def _heading(identity: Any, seed: int) -> dict[str, Any]:
    if not isinstance(identity, Identity):
        return {"mmdparticles_checkpoint": 1, "run": fingerprint(identity, seed)}
    numbers = {name: number.values.tolist() for name, number in identity.numbers.items()}
    return {"mmdparticles_checkpoint": _FORMAT, "run": fingerprint(identity.settings, seed), **numbers}


def _belongs(first: dict[str, Any], identity: Any, seed: int) -> bool:
    """Whether a checkpoint that begins with `first` holds this run's replicates."""
    if not isinstance(identity, Identity):
        return first == _heading(identity, seed)
    if first["mmdparticles_checkpoint"] != _FORMAT:
        return first == _heading(identity.exact, seed)
    same_settings = first["run"] == fingerprint(identity.settings, seed)
    return same_settings and all(number.matches(first[name]) for name, number in identity.numbers.items())


def resume(path: Path, identity: Any, seed: int) -> dict[int, Outcome]:
    """The replicates in a checkpoint: a line of JSON to say whose it is, then one for each.

    `identity` is an `Identity`, or anything else that has to be exactly the same.
    """
    if not path.exists() or not path.stat().st_size:
        with replacing(path) as temporary:
            temporary.write_text(json.dumps(_heading(identity, seed)) + "\n")
        return {}
    content = path.read_bytes()
    whole = content[: content.rfind(b"\n") + 1]
    try:
        first, *entries = map(json.loads, whole.splitlines())
        newer = first["mmdparticles_checkpoint"] > _FORMAT
        belongs = _belongs(first, identity, seed)
        done = {int(entry["index"]): entry for entry in entries if "value" in entry or entry["error"]}
    except (ValueError, KeyError, TypeError):
        raise ValueError(f"{path} is not an mmdparticles checkpoint, or is damaged: name another file.") from None
    if not belongs:
        other = "was made with other data, settings or seed, or around another estimate"
        whose = "comes from a newer mmdparticles" if newer else other
        raise ValueError(f"The checkpoint {path} {whose}: name another file, or delete it to start anew.")
    if len(whole) < len(content):
        os.truncate(path, len(whole))  # a line that was cut off in mid-write
    return done


def append(path: Path, index: int, outcome: Outcome) -> None:
    with open(path, "a") as file:
        file.write(json.dumps({"index": index, **outcome}) + "\n")
