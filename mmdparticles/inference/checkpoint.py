"""A file that keeps finished replicates, so that a long job can resume."""

import hashlib
import json
import os
from pathlib import Path
from typing import Any

import numpy as np

from .._files import replacing

Outcome = dict[str, Any]  # a "value" or an "error"
_FORMAT = 1


def fingerprint(*parts: Any) -> str:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(
            repr(part.shape).encode() + part.tobytes() if isinstance(part, np.ndarray) else repr(part).encode()
        )
    return digest.hexdigest()


def resume(path: Path, identity: Any, seed: int) -> dict[int, Outcome]:
    """The replicates in a checkpoint: a line of JSON to say whose it is, then one for each."""
    heading = {"mmdparticles_checkpoint": _FORMAT, "run": fingerprint(identity, seed)}
    if not path.exists() or not path.stat().st_size:
        with replacing(path) as temporary:
            temporary.write_text(json.dumps(heading) + "\n")
        return {}
    content = path.read_bytes()
    whole = content[: content.rfind(b"\n") + 1]
    try:
        first, *entries = map(json.loads, whole.splitlines())
        newer = first["mmdparticles_checkpoint"] > _FORMAT
        done = {int(entry["index"]): entry for entry in entries if "value" in entry or entry["error"]}
    except (ValueError, KeyError, TypeError):
        raise ValueError(f"{path} is not an mmdparticles checkpoint, or is damaged: name another file.") from None
    if first != heading:
        other = "was made with other data, settings or seed, or around another estimate"
        whose = "comes from a newer mmdparticles" if newer else other
        raise ValueError(f"The checkpoint {path} {whose}: name another file, or delete it to start anew.")
    if len(whole) < len(content):
        os.truncate(path, len(whole))  # a line that was cut off in mid-write
    return done


def append(path: Path, index: int, outcome: Outcome) -> None:
    with open(path, "a") as file:
        file.write(json.dumps({"index": index, **outcome}) + "\n")
