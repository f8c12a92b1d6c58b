"""The migration from format 1, which named the classes and fields of its day, to format 2."""

from typing import Any

import numpy as np

from .records import Record


def _renamed(fields: Record, **new_from_old: str) -> Record:
    kept = {key: value for key, value in fields.items() if key not in new_from_old.values()}
    return kept | {new: fields[old] for new, old in new_from_old.items()}


def _flow(fields: Record) -> Record:
    return fields | {"kind": "flow", "method": "free"}


def _fit(fields: Record) -> Record:
    fields = _renamed(fields, model_options="_model", options="_recipe", intervals="_intervals")
    replay, values = fields.pop("_replay"), fields["target"]["values"]
    spreads = values.std(axis=0) * fields["standardised"]  # the scales themselves were not stored
    return fields | {
        "kind": "fit",
        "kernel": fields["options"] and fields["options"]["kernel"],
        "scales": np.where(spreads > 0, spreads, 1.0),
        "frames": replay["frames"],
        "frame_iterations": fields["history"]["iteration"][replay["rows"]],
    }


def _comparison(fields: Record) -> Record:
    tracks = {}
    for method, history in fields["history"].items():
        track = {"method": method, "history": history, "frames": fields["frames"][method]}
        tracks[method] = track | {"frame_iterations": history["iteration"]}
    for method, arrows in fields["_arrows"].items():
        tracks[method]["arrows"] = {"starts": arrows[:, 0], "wanted": arrows[:, 1], "made": arrows[:, 2]}
    return fields | {"kind": "comparison", "kernel": None, "tracks": tracks, "landscape": fields["_landscape"] or None}


_MIGRATIONS = {
    "FlowRun": _flow,
    "FitResult": _fit,
    "Comparison": _comparison,
    "GofResult": lambda fields: fields | {"kind": "test"},
    "Points": lambda fields: _renamed(fields, kind="_kind", mixture="_mixture"),
}


def migrate(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    fields = {key: migrate(item) for key, item in value["fields" if "class" in value else "items"].items()}
    return _MIGRATIONS.get(value.get("class", ""), dict)(fields)
