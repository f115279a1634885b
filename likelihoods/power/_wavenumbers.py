"""The option `k`, where it comes from Python with a unit that may hold h."""

from typing import Any

from zeus21_infer._numbers import _unit_of, plain_numbers

from .band_powers import H_PER_MPC, PER_MPC


def unit_of_wavenumbers(k: Any) -> str | None:
    """H_PER_MPC if their unit holds astropy's littleh, PER_MPC if not, and None without one."""
    first = k[0] if isinstance(k, list | tuple) and k else k
    unit = _unit_of(first.data if hasattr(first, "dims") else None) or _unit_of(first)
    if unit is None:
        return None
    return H_PER_MPC if "littleh" in str(unit) else PER_MPC


def plain_wavenumbers(k: Any, unit: str) -> Any:
    """`k` as a float or a list, in `unit`."""
    if unit == PER_MPC:
        return plain_numbers(k, "'k'", PER_MPC).tolist()
    from astropy import units
    from astropy.cosmology.units import littleh

    with units.add_enabled_units(littleh):
        return plain_numbers(k, "'k'", "littleh/Mpc").tolist()
