"""The charts that stand beside the particles."""

from collections.abc import Sequence

import numpy as np

from ...descent.recording.track import Rung, Track
from .colours import BLUE, GREY, INK, METHOD_COLOURS, METHOD_NAMES, VERMILION
from .compose import Chart
from .motion import KEPT, LOST
from .scene import Axis, Box, Layer, Moving, Panel, Word, digits_for, number, plain, span
from .timeline import Series, Timeline, Unread

_MOST_PATHS = 7


def _column(track: Track, key: str) -> Series:
    return Series(track.history["iteration"], track.history[key], METHOD_COLOURS[track.method])


def mmd(track: Track, colour: str | None = None) -> Unread:
    return Unread(track, "mmd2", colour or METHOD_COLOURS[track.method], power=0.5)


def mmd_chart(columns: Sequence[Unread], title: str = "MMD at the final ℓ") -> Chart:
    return Chart(title, "MMD", lambda timeline: timeline.chart(columns))


def _spaced(heights: np.ndarray, line: float) -> np.ndarray:
    """Shares of a panel's height, moved until they are a `line` apart and inside it."""
    order = np.argsort(heights, kind="stable")
    lines = line * np.arange(len(heights))
    raised = np.maximum.accumulate(np.maximum(heights[order] - lines, line / 2))
    return (np.minimum(raised, 1 - line / 2 - lines[-1]) + lines)[np.argsort(order)]


def final_mmds_chart(tracks: Sequence[Track]) -> Chart:
    """Each method's MMD, with its name and its last value at the curve's end."""
    texts = [f"{METHOD_NAMES[track.method].split()[0]} {number(track.mmd2() ** 0.5)}" for track in tracks]

    def panel(timeline: Timeline) -> Panel:
        series = [timeline.read(mmd(track)) for track in tracks]
        made = timeline.chart(series)

        def words(frame: int) -> list[Word]:
            height = made.box[3]
            ends = _spaced(made.y.share(np.array([one.values[-1] for one in series])), min(15 / height, 1 / len(texts)))
            return [
                Word(0.99, float(up), text, one.colour, "right")
                for up, text, one in zip(ends, texts, series, strict=True)
            ]

        made.words = words
        return made

    return Chart("MMD at the final ℓ", "MMD", panel, beside=7.4 * max(map(len, texts)) + 10)


def lengthscale_chart(track: Track) -> Chart:
    series = _column(track, "lengthscale")._replace(colour=INK)
    return Chart("Lengthscale ℓ", "ℓ", lambda timeline: timeline.chart([series]))


def gap_chart(tracks: Sequence[Track]) -> Chart:
    return Chart("Gap to the free twins", "Gap", lambda line: line.chart([_column(t, "gap") for t in tracks], False))


def residual_chart(track: Track) -> Chart:
    def panel(timeline: Timeline) -> Panel:
        return timeline.chart([Unread(track, "residual", METHOD_COLOURS[track.method])], False, (-0.04, 1.04))

    return Chart("R, where 1 means converged", "R (1: converged)", panel)


