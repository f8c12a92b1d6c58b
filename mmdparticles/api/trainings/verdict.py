"""What went wrong in a training, if anything, as far as its draws show."""

import math

import numpy as np

from ...descent.recording.scoring import at_random, in_working_units, own_share
from ...descent.recording.track import Track
from ...witness.neighbours import nearest
from ...witness.scales import representatives, spread
from ...witness.summation import Summation
from ...witness.sums.cloud import Cloud
from .record import TrainingRecord

_CLEAR = 3.0  # standard errors
_SIZEABLE = 0.1  # of the draws' mean kernel with the training rows
_LOST = 5.0  # times the data's spread: how far most draws lie from every row, once a run has blown up
_MOST_ROWS = 2000
SMALLER_STEPS = "Train again with a smaller step_size."


def _favours_training_rows(draws: Cloud, training: Cloud, held_out: Cloud, lengthscale: float) -> bool:
    """Whether the draws' kernel mean is clearly higher at the rows that the model has seen than at the others.

    That is the part of the two MMDs which tells them apart. The rest is each set of rows' own, larger for fewer rows.
    """
    means, variance = [], 0.0
    for rows in (training, held_out):
        (density,) = Summation(dtype=None).field(rows, [draws], lengthscale, gradient=False).densities
        means.append(rows.mean_of(density))
        variance += rows.mean_of(np.square(density - means[-1])) * own_share(rows)
    return means[0] - means[1] > max(_CLEAR * math.sqrt(variance), _SIZEABLE * means[0])


def parting(record: TrainingRecord, track: Track) -> list[str]:
    """A note, if the MMD on held-out rows has parted from that on training rows, and since which step."""
    context = track.context
    if context.held_out is None:
        return []
    training = at_random(in_working_units(context.target, context.scales), _MOST_ROWS)
    held_out = in_working_units(context.held_out, context.scales)
    steps = track.history["iteration"]
    first = len(steps)
    while first and _favours_training_rows(
        Cloud(record.draws[first - 1].in_working_units()), training, held_out, context.lengthscale
    ):
        first -= 1
    if first == len(steps):
        return []
    return [
        f"From about step {steps[first]:,} the MMD on training rows parts from that on held-out rows: the model "
        "learns these very rows. Fewer steps, a longer lengthscale or more data help."
    ]


def flight(record: TrainingRecord, rows: np.ndarray) -> list[str]:
    """A note, if the draws have left the data's `rows` behind although they are still finite."""
    some = representatives(Cloud(rows), 256)
    distance = float(np.median(nearest(record.draws[-1].in_working_units(64), some, [1])))
    if distance <= _LOST * spread(rows):
        return []
    return [
        f"The training blew up, or never arrived: its draws lie {distance / spread(rows):.2g} times the data's "
        f"spread away. {SMALLER_STEPS}"
    ]
