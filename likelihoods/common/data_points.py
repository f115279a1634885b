"""Measurements in the form in which plots draw them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from zeus21_infer.errors import InputError, unknown_name
from zeus21_infer.numerics import Array
from zeus21_infer.readers.entries import LOWER_LIMIT, MEASUREMENT, UPPER_LIMIT

__all__ = ["LOWER_LIMIT", "MEASUREMENT", "QUANTITIES", "UPPER_LIMIT", "DataPoints"]

QUANTITIES = (
    *("Delta2_21", "T21", "x_HI", "UVLF", "tau_e", "emissivity", "xray_background"),
    *("galaxy_bias", "threshold_bias", "cross_power", "tracer_power"),
)
_COLUMNS = (
    *("z", "value", "err_lo", "err_hi", "kind", "k", "M_UV"),
    *("width", "z_width", "number_density", "E_min", "E_max"),
)


@dataclass(frozen=True, kw_only=True, eq=False)
class DataPoints:
    """Measurements of one quantity, in the theory's units, as arrays of one length.

    `err_lo` and `err_hi` are distances from `value`. `kind` is 0 for a measurement, −1 for an
    upper limit and +1 for a lower limit. `k` is in 1/Mpc. A single number stands for every point.
    The optional fields are the arguments of the quantity's method of a `Signal`. For
    `xray_background`, `z` is its `z_min`.
    """

    quantity: str
    label: str
    z: Array
    value: Array
    err_lo: Array
    err_hi: Array
    kind: np.ndarray
    k: Array | None = None
    M_UV: Array | None = None
    rsd: str | float | None = None
    width: Array | None = None
    z_width: Array | None = None
    number_density: Array | None = None
    E_min: Array | None = None
    E_max: Array | None = None
    tracer: Mapping[str, Any] | None = None

    def __post_init__(self) -> None:
        if self.quantity not in QUANTITIES:
            raise unknown_name("quantity", self.quantity, QUANTITIES)
        size = np.size(self.value)
        for name in _COLUMNS:
            if getattr(self, name) is None:
                continue
            column = np.asarray(getattr(self, name), dtype=int if name == "kind" else float)
            if column.shape not in ((), (size,)):
                raise InputError(
                    f"{self.label}: {name} has shape {column.shape}, but there are {size} values."
                )
            object.__setattr__(self, name, np.full(size, column))

    def scaled(self, factor: Array) -> "DataPoints":
        """The same points, with each value and its errors multiplied by a factor."""
        value, err_lo, err_hi = self.value * factor, self.err_lo * factor, self.err_hi * factor
        return replace(self, value=value, err_lo=err_lo, err_hi=err_hi)


def rows_of_sets(sizes: Iterable[int]) -> list[slice]:
    """Where each set lies, once sets of these sizes are joined end to end."""
    return [slice(*ends) for ends in pairwise(accumulate(sizes, initial=0))]
