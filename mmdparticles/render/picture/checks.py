"""A fitted model against its data: histograms with a band, and a Q–Q plot."""

import numpy as np

from ..._checks import counted
from ...data.points import Points
from ...witness.sums.cloud import Cloud
from ...witness.wild import wild_values
from .colours import GREY
from .compose import Chart
from .histograms import LEVELS, Column, Draws, bins_for, model_histogram, without_outliers
from .scene import Axis, Layer, Panel, Word, plain, span

_MOST_QUANTILES = 300


def histogram_chart(target: Points, place: int, draws: Draws, colours: tuple[str, str]) -> Chart:
    column = Column(target.names[place], target.values[:, place], target.weights)
    drawn = draws.points[:, place]
    bins = bins_for(without_outliers(column, drawn, draws.share < 1), [drawn])
    title = plain(column.name, 28)
    if target.shape[1] == 1:
        title = "Counts" if bins.whole else "Histogram"
    return Chart(title, title, lambda _: model_histogram(column, bins, drawn, draws.share, colours))


def _quantiles(column: Column, levels: np.ndarray) -> np.ndarray:
    order = np.argsort(column.values)
    weights = np.ones(len(order)) if column.weights is None else column.weights[order]
    below = np.cumsum(weights)
    return column.values[order][np.searchsorted(below, levels * below[-1])]


def quantile_chart(target: Points, draws: Draws, colours: tuple[str, str]) -> Chart:
    """The data's quantiles against the model's. If the model is right, each lies in the band 95% of the time."""
    from scipy.stats import beta

    drawn = draws.points[:, 0]
    column = Column(target.names[0], target.values[:, 0], target.weights)
    if draws.share < 1:
        column = without_outliers(column, drawn, expected=True)
    count = min(len(column.values), _MOST_QUANTILES)
    levels = (np.arange(count) + 0.5) / count
    seen = _quantiles(column, levels)
    expected = np.quantile(drawn, levels, method="inverted_cdf")
    # The level of the k-th of m rows is Beta(k, m + 1 − k). The draws' own error counts as fewer rows.
    rows = 1 / (1 / column.size + 1 / len(drawn))
    ends = beta.ppf(np.array(LEVELS)[:, None], levels * rows + 0.5, (1 - levels) * rows + 0.5)
    low, high = np.quantile(drawn, ends, method="inverted_cdf")
    tame = seen[~wild_values(Cloud(seen[:, None]))[:, 0]]
    x = Axis(span([expected[~wild_values(Cloud(expected[:, None]))[:, 0]]]), "model quantile")
    y = Axis(span([tame, np.array(x.limits)]), "data quantile")
    hidden = np.count_nonzero((seen < y.limits[0]) | (seen > y.limits[1]) | (x.share(expected) // 1 != 0))
    notes = [f"{hidden:,} of {count:,} dots out of sight"] if hidden else []
    if outliers := len(target) - len(column.values):
        notes.append(f"without {counted(outliers, 'outlier')}")
    words = [Word(0.03, 0.93 - 0.09 * line, note, GREY, "left") for line, note in enumerate(notes)]

    def panel(_: object) -> Panel:
        around = np.column_stack([np.r_[expected, expected[::-1]], np.r_[high, low[::-1]]])
        layers = [
            Layer("area", around, colours[1], alpha=0.25),
            Layer("line", np.column_stack([x.limits, x.limits]), colours[1], size=1.6),
            Layer("dots", np.column_stack([expected, seen]), colours[0], size=2.8 if len(np.unique(seen)) > 30 else 4),
        ]
        return Panel((0, 0, 0, 0), x, y, layers, words=lambda _: words)

    return Chart("Q–Q plot", "Q–Q", panel)
