"""Our objects, to and from the keys of a saved run. docs/saved-runs.md says what each key means."""

from typing import Any

from ..data.points import Points
from ..descent.recording.geometry import Ellipses, Geometry, Spectra
from ..descent.recording.score import Score
from ..descent.recording.surface import Surface
from ..descent.recording.track import Arrows, RunContext, Rung, Track
from ..descent.schedules import Decay
from ..inference.intervals import Intervals
from ..inference.options import FitOptions
from ..witness.kernels import Kernel, OwnKernel
from ..witness.mixture import GaussianMixture

Record = dict[str, Any]

# These are stored as the attributes of the same names. The keys are part of the format, so they are spelt out.
_KEYS: dict[type, tuple[str, ...]] = {
    Arrows: ("starts", "wanted", "made"),
    Decay: ("start", "rate", "power", "final"),
    Ellipses: ("matrices", "changes", "starts", "motions", "force_norms"),
    GaussianMixture: ("means", "covariances", "weights"),
    Geometry: ("method", "iterations", "places", "units", "ellipses", "spectra"),
    Intervals: ("limits", "level", "replicates", "failed"),
    OwnKernel: ("table",),
    Rung: ("knots", "parameters", "tracks"),
    Score: ("mmd2", "mmd2_real", "mmd2_normal", "excess", "nearest", "copies", "copies_real", "lengthscale", "notes"),
    Spectra: ("eigenvalues", "wanted", "gd", "pgd"),
    Surface: ("region", "lengthscales", "mmd2", "minima"),
}
_TARGET_KEYS = ("values", "weights", "names", "title", "notes", "kind")
_LATER_TARGET_KEYS = ("colours", "image_shape")  # which older files lack


def as_stored(value: Any) -> Any:
    """One of our objects as its keys, or a built-in kernel as its name. Anything else stays as it is."""
    for kind, keys in _KEYS.items():
        if isinstance(value, kind):
            return {key: getattr(value, key) for key in keys}
    if isinstance(value, Track):
        return track_record(value)
    return value.name if isinstance(value, Kernel) else value


def rebuilt(kind: type, record: Record | None) -> Any:
    """The object that was stored as `record`, if any was. A key that an older file lacks takes its default."""
    return kind(**{key: record[key] for key in _KEYS[kind] if key in record}) if record else None


def _kernel_from(record: Record | str | None) -> str | Kernel | None:
    return OwnKernel.of(record["table"]) if isinstance(record, dict) else record


def _points_from(record: Record) -> Points:
    mixture = rebuilt(GaussianMixture, record["mixture"])
    added: Record = {key: record.get(key) for key in _LATER_TARGET_KEYS}
    return Points(**{key: record[key] for key in _TARGET_KEYS}, mixture=mixture, **added)


def _points_record(points: Points) -> Record:
    return {key: getattr(points, key) for key in (*_TARGET_KEYS, "mixture", *_LATER_TARGET_KEYS)}


def context_record(context: RunContext) -> Record:
    held_out = None if context.held_out is None else _points_record(context.held_out)
    return context._asdict() | {"target": _points_record(context.target), "held_out": held_out}


def context_from(record: Record) -> RunContext:
    return RunContext(
        target=_points_from(record["target"]),
        scales=record["scales"],
        standardised=record["standardised"],
        kernel=_kernel_from(record["kernel"]),
        lengthscale=record["lengthscale"],
        notes=record["notes"],
        force=record.get("force", "mmd"),
        held_out=_points_from(record["held_out"]) if record.get("held_out") else None,
    )


def track_record(track: Track) -> Record:
    """Without the context, which the tracks of one result share."""
    own = {key: getattr(track, key) for key in ("method", "frames", "arrows", "weights", "mmd2_new", "grid", "score")}
    if track.particles is not None:
        own["particles"] = track.particles
    return own | {"history": dict(track.history), "frame_iterations": track.iterations}


def track_from(record: Record, context: RunContext) -> Track:
    return Track(
        method=record["method"],
        context=context,
        history=record["history"],
        iterations=record["frame_iterations"],
        frames=record["frames"],
        arrows=rebuilt(Arrows, record.get("arrows")),
        score=rebuilt(Score, record.get("score")),
        **{key: record.get(key) for key in ("weights", "mmd2_new", "grid", "particles")},
    )


def tracks_from(records: Record, context: RunContext) -> dict[str, Track]:
    return {method: track_from(record, context) for method, record in records.items()}


def rung_from(record: Record, context: RunContext) -> Rung:
    return Rung(record["knots"], record["parameters"], tracks_from(record["tracks"], context))


def geometry_from(record: Record | str | None) -> Geometry | str | None:
    """A text is the reason why the model has none."""
    if not isinstance(record, dict):
        return record
    parts = {"ellipses": rebuilt(Ellipses, record["ellipses"]), "spectra": rebuilt(Spectra, record["spectra"])}
    return rebuilt(Geometry, record | parts)


def last_cloud(record: Record) -> Points:
    """Where the particles of a saved flow, fit or single method ended."""
    if "frames" not in record:
        raise ValueError(f"A saved {record['kind']} has no single cloud to start from: give a flow or a fit.")
    particles = record.get("particles", record["frames"][-1])
    target = record["target"]
    return Points(particles, title="the earlier run", kind=target["kind"], image_shape=target.get("image_shape"))


def options_record(options: FitOptions | None) -> Record | None:
    """The keys are the arguments of `fit`. A schedule of the user's own is code, and leaves nothing to store."""
    if options is None or any(callable(as_stored(option)) for option in vars(options).values()):
        return None
    return vars(options)


def _option_from(stored: Any) -> Any:
    if not isinstance(stored, dict):
        return stored
    return _kernel_from(stored) if "table" in stored else rebuilt(Decay, stored)


def options_from(record: Record | None) -> FitOptions | None:
    return FitOptions(**{argument: _option_from(stored) for argument, stored in record.items()}) if record else None
