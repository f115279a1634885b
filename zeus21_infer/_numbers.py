"""The door through which a user's numbers come in, whatever holds them."""

from contextlib import suppress
from typing import Any

import numpy as np

from .errors import InputError
from .numerics import Array

_PLAIN = frozenset({float, int, np.float64})


def plain_numbers(value: Any, name: str, unit: str = "") -> Array:
    """`value` as a new array of floats in `unit`, which is empty for pure numbers.

    Bare numbers are taken to be in that unit. Those that carry their own, as astropy's and
    xarray's do, are converted. What has no single meaning, such as a masked entry, is refused.
    """
    kind = type(value)
    if kind in _PLAIN or (kind is np.ndarray and value.dtype.kind in "fiu"):
        return np.array(value, dtype=float)
    try:
        return _floats(value, name, unit.strip())
    except InputError:
        raise
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be a number or a list of numbers, not {value!r}.") from None


def _floats(value: Any, name: str, unit: str) -> Array:
    if isinstance(value, list | tuple):
        # NumPy would drop the unit or the mask of an entry.
        entries = [v if type(v) in _PLAIN else _floats(v, name, unit) for v in value]
        return np.array(entries, dtype=float)
    if hasattr(value, "dims") and _unit_of(value.data) is not None:
        value = value.data  # xarray's wrapper round a quantity
    mask = getattr(value, "mask", False)
    if not callable(mask) and np.any(mask):
        raise InputError(f"{name} has masked entries. Leave them out, or fill them in.")
    array = np.asarray(getattr(value, "magnitude", value))  # pint warns unless asked so
    if array.dtype.kind == "O" and array.ndim:
        array = _floats(array.tolist(), name, unit)
    elif array.dtype.kind == "c" and not array.imag.any():
        array = array.real
    elif array.dtype.kind not in "fiuOSU" or value is None:  # such as booleans and dates
        raise TypeError
    own = _unit_of(value)
    return array.astype(float) if own is None else _converted(array.astype(float), own, name, unit)


def _unit_of(value: Any) -> Any:
    labels = getattr(value, "attrs", {})
    units = [labels.get("units"), labels.get("unit")]
    units += [getattr(value, "unit", None), getattr(value, "units", None)]
    return next((unit for unit in units if unit is not None), None)


def _converted(numbers: Array, own: Any, name: str, unit: str) -> Array:
    if str(own) == (unit or "1") or str(own) == unit:
        return numbers
    from astropy import units  # slow to import, and a chain never needs it

    with suppress(ValueError, TypeError):
        given = own
        if not isinstance(own, units.UnitBase | units.FunctionUnitBase):
            given = units.Unit(str(own).replace("dimensionless", ""))
        if given == units.ABmag:
            given = units.mag
        # A logarithm may stand for itself, as in log10_f_esc, or for ten to that power.
        if unit or not isinstance(given, units.FunctionUnitBase):
            ours = unit.removeprefix("comoving ").replace("M☉", "solMass")  # for astropy 6
            return np.asarray(given.to(units.Unit(ours), numbers))
    wanted = f"in {unit}" if unit else "with no unit"
    raise InputError(
        f"{name} has the unit '{own}', which cannot be converted. Give it as numbers {wanted}."
    )