def kept_and_lost(wanted: np.ndarray, residual: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Their root mean squares. Over the cloud they are at right angles, so that kept² + lost² = wanted²."""
    return wanted * np.sqrt(1 - residual**2), wanted * residual


def kept_and_lost_chart(track: Track) -> Chart:
    def panel(timeline: Timeline) -> Panel:
        # An older file has only the size of the MMD's force.
        wanted = timeline.read(Unread(track, "force_norm" if "force_norm" in track.history else "gradient_norm", INK))
        kept, lost = kept_and_lost(wanted.values, timeline.read(Unread(track, "residual", INK)).values)
        series = [Series(wanted.steps, kept, KEPT), Series(wanted.steps, lost, LOST, "dashes")]
        limits = span([np.maximum(np.r_[kept, lost], 1e-5 * wanted.values.max())], True, 0.08)
        return timeline.chart(series, True, limits)

    return Chart("PGD at λ = 0: kept and lost", "Kept, lost", panel)


def parameter_charts(track: Track, names: Sequence[str]) -> list[Chart]:
    """The first few, each with its value at the frame that is shown."""

    def chart(place: int) -> Chart:
        values = track.history["theta"][:, place]

        def panel(timeline: Timeline) -> Panel:
            made = timeline.chart([Series(track.history["iteration"], values, VERMILION)], log=False)
            now = timeline.value(track, values)

            def title(frame: int) -> str:
                width = made.box[2]
                name = plain(names[place], max(int(width / 7.2) - 8, 4))
                digits = digits_for(now(frame), np.ptp(values) / 10, 4 if width > 170 else 3)
                return f"{name} = {number(now(frame), digits)}"

            made.title = title
            return made

        return Chart(names[place], names[place], panel)

    return list(map(chart, range(3 if len(names) > 50 else min(len(names), _MOST_PATHS))))


def _against_parameters(rungs: Sequence[Rung], heights: dict[str, Moving], top: float) -> Panel:
    """A curve for each method over the rungs, from a function of the frame, with the method's name at its end."""
    parameters, layers = np.array([rung.parameters for rung in rungs], float), []
    for method, values in heights.items():

        def points(frame: int, values: Moving = values) -> np.ndarray:
            return np.column_stack([parameters, values(frame)])

        colour = METHOD_COLOURS[method]
        layers += [Layer("line", points, colour, size=2.2), Layer("dots", points, colour, size=4)]
    least, most = span([parameters], True, 0.05)
    x = Axis((least, most * (most / least) ** 0.2), "parameters", log=True)  # with room for the names
    made = Panel((0, 0, 0, 0), x, Axis((-0.1 * top, 1.15 * top)), layers)

    def words(frame: int) -> list[Word]:
        line = 14 / made.box[3]
        (low, lower), (high, higher) = sorted((float(made.y.share(v(frame)[-1])), m) for m, v in heights.items())
        places = {lower: low, higher: max(high, low + line)}
        return [Word(0.98, up, METHOD_NAMES[m], METHOD_COLOURS[m], "right") for m, up in places.items()]

    made.words = words
    return made


def ladder_charts(rungs: Sequence[Rung]) -> list[Chart]:
    """Against each rung's number of parameters: its gap, averaged over the run so far, and its MMD on new draws."""
    rungs = sorted(rungs, key=lambda rung: rung.parameters)
    tracks = {method: [rung.tracks[method] for rung in rungs] for method in ("gd", "pgd")}

    def gaps(timeline: Timeline) -> Panel:
        def so_far(tracks: Sequence[Track]) -> Moving:
            means = [timeline.value(t, t.history["gap"].cumsum() / np.arange(1, len(t.iterations) + 1)) for t in tracks]
            return lambda frame: np.array([mean(frame) for mean in means])

        heights = {method: so_far(own) for method, own in tracks.items()}
        top = max(values(frame).max() for values in heights.values() for frame in range(len(timeline)))
        return _against_parameters(rungs, heights, top or 1.0)

    def new_draws(_: Timeline) -> Panel:
        gd, pgd = (np.sqrt(np.array([track.mmd2_new for track in own])) for own in tracks.values())
        return _against_parameters(rungs, {"gd": lambda _: gd, "pgd": lambda _: pgd}, max(*gd, *pgd) or 1.0)

    shown = [Chart("Mean gap to the free twins", "Mean gap", gaps)]
    if all(track.mmd2_new is not None for own in tracks.values() for track in own):
        shown.append(Chart("MMD of new draws, at the end", "New draws' MMD", new_draws))
    return shown


def null_panel(box: Box, null: np.ndarray, statistic: float) -> Panel:
    log = statistic > 8 * null.max() > 0
    x = Axis(span([null, np.array([statistic])], log, 0.08), "m × least MMD²", log)
    shares = np.linspace(0, 1, 41)
    edges = np.geomspace(*x.limits, 41) if log else x.limits[0] + shares * np.ptp(x.limits)
    counts = np.histogram(null, edges)[0]
    outline = np.column_stack([np.repeat(edges, 2), np.r_[0, np.repeat(counts, 2), 0]])
    top, critical = 1.1 * counts.max(), np.quantile(null, 0.95, method="weibull")
    layers = [
        Layer("area", outline, BLUE, "data simulated from the fitted model", alpha=0.55),
        Layer("dashes", np.array([[critical, 0], [critical, top]]), GREY, "their 95% point", 1.6),
        Layer("line", np.array([[statistic, 0], [statistic, top]]), VERMILION, "the data", 3),
    ]
    return Panel(box, x, Axis((0, top), "replicates", whole=True), layers)
