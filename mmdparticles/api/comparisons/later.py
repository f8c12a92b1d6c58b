"""A part of a result that costs nothing until a picture or a file asks for it."""

import functools
from collections.abc import Callable
from typing import Any, Generic, TypeVar

from ..._blas import one_blas_thread

Value = TypeVar("Value")


class Later(Generic[Value]):
    def __init__(self, measure: Callable[[], Value]) -> None:
        self._measure = measure

    @functools.cached_property
    def value(self) -> Value:
        with one_blas_thread():
            return self._measure()

    def unless_unmeasured(self) -> "Later[Value | None]":
        """The value if it has been asked for, and otherwise None."""
        return known(vars(self).get("value"))

    def __reduce__(self) -> Any:
        """A pickle holds the value, as the way to it may be code that cannot be pickled."""
        return known, (self.value,)


def known(value: Value) -> Later[Value]:
    return Later(lambda: value)
