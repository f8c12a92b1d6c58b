"""One column's histogram: the data's as bars, under a cloud's outline or under what a model expects."""

import math
from typing import NamedTuple

import numpy as np

from ...witness.scales import representatives
from ...witness.sums.cloud import Cloud
from ...witness.wild import wild_values
from .camera import bulk
from .colours import GREY
from .scene import UNREMARKABLE, Axis, Layer, Limits, Moving, Panel, Word

LEVELS = (0.025, 0.975)  # the ends of a 95% band
_MOST_BARS = 32  # whole numbers over a wider range share their bars
_BAR = 0.8  # of the distance between two whole numbers


class Draws(NamedTuple):
    """Independent draws from a model."""

    points: np.ndarray  # (n, d)
    share: float = 1.0  # of the data that the model is meant to cover: the rest are outliers


class Column(NamedTuple):
    name: str
    values: np.ndarray  # (m,)
    weights: np.ndarray | None  # which sum to 1

    @property
    def size(self) -> float:
        """As many equally weighted rows would tell as much (Kish's effective size)."""
        return len(self.values) if self.weights is None else 1 / np.square(self.weights).sum()

    def typical(self) -> np.ndarray:
        return representatives(Cloud(self.values[:, None], self.weights), 20_000)[:, 0]


class Bins(NamedTuple):
    edges: np.ndarray
    whole: bool  # whether each holds one whole number

    @property
    def width(self) -> float:
        return float(self.edges[-1] - self.edges[0]) / (len(self.edges) - 1)

    @property
    def centres(self) -> np.ndarray:
        return (self.edges[:-1] + self.edges[1:]) / 2

    @property
    def limits(self) -> Limits:
        return float(self.edges[0] - 0.3 * self.width), float(self.edges[-1] + 0.3 * self.width)

    def shares(self, values: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
        """Of all the values, so that those beyond the edges are missing from the sum."""
        return np.histogram(values, self.edges, weights=weights)[0] / (len(values) if weights is None else 1)

    def outline(self, heights: np.ndarray) -> np.ndarray:
        return np.column_stack([np.repeat(self.edges, 2), np.r_[0, np.repeat(heights, 2), 0]])

    def bars(self, heights: np.ndarray) -> np.ndarray:
        """One polygon. Whole numbers' bars stand apart."""
        if not self.whole:
            return self.outline(heights)
        across = self.centres[:, None] + _BAR / 2 * np.array([-1, -1, 1, 1])
        return np.column_stack([across.ravel(), np.outer(heights, [0, 1, 1, 0]).ravel()])


def _lattice(values: np.ndarray) -> float:
    """The step to which the values were rounded, or 0. Bins that ignored it would hold uneven numbers of steps."""
    distinct = np.unique(values)
    if (distinct == np.round(distinct)).all() and np.abs(distinct).max() < 2**52:
        return float(np.gcd.reduce(np.diff(distinct).astype(np.int64))) if len(distinct) > 2 else 1.0
    if len(distinct) < 3 or len(distinct) == len(values):
        return 0.0
    steps = np.diff(distinct) / np.diff(distinct).min()
    return float(np.diff(distinct).min()) if np.abs(steps - np.round(steps)).max() < 0.01 else 0.0


def _round_width(least: float) -> float:
    decade = 10.0 ** math.floor(math.log10(least))
    return decade * next(factor for factor in (1, 1.5, 2, 2.5, 4, 5, 7.5, 10) if decade * factor >= 0.999 * least)


def bins_for(column: Column, clouds: list[np.ndarray], most: int = 50) -> Bins:
    """Over the bulk of the data, and that of the `clouds` unless it would dwarf them."""
    typical = column.typical()
    low, high = bulk(typical[:, None])[:, 0]
    step = _lattice(typical[(typical >= low) & (typical <= high)])
    room = (high - low) or step or abs(low) or 1.0
    ends = np.array([np.quantile(cloud, [0.005, 0.995]) for cloud in clouds]).clip(low - room, high + room)
    first = low
    low = min(low, ends.min(initial=low))
    high = max(high, ends.max(initial=high))
    if high - low <= 1e-12 * abs(low):
        low -= room
        high += room
    # About Rice's rule, and more bins where long tails leave the middle half a small part of the range.
    middle = np.ptp(np.quantile(typical, [0.25, 0.75])) or high - low
    count = np.clip(max(2.5, 0.7 * (high - low) / middle) * column.size ** (1 / 3), 8, most)
    if step:
        width = step * (1 if step == 1 and high - low <= _MOST_BARS else math.ceil((high - low) / count / step))
        origin = first - step / 2
    else:
        width = _round_width((high - low) / count)
        origin = 0.0
    places = np.arange(math.floor((low - origin) / width), math.floor((high - origin) / width) + 2)
    return Bins(origin + width * places, whole=bool(width == 1 == step and first == round(first)))


def without_outliers(column: Column, draws: np.ndarray, expected: bool) -> Column:
    """Less the rows that lie beyond all of a model's `draws`, if they are wild values or outliers are `expected`."""
    far = (column.values < draws.min()) | (column.values > draws.max())
    if not expected:
        far &= wild_values(Cloud(column.values[:, None], column.weights))[:, 0]
    if column.weights is None:
        return column if far.all() else column._replace(values=column.values[~far])
    rest = column.weights[~far].sum()
    return Column(column.name, column.values[~far], column.weights[~far] / rest) if rest else column


def band(shares: np.ndarray, size: float, draws: int) -> np.ndarray:
    """(2, bins): where each bin's share of `size` rows falls 95% of the time, if the model is right.

    The model's `shares` come from so many `draws`, and their error widens the band as fewer rows would.
    """
    from scipy.stats import binom

    rows = max(round(1 / (1 / size + 1 / draws)), 1)
    return binom.ppf(np.array(LEVELS)[:, None], rows, shares).clip(0) / rows


def _panel(column: Column, bins: Bins, layers: list[Layer], y: Axis) -> Panel:
    """It counts the rows that lie out of sight at each side."""
    panel = Panel((0, 0, 0, 0), Axis(bins.limits, column.name, whole=bins.whole), y, layers)
    below = np.count_nonzero(column.values < bins.edges[0])
    above = np.count_nonzero(column.values > bins.edges[-1])

    def words(_: int) -> list[Word]:
        width = panel.box[2]
        what = " of the data outside" if width > 360 else " outside" if width > 180 else ""
        left = [Word(0.02, 0.93, f"◀ {below:,}{what}", GREY, "left")] if below else []
        right = [Word(0.98, 0.93, f"{above:,}{what} ▶", GREY, "right")] if above else []
        return left + right

    panel.words = words if below + above > UNREMARKABLE * len(column.values) else None
    return panel


def cloud_histogram(column: Column, bins: Bins, cloud: Moving, last: int, colours: tuple[str, str]) -> Panel:
    """`cloud` gives its shares of the bins. There is room for those of its `last` frame, unless they tower."""
    seen = bins.shares(column.values, column.weights)
    top = 1.2 * np.clip(cloud(last).max(), seen.max(), 2 * seen.max())
    layers = [
        Layer("area", bins.bars(seen), colours[0], alpha=0.5),
        Layer("line", lambda frame: bins.outline(cloud(frame)), colours[1], size=1.8),
    ]
    return _panel(column, bins, layers, Axis((0, top or 1.0), ticked=False))


def model_histogram(column: Column, bins: Bins, draws: np.ndarray, share: float, colours: tuple[str, str]) -> Panel:
    """Counts of whole numbers, or else a density, under a model that covers that `share` of the data."""
    name = "density" if not bins.whole else "rows" if column.weights is None else "share"
    unit = {"density": 1 / bins.width, "rows": len(column.values), "share": 1}[name]
    seen = unit * bins.shares(column.values, column.weights)
    expected = share * bins.shares(draws)
    low, high = unit * band(expected, column.size, len(draws))
    if bins.whole:
        # One polygon, which is pinched to nothing between the bars.
        across = bins.bars(seen)[:, 0]
        upper = np.column_stack([across, np.column_stack([low, high, high, low]).ravel()])
        lower = np.column_stack([across, low.repeat(4)])
        around = np.vstack([upper, lower[::-1]])
        line = np.column_stack([across, np.outer(unit * expected, [np.nan, 1, 1, np.nan]).ravel()])
    else:
        around = np.vstack([bins.outline(high), bins.outline(low)[::-1]])
        line = bins.outline(unit * expected)
    layers = [
        Layer("area", bins.bars(seen), colours[0], alpha=0.55),
        Layer("area", around, colours[1], alpha=0.25),
        Layer("line", line, colours[1], size=2),
    ]
    top = 1.14 * max(seen.max(), high.max())
    return _panel(column, bins, layers, Axis((0, top or 1.0), name, whole=name == "rows"))
