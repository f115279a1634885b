"""Measurements in the form in which plots draw them."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from zeus21_infer._numbers import plain_numbers
from zeus21_infer.errors import InputError, unknown_name
from zeus21_infer.numerics import Array
from zeus21_infer.readers.entries import LOWER_LIMIT, MEASUREMENT, UPPER_LIMIT

from .drawn_outputs import QUANTITIES

__all__ = ["LOWER_LIMIT", "MEASUREMENT", "QUANTITIES", "UPPER_LIMIT", "DataPoints"]

_COLUMNS = (
    *("z", "value", "err_lo", "err_hi", "kind", "k", "M_UV"),
    *("width", "z_width", "number_density", "E_min", "E_max", "nu", "r", "R", "ell"),
)
# Of the columns, and of the quantities that may be given with a unit.
_UNITS = {
    **{"k": "1/Mpc", "M_UV": "mag", "width": "mag", "number_density": "1/Mpc^3", "nu": "MHz"},
    **{"E_min": "keV", "E_max": "keV", "r": "Mpc", "R": "Mpc"},
    **{"T21": "mK", "Delta2_21": "mK^2", "T_k": "K", "T_S": "K", "radio_excess": "K"},
    **{"UVLF": "1/(Mpc^3 mag)", "sfrd": "solMass/(yr Mpc^3)", "emissivity": "1/(s Mpc^3)"},
    **{"Gamma_HI": "1/s", "measured_mfp": "Mpc", "ionized_mfp": "Mpc", "patchy_kSZ": "uK^2"},
}
_defers_faults = ContextVar("defers_faults", default=False)


@contextmanager
def deferring_faults() -> Iterator[None]:
    """Meanwhile a faulty `DataPoints` records its `fault`, so a list of them is still returned."""
    token = _defers_faults.set(True)
    try:
        yield
    finally:
        _defers_faults.reset(token)


def _zero() -> Array:
    return np.zeros(())


@dataclass(frozen=True, kw_only=True, eq=False)
class DataPoints:
    """Measurements of one quantity, in the theory's units, as arrays of one length.

    `quantity` names any output of the theory, or a summary such as `tau_e`. `err_lo` and `err_hi`
    are distances from `value`. `kind` is 0 for a measurement, −1 for an upper limit and +1 for a
    lower limit. A single number stands for every point.

    The optional fields are the arguments of the quantity's method of a `Signal`: `k` is in 1/Mpc,
    `r` and `R` in Mpc, and `nu` in MHz. Those that have no field go in `arguments`, as in
    `{"first": "x_alpha"}`. If the method returns a dictionary, `entry` is the key. For
    `xray_background`, `z` is its `z_min`.
    """

    quantity: str
    label: str
    z: Array = field(default_factory=_zero)
    value: Array
    err_lo: Array = field(default_factory=_zero)
    err_hi: Array = field(default_factory=_zero)
    kind: np.ndarray = field(default_factory=_zero)
    k: Array | None = None
    M_UV: Array | None = None
    rsd: str | float | None = None
    width: Array | None = None
    z_width: Array | None = None
    number_density: Array | None = None
    E_min: Array | None = None
    E_max: Array | None = None
    tracer: Mapping[str, Any] | None = None
    nu: Array | None = None
    r: Array | None = None
    R: Array | None = None
    ell: Array | None = None
    arguments: Mapping[str, Any] = field(default_factory=dict)
    entry: str | None = None
    fault: str = field(default="", init=False, repr=False)

    def __post_init__(self) -> None:
        try:
            self._check()
        except (TypeError, ValueError) as error:
            if not _defers_faults.get():
                raise
            object.__setattr__(self, "fault", str(error))

    def _check(self) -> None:
        if self.quantity not in QUANTITIES:
            raise unknown_name("quantity", self.quantity, QUANTITIES)
        size = np.size(self.value)
        for name, given in self.columns().items():
            is_value = name in ("value", "err_lo", "err_hi")
            unit = _UNITS.get(self.quantity if is_value else name, "")
            if name == "kind":
                column = np.asarray(given, dtype=int)
            else:
                column = plain_numbers(given, f"{self.label}: {name}", unit)
            if column.shape not in ((), (size,)):
                raise InputError(
                    f"{self.label}: {name} has shape {column.shape}, but there are {size} values."
                )
            object.__setattr__(self, name, np.full(size, column))

    def columns(self) -> dict[str, Any]:
        """The arrays that were given, by name."""
        return {name: getattr(self, name) for name in _COLUMNS if getattr(self, name) is not None}

    def scaled(self, factor: Array) -> "DataPoints":
        """The same points, with each value and its errors multiplied by a factor."""
        value, err_lo, err_hi = self.value * factor, self.err_lo * factor, self.err_hi * factor
        return replace(self, value=value, err_lo=err_lo, err_hi=err_hi)


def rows_of_sets(sizes: Iterable[int]) -> list[slice]:
    """Where each set lies, once sets of these sizes are joined end to end."""
    return [slice(*ends) for ends in pairwise(accumulate(sizes, initial=0))]
