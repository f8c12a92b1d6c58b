"""Checks of what users pass in. Each error gives the rule, the offending value and a way out."""

import contextlib
import difflib
import logging
import math
import numbers
import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ._notes import once_per_loop

log = logging.getLogger("mmdparticles")  # for choices made on the user's behalf
log.addFilter(once_per_loop)

LARGEST = 1e75  # below it, a squared distance in squared lengthscales stays finite
# What to do with an object that only stands for numbers, by a method that it is known by.
_WAYS_OUT = {
    "rvs": "For a distribution, give a sample, such as its .rvs(1000).",
    "icdf": "For a distribution, give a sample, drawn with its .sample method.",
    "collect": "For a lazy frame, give its .collect().",
}


def _from_tensors(values: Any) -> Any:
    """`values` with arrays for torch tensors, which may have a gradient, a device or a type that NumPy lacks."""
    if isinstance(values, list | tuple):
        return [_from_tensors(part) for part in values]
    if not hasattr(type(values), "detach"):
        return values
    tensor = values.detach().cpu()
    try:
        return np.asarray(tensor)
    except TypeError:  # such as bfloat16, which float32 holds exactly
        return np.asarray(tensor.float())


def _as_array(values: Any) -> np.ndarray:
    if isinstance(values, list | tuple):
        with contextlib.suppress(TypeError, RuntimeError):  # a long list is searched for tensors only if it must be
            return np.asarray(values)
    return np.asarray(_from_tensors(values))


def as_scalar(value: Any) -> Any:
    """Python's own number for a NumPy, torch or JAX scalar. Anything else is given back as it is."""
    is_scalar = getattr(value, "shape", None) == () and hasattr(value, "item") and not np.ma.is_masked(value)
    is_time = getattr(getattr(value, "dtype", None), "kind", None) in ("m", "M")  # whose item may be a bare count
    return value.item() if is_scalar and not is_time else value


def as_numbers(values: Any, name: str) -> np.ndarray:
    """`values` as a C-contiguous float64 array, which may be the caller's own: never write to it."""
    for part in values if isinstance(values, Sequence) else [values]:
        if isinstance(part, np.ma.MaskedArray) and np.ma.is_masked(part):
            raise ValueError(f"{name} has masked entries: drop or fill them first.")
    try:
        array = _as_array(values)
        if array.dtype.kind in "cmM":
            raise TypeError(f"it holds {array.dtype}" + (": turn it into seconds" if array.dtype.kind == "m" else ""))
        array = np.ascontiguousarray(array, dtype=np.float64)
    except (TypeError, ValueError, RuntimeError) as error:
        way_out = "".join(f" {advice}" for method, advice in _WAYS_OUT.items() if hasattr(type(values), method))
        raise ValueError(f"{name} must be a rectangular array of real numbers ({error}).{way_out}") from None
    # Numba would compile everything a second time for a read-only or unaligned array.
    return array if array.flags.carray else array.copy()


def read_only(array: np.ndarray) -> np.ndarray:
    """A view for users of an array that we own. Results measure it when they are read, so it must not change."""
    view = array.view()
    view.flags.writeable = False
    return view


def for_loops(view: np.ndarray) -> np.ndarray:
    """The array behind a `read_only` view, for which Numba would compile everything a second time."""
    owner = view.base
    if isinstance(owner, np.ndarray) and owner.flags.carray and owner.shape == view.shape:
        return owner
    return view.copy()  # it has been pickled or copied since


def require_finite(array: np.ndarray, name: str) -> None:
    flat = array.ravel()
    if np.einsum("i,i", flat, flat) < LARGEST**2 or np.abs(flat).max() < LARGEST:  # the first takes a single pass
        return
    index = np.argwhere(~(np.abs(array) < LARGEST))[0]
    value, where = array[tuple(index)], f"at index {index[0]}"
    if np.isfinite(value):
        raise ValueError(f"{name} must stay below {LARGEST:g} in size, but holds {value:g} {where}: rescale it.")
    found = "NaN" if np.isnan(value) else "infinity"
    raise ValueError(f"{name} must be finite, but holds {found} {where}: drop or fill such entries.")


