"""The units of k, Δ² and φ, by the one converter of units."""

import math
from contextlib import suppress

from zeus21_infer.errors import InputError
from zeus21_infer.readers.unit_text import Spelling, spelling
from zeus21_infer.readers.units import Conversion, conversion, converted

from ..band_powers import H_PER_MPC, PER_MPC


def wavenumber_conversion(written: Spelling, text: str, source: object) -> tuple[str, Conversion]:
    """PER_MPC or H_PER_MPC, whichever a unit is a multiple of, and the way there."""
    with suppress(ValueError):
        found = converted(written, PER_MPC)
        if found.h_power in (0, 1) and written.terms:
            return H_PER_MPC if found.h_power else PER_MPC, found
    raise _not_a_wavenumber(text, source)


def _not_a_wavenumber(unit: object, source: object) -> InputError:
    return InputError(f"{source}: k must be in {PER_MPC} or {H_PER_MPC}, not {unit!r}.")


def wavenumber_unit(unit: object, source: object) -> str:
    """Either PER_MPC or H_PER_MPC, for a unit that is exactly one of them."""
    try:
        name, found = wavenumber_conversion(spelling(str(unit)), str(unit), source)
    except ValueError:
        raise _not_a_wavenumber(unit, source) from None
    if found.log or not math.isclose(found.factor, 1):
        raise InputError(
            f"{source}: k must be in {PER_MPC} or {H_PER_MPC}, not {unit!r}. A table takes any "
            "other unit in 'units'."
        )
    return name


def to_mK2(unit: str | None, source: object, default: float = 1.0) -> float:
    """The factor that takes a Δ² in `unit` to mK², or `default` if there is no unit."""
    return default if unit in (None, "k") else _factor(str(unit), "mK^2", source)


def _factor(unit: str, wanted: str, source: object) -> float:
    try:
        found = conversion(unit, wanted)
    except ValueError as error:
        raise InputError(f"{source}: {unit!r} does not convert to {wanted}: {error}.") from None
    if found.log or found.h_power:
        raise InputError(f"{source}: no one factor takes {unit!r} to {wanted}.")
    return found.factor
