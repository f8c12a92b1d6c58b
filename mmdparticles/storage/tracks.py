"""Tracks and their backdrops, to and from the keys of a saved run."""

from ..data.points import Points
from ..descent.surface import Surface
from ..descent.track import Arrows, Backdrop, Rung, Track
from ..witness.kernels import Kernel, OwnKernel
from ..witness.mixture import GaussianMixture
from .archive import Record

_TARGET_KEYS = ("values", "weights", "names", "title", "notes", "kind")
_MIXTURE_KEYS = ("means", "covariances", "weights")


def _points_record(points: Points) -> Record:
    mixture = points.mixture and {key: getattr(points.mixture, key) for key in _MIXTURE_KEYS}
    return {key: getattr(points, key) for key in _TARGET_KEYS} | {"mixture": mixture, "colours": points.colours}


def _points_from(record: Record) -> Points:
    mixture = record["mixture"] and GaussianMixture(*(record["mixture"][key] for key in _MIXTURE_KEYS))
    return Points(**{key: record[key] for key in _TARGET_KEYS}, mixture=mixture, colours=record.get("colours"))


def kernel_record(kernel: str | Kernel | None) -> Record | str | None:
    if isinstance(kernel, OwnKernel):
        return {"table": kernel.table}
    return kernel.name if isinstance(kernel, Kernel) else kernel


def kernel_from(record: Record | str | None) -> str | Kernel | None:
    return OwnKernel.of(record["table"]) if isinstance(record, dict) else record


def backdrop_record(backdrop: Backdrop) -> Record:
    return {
        "target": _points_record(backdrop.target),
        "scales": backdrop.scales,
        "standardised": backdrop.standardised,
        "kernel": kernel_record(backdrop.kernel),
        "lengthscale": backdrop.lengthscale,
        "notes": backdrop.notes,
        "force": backdrop.force,
    }


def backdrop_from(record: Record) -> Backdrop:
    target, scales, standardised = _points_from(record["target"]), record["scales"], record["standardised"]
    kernel, force = kernel_from(record["kernel"]), record.get("force", "mmd")
    return Backdrop(target, scales, standardised, kernel, record["lengthscale"], record["notes"], force)


def track_record(track: Track) -> Record:
    """Without the backdrop, which the tracks of one result share."""
    arrows = track.arrows
    return {
        "method": track.method,
        "history": dict(track.history),
        "frame_iterations": track.iterations,
        "frames": track.frames,
        "arrows": arrows and {"starts": arrows.starts, "wanted": arrows.wanted, "made": arrows.made},
        "weights": track.weights,
        "mmd2_new": track.mmd2_new,
        "grid": track.grid,
    }


def track_from(record: Record, backdrop: Backdrop) -> Track:
    stored = record.get("arrows")
    arrows = Arrows(stored["starts"], stored["wanted"], stored["made"]) if stored else None
    iterations, frames = record["frame_iterations"], record["frames"]
    optional = arrows, record.get("weights"), record.get("mmd2_new"), record.get("grid")
    return Track(record["method"], backdrop, record["history"], iterations, frames, *optional)


def last_cloud(record: Record) -> Points:
    """Where the particles of a saved flow, fit or single method ended."""
    if "frames" not in record:
        raise ValueError(f"A saved {record['kind']} has no single cloud to start from: give a flow or a fit.")
    return Points(record.get("particles", record["frames"][-1]), title="the earlier run", kind=record["target"]["kind"])


def rung_record(rung: Rung) -> Record:
    tracks = {method: track_record(track) for method, track in rung.tracks.items()}
    return {"knots": rung.knots, "parameters": rung.parameters, "tracks": tracks}


def rung_from(record: Record, backdrop: Backdrop) -> Rung:
    tracks = {method: track_from(track, backdrop) for method, track in record["tracks"].items()}
    return Rung(record["knots"], record["parameters"], tracks)


def landscape_record(surface: Surface | None) -> Record | None:
    return surface and surface._asdict()


def landscape_from(record: Record | None) -> Surface | None:
    if not record:
        return None
    return Surface(record["region"], record["lengthscales"], record["mmd2"], record.get("minima", ()))
