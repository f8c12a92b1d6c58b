"""What a network's hidden units do. Each gives its values and its slopes, in the float type that it is given."""

from collections.abc import Callable

import numpy as np

from .._compile import compiled
from ..witness.vector.elementary import exp2
from ..witness.vector.matrices import BLOCK_BYTES
from ..witness.vector.profiles import LOG2_E
from ..witness.vector.simd import ROWS, lanes_of, load_block, store, where_above

Activation = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
_LOWEST = -30.0  # below it the sigmoid is as good as 0, and its products would leave float32's range


def tanh(outputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    values = np.tanh(outputs)
    return values, 1 - values * values


@compiled(allocates=False)
def _silu(outputs: np.ndarray, values: np.ndarray, slopes: np.ndarray) -> None:
    for start in range(0, len(outputs), ROWS * lanes_of(outputs)):
        x = load_block(outputs, start)
        x = where_above(x * -1.0, -_LOWEST, _LOWEST, x)
        sigmoid = 1.0 / (exp2(x, -LOG2_E) + 1.0)
        value = x * sigmoid
        store(values, start, value)
        store(slopes, start, value * (1.0 - sigmoid) + sigmoid)


def silu(outputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """x·σ(x), where σ is the logistic sigmoid."""
    flat = outputs.ravel()
    if missing := -flat.nbytes % BLOCK_BYTES // flat.itemsize:
        flat = np.concatenate([flat, np.zeros(missing, flat.dtype)])
    values = np.empty_like(flat)
    slopes = np.empty_like(flat)
    _silu(flat, values, slopes)
    return values[: outputs.size].reshape(outputs.shape), slopes[: outputs.size].reshape(outputs.shape)


ACTIVATIONS: dict[str, Activation] = {"tanh": tanh, "silu": silu}
