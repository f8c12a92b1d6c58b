"""Limits that turn a mistaken input into a quick refusal instead of a frozen machine."""

from dataclasses import dataclass


@dataclass(slots=True)
class Limits:
    """The largest inputs that are accepted. Assign to an attribute of ``mp.limits`` to raise one."""

    file_bytes: int = 500_000_000  # of an input file, after decompression
    pixels: int = 150_000_000  # of a picture
    particles: int = 10_000_000  # of a flow, or latents of a fit
    frames: int = 2_000  # of an animation

    def require(self, name: str, size: float, what: str) -> None:
        if size > getattr(self, name):
            raise ValueError(
                f"{what} is over the limit of {getattr(self, name):,} {name.removeprefix('file_')}. If you mean "
                f"it, raise the limit with --limit {name}=N, or mp.limits.{name} = N in Python."
            )


limits = Limits()