def as_points(values: Any, name: str) -> np.ndarray:
    """An (n, d) array from (n, d) or (n,) values."""
    array = as_numbers(values, name)
    if array.ndim == 1:
        array = array.reshape(-1, 1)
    if array.ndim != 2:
        raise ValueError(f"{name} must have shape (n, d) or (n,), not {array.shape}: give a point per row.")
    if array.size == 0:
        raise ValueError(f"{name} is empty (shape {array.shape}): give at least one point.")
    require_finite(array, name)
    return array


def as_weights(values: Any, count: int, name: str = "weights") -> np.ndarray:
    """Non-negative weights, scaled to sum to 1."""
    weights = as_numbers(values, name)
    if weights.shape != (count,):
        raise ValueError(f"{name} must hold one number per point, shape ({count},), not {weights.shape}.")
    require_finite(weights, name)
    if weights.min() < 0:
        raise ValueError(f"{name} must not be negative, but index {weights.argmin()} is {weights.min():g}.")
    if weights.max() == 0:
        raise ValueError(f"{name} are all zero: at least one must be positive.")
    return weights / weights.sum()


def require_same_dimension(first: str, has: int, second: str, wants: int) -> None:
    if has != wants:
        raise ValueError(
            f"Mismatched dimensions: {first} has {has} and {second} has {wants}. "
            "Give both a point per row, with the same columns."
        )


def positive(value: Any, name: str, *, or_zero: bool = False) -> float:
    value = as_scalar(value)
    if type(value) is float or (isinstance(value, numbers.Real) and not isinstance(value, bool)):
        number = float(value)
        if math.isfinite(number) and (number > 0 or (or_zero and number == 0)):
            return number
    kind = "zero or a positive" if or_zero else "a positive"
    raise ValueError(f"{name} must be {kind} finite number, not {value!r}.")


def as_lengthscale(value: Any, name: str = "lengthscale") -> float:
    if type(value) is float and 1 / LARGEST < value < LARGEST:
        return value
    number = positive(value, name)
    if not 1 / LARGEST < number < LARGEST:
        raise ValueError(f"{name} must lie between {1 / LARGEST:g} and {LARGEST:g}, not {number:g}: rescale.")
    return number


def fraction(value: Any, name: str) -> float:
    value = as_scalar(value)
    if not isinstance(value, numbers.Real) or not 0 < float(value) < 1:
        raise ValueError(f"{name} must lie strictly between 0 and 1, not {value!r}.")
    return float(value)


def whole(value: Any, name: str, least: int = 1) -> int:
    value = as_scalar(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number, at least {least}, not {value!r}.")
    return int(value)


def as_seed(seed: Any) -> int:
    """A seed that can be recorded; None draws a new one."""
    return int(np.random.default_rng().integers(2**53)) if seed is None else whole(seed, "seed", 0)


def listed(words: Iterable[Any], last: str = "and", most: int = 20) -> str:
    items = [str(word) for word in words]
    if len(items) > most + 1:  # "1 more" would take the room of the word itself
        items[most:] = [f"{len(items) - most} more"]
    return f"{', '.join(items[:-1])} {last} {items[-1]}" if len(items) > 1 else "".join(items)


def counted(count: int, noun: str) -> str:
    """Such as 1 step, or 2,000 steps."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def is_typable(name: str) -> bool:
    """Whether a column's name survives any shell, and the commas and the = of our options."""
    return bool(re.fullmatch(r"\w([\w .()/+:-]*[\w)])?", name))


def as_argument(text: str) -> str:
    """An option's value as advice should show it: in quotes if a shell would take it apart."""
    return text if re.fullmatch(r"[\w.,=/+:-]+", text) else f'"{text}"'


def one_of(value: Any, name: str, choices: Iterable[str]) -> str:
    choices = list(choices)
    if isinstance(value, str) and value in choices:
        return value
    close = difflib.get_close_matches(str(value).lower(), choices, 1)
    hint = f" Did you mean {close[0]}?" if close else ""
    raise ValueError(f"Unknown {name} {value!r}: choose {listed(choices, 'or')}.{hint}")
