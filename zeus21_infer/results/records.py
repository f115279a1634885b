"""The parts of a result: arrays with their units, and the inputs that gave them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..numerics import Array


@dataclass(frozen=True, eq=False)
class Quantity:
    """An array with its labels.

    Attributes:
        values: the numbers.
        unit: their unit, which is empty for pure numbers.
        latex: the quantity's symbol, without dollar signs.
        axes: the name of each dimension.
    """

    values: Array
    unit: str
    latex: str
    axes: tuple[str, ...] = ()

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.values, dtype=dtype, copy=copy)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Quantity)
            and (self.unit, self.latex, self.axes) == (other.unit, other.latex, other.axes)
            and np.array_equal(self.values, other.values, equal_nan=True)
        )


@dataclass(frozen=True)
class Inputs:
    """All that defines a model.

    Attributes:
        options: every option, after any preset. A user's function is given by its name.
        params: every astrophysical parameter, defaults included.
        param_units: their units.
        cosmology: the settings given to CLASS.
        files: the text of each file, by the option that names it.
        versions: of zeus21_infer and of CLASS.
    """

    options: dict[str, Any]
    params: dict[str, float | None]
    param_units: dict[str, str]
    cosmology: dict[str, Any]
    files: dict[str, str]
    versions: dict[str, str]
