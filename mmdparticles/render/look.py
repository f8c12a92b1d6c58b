"""How a picture is to look: one description for every result and every format."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Look:
    frames: int = 100
