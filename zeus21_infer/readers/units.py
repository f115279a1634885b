"""The one converter of units. astropy.units does the sums, and is loaded only if there are any."""

import math
import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..numerics import Array
from .unit_text import Spelling, kind_of, looks_like_unit, spelling

_MAG_PER_DEX = 2.5
_H_70 = 0.7
_PURE_NUMBERS = ("h", "h_70", "%")


class Conversion(NamedTuple):
    """From a written number x to factor × hᵖᵒʷᵉʳ × x, or × baseˣ if `log` gives a base."""

    factor: float = 1.0
    h_power: float = 0.0
    log: float | None = None

    def applied(self, written: ArrayLike, in_percent: ArrayLike = False) -> Array:
        """The numbers in the wanted unit, but for h. Their own per cent sign replaces `factor`."""
        values = np.asarray(written, dtype=float)
        with np.errstate(over="ignore"):
            values = self.log**values if self.log else values
        return values * np.where(in_percent, 0.01, self.factor)


def conversion(unit: str, wanted: str, literal: bool = False) -> Conversion:
    """From `unit` to `wanted`, which is "" for a pure number. A ValueError says why not."""
    return converted(spelling(unit, literal), wanted)


def converted(written: Spelling, wanted: str) -> Conversion:
    """As `conversion`, for a unit that is already split into its parts."""
    target = spelling(wanted, literal=True)
    h_power = written.power_of("h") + written.power_of("h_70")
    factor = written.factor / target.factor
    factor *= 0.01 ** written.power_of("%") / _H_70 ** written.power_of("h_70")
    factor *= _MAG_PER_DEX ** written.power_of("dex")
    powers = _powers(written)
    if h_power and not powers:
        raise ValueError("a factor of h needs a unit beside it")
    # A bare factor, or a bare "dex", is of the unit that is expected.
    if powers != _powers(target) and (powers or written.power_of("%")):
        factor *= _astropy_factor(powers, _powers(target))
    return Conversion(factor, h_power - target.power_of("h"), written.log)


def could_be(written: Spelling, wanted: str) -> bool:
    """Whether a unit that was only guessed at, in a name or a note, has the right dimensions."""
    found, target = _dimensions(written), _dimensions(spelling(wanted, literal=True))
    if not found and (written.power_of("h") or written.power_of("h_70")):
        return False
    return found == target or not found


def from_suffix(suffix: str, wanted: str) -> Spelling | None:
    """The unit at the end of a name, as in T_mK, or None if it is none for this quantity."""
    text = suffix.replace("_", " ")
    # Digits alone, as in Delta2_21 or M_1500, are a label.
    if not looks_like_unit(text) or not re.search(r"[a-df-z%]|(?:10\^\W?|1e)-\d", text, re.I):
        return None
    written = spelling(text)
    if written.factor > 1 and not written.terms:  # "phi × 10^5" holds φ in units of 10⁻⁵, or 10⁵
        return None
    # A name has no room for a minus sign: k_h_Mpc is in h/Mpc.
    inverted = tuple((s, p if s in _PURE_NUMBERS else -abs(p)) for s, p in written.terms)
    choices = (written, written._replace(terms=inverted))
    return next((choice for choice in choices if could_be(choice, wanted)), None)


def photon_energy(values: Array, written: Spelling) -> Array:
    """Energies in eV, from energies, frequencies or wavelengths."""
    values = Conversion(written.factor, log=written.log).applied(values)
    if written.terms == (("eV", 1),):
        return values
    from astropy import units

    try:
        return _astropy_unit(_powers(written)).to(units.eV, values, units.spectral())
    except units.UnitsError:
        raise ValueError("it is no energy, frequency or wavelength") from None


def _powers(written: Spelling) -> dict[str, float]:
    total: dict[str, float] = {}
    for symbol, power in written.terms:
        if symbol not in _PURE_NUMBERS:
            name = "mag" if symbol == "dex" else symbol
            total[name] = total.get(name, 0) + power
    return {symbol: power for symbol, power in total.items() if power}


def _dimensions(written: Spelling) -> dict[str | None, float]:
    total: dict[str | None, float] = {}
    for symbol, power in _powers(written).items():
        total[kind_of(symbol)] = total.get(kind_of(symbol), 0) + power
    return total


def _astropy_unit(powers: dict[str, float]) -> Any:
    from astropy import units

    def named(symbol: str) -> Any:
        try:
            return units.Unit(symbol)
        except ValueError:
            raise ValueError(f"{symbol!r} is not a known unit") from None

    parts = (named(symbol) ** power for symbol, power in powers.items())
    return math.prod(parts, start=units.dimensionless_unscaled)


def _astropy_factor(powers: dict[str, float], target: dict[str, float]) -> float:
    from astropy import units

    try:
        return float(_astropy_unit(powers).to(_astropy_unit(target)))
    except units.UnitsError:
        raise ValueError("it measures something else") from None
