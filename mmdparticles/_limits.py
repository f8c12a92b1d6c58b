"""Limits that turn a mistaken input into a quick refusal instead of a frozen machine."""

from dataclasses import dataclass
from typing import Any

from ._checks import whole

_UNITS = {
    "file_bytes": "bytes",
    "hidden": "hidden units",
    "horizon": "time steps",
    "latent_size": "latents",
    "batch": "points in a step",
}


@dataclass(slots=True)
class Limits:
    """The largest inputs that are accepted. Assign to an attribute of ``mp.limits`` to raise one."""

    file_bytes: int = 500_000_000  # of an input file, after decompression
    pixels: int = 150_000_000  # of a picture
    particles: int = 10_000_000  # of a flow, or latents of a fit
    frames: int = 2_000  # of an animation
    shapes: int = 50  # of a morph
    steps: int = 10_000_000  # of a flow, a fit or a comparison
    replicates: int = 1_000_000  # of intervals or a test
    components: int = 500  # of a mixture
    hidden: int = 4_096  # units of a network, in all its layers
    horizon: int = 100_000  # time steps of a built-in simulator
    knots: int = 128  # on a side of a warp
    starts: int = 1_000  # of a landscape
    weights: int = 20_000_000  # of a network
    latent_size: int = 4_096  # numbers in one latent of a network
    batch: int = 100_000  # draws, and rows of the data, in one step of training

    def require(self, name: str, size: float, what: str) -> None:
        if size > getattr(self, name):
            unit = _UNITS.get(name, name)
            raise ValueError(
                f"{what} is over the limit of {getattr(self, name):,} {unit}. If you mean "
                f"it, raise the limit with --limit {name}=N, or mp.limits.{name} = N in Python."
            )

    def count(self, name: str, value: Any, least: int = 1, called: str = "") -> int:
        """`value` as a whole number within the limit `name`."""
        number = whole(value, called or name, least)
        self.require(name, number, f"{called or name} = {number:,}")
        return number


limits = Limits()
