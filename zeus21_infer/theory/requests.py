"""Merges what several likelihoods ask for, so that each quantity is computed once."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._numbers import plain_numbers
from ..errors import InputError, unknown_name
from ..numerics import Array, RecentTables
from ..prediction._arguments import ARGUMENT_UNITS


def fields_of(
    name: str, request: Any, required: Iterable[str], optional: Iterable[str] = ()
) -> Mapping[str, Any]:
    """The request, once its keys are checked."""
    required = list(required)
    if not isinstance(request, Mapping) or any(key not in request for key in required):
        raise InputError(f"The requirement {name} needs {' and '.join(required)}; got {request!r}.")
    for key in request:
        if key not in (allowed := [*required, *optional]):
            raise unknown_name(f"key of the requirement {name}", key, allowed)
    return request


class Pool:
    """The union of the values requested along one axis."""

    def __init__(self, name: str = "z") -> None:
        self._name = name
        self.values: Array = np.empty(0)
        self.index: dict[float, int] = {}
        self._positions: RecentTables[NDArray[np.intp] | None] = RecentTables()

    def add(self, values: Array) -> None:
        """Include these values."""
        self.values = np.union1d(self.values, values)
        self.index = {float(value): i for i, value in enumerate(self.values)}
        self._positions = RecentTables()

    def positions(self, wanted: ArrayLike) -> NDArray[np.intp] | None:
        """Where `wanted` sits in the pool, or None if some of it was never requested."""
        array = plain_numbers(wanted, self._name, ARGUMENT_UNITS.get(self._name, ""))
        if array.ndim > 1:
            return None  # for the `Signal` to refuse

        def find() -> NDArray[np.intp] | None:
            found = [self.index.get(value) for value in array.ravel().tolist()]
            return None if None in found or not found else np.array(found)

        return self._positions.get(array.tobytes(), find)
