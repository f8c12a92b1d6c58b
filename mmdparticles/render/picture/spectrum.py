"""Many parameters: the eigenvalues of mean JᵀJ, and what GD and PGD make of the wanted motion along each."""

import numpy as np

from ...descent.recording.geometry import Geometry
from .colours import GREY, INK, METHOD_COLOURS, SKY
from .scene import Axis, Box, Layer, Moving, Panel, Word, span
from .timeline import Timeline

_MOST_DOTS = 45  # along a curve: more would run together


class Spectrum:
    """A geometry's spectra along a timeline, without the directions that never move a particle."""

    def __init__(self, geometry: Geometry, timeline: Timeline) -> None:
        assert geometry.spectra is not None
        self._spectra = geometry.spectra
        self._count = max(int(np.count_nonzero(self._spectra.eigenvalues, axis=1).max()), 1)
        self._idle = len(geometry.places) - self._count
        self._eigenvalues, self._wanted, self._gd, self._pgd = (
            timeline.between(geometry.iterations, part[:, : self._count]) for part in self._spectra
        )
        self._ranks = np.arange(1.0, self._count + 1)
        room = max(0.5, 0.02 * self._count)
        self._across = Axis((1 - room, self._count + room), "direction of θ, from strong to weak", whole=True)

    def stretch(self, frame: int) -> float:
        """How many times as far the strongest direction moves the particles as the weakest that moves them."""
        values = self._eigenvalues(frame)
        return float(np.sqrt(values[0] / values[values > 0][-1])) if values[0] else 1.0

    def _curve(self, values: Moving, colour: str, label: str, size: float) -> list[Layer]:
        def points(frame: int) -> np.ndarray:
            return np.column_stack([self._ranks, values(frame)])

        line = Layer("line", points, colour, label, size)
        return [line] if self._count > _MOST_DOTS else [line, Layer("dots", points, colour, size=1.7 * size)]

    def eigenvalue_panel(self, box: Box) -> Panel:
        values = self._spectra.eigenvalues
        low, high = span([values], True, 0.08)
        up = Axis((min(low, high / 10), max(high, 1.4 * values.max())), "eigenvalue", log=True)
        title = "Eigenvalues of mean JᵀJ"
        title += ": how strongly θ moves the particles" if box[2] > 470 else ""
        panel = Panel(box, self._across, up, self._curve(self._eigenvalues, INK, "", 2.2), title)
        if self._idle:
            remark = Word(6 / box[2], 11 / box[3], f"{self._idle:,} more move no particle", GREY, "left")
            panel.words = lambda _: [remark]
        return panel

    def share_panel(self, box: Box) -> Panel:
        top = 100 * max(self._spectra.gd.max(), 1.0)
        edges = (self._ranks[:, None] + (0.4 if self._count <= _MOST_DOTS else 0.5) * np.array([-1, -1, 1, 1])).ravel()

        def bars(frame: int) -> np.ndarray:
            wanted = self._wanted(frame)
            return np.column_stack([edges, np.outer(0.8 * top * wanted / (wanted.max() or 1.0), [0, 1, 1, 0]).ravel()])

        layers = [Layer("area", bars, SKY, "motion still wanted (own scale)", alpha=0.4)]
        layers += self._curve(lambda frame: 100 * self._pgd(frame), METHOD_COLOURS["pgd"], "PGD", 3.4)
        layers += self._curve(lambda frame: 100 * self._gd(frame), METHOD_COLOURS["gd"], "GD", 2.4)
        up = Axis((-0.05 * top, 1.08 * top), "% made")
        return Panel(box, self._across, up, layers, "Share of the wanted motion that is made")
