"""The ways in which people write the units of k, Δ² and φ."""

import re
import unicodedata

from zeus21_infer.errors import InputError

from ..band_powers import H_PER_MPC, PER_MPC

_K_UNITS = {
    **dict.fromkeys(["1/mpc", "/mpc", "mpc-1"], PER_MPC),
    **dict.fromkeys(["h/mpc", "hmpc-1", "littleh/mpc"], H_PER_MPC),
}
_PER_VOLUME_AND_MAGNITUDE = re.compile(
    r"(?:[x×]?(?:10|1e)(?P<exponent>[+-]?\d{1,2})|1)?(?:/mpc3|mpc-3|/mag|mag-1)*"
)
_MK2 = {"mk2": 1.0, "k2": 1e6}


def _plain(unit: str) -> str:
    """`h cMpc⁻¹` and `$h\\,Mpc^{-1}$` both become `hmpc-1`."""
    text = unicodedata.normalize("NFKC", unit).lower().replace("−", "-").replace("cmpc", "mpc")
    return re.sub(r"[\s^*{}$\\,·]", "", text)


def wavenumber_unit(unit: object, source: object) -> str:
    """Either PER_MPC or H_PER_MPC."""
    if (known := _K_UNITS.get(_plain(str(unit)))) is None:
        raise InputError(f"{source}: k must be in {PER_MPC} or {H_PER_MPC}, not {unit!r}.")
    return known


def to_mK2(unit: str | None, source: object, default: float = 1.0) -> float:
    """The factor that takes a Δ² in `unit` to mK², or `default` if there is no unit."""
    if unit is None or unit == "k":  # the brackets of Δ²(k) hold no unit
        return default
    if (factor := _MK2.get(_plain(unit))) is None:
        raise InputError(f"{source}: Δ² and its errors must be in mK^2 or K^2, not {unit!r}.")
    return factor


def to_per_Mpc3_mag(unit: str | None, source: object) -> float:
    """The factor that takes a φ in `unit`, such as 10^-6 Mpc^-3 mag^-1, to 1/Mpc³/mag."""
    match = _PER_VOLUME_AND_MAGNITUDE.fullmatch(_plain(unit or ""))
    if match is None:
        raise InputError(
            f"{source}: phi and its errors must be in 1/Mpc^3/mag, or a power of ten of it as in "
            f"[1e-6 Mpc^-3 mag^-1], not {unit!r}."
        )
    return 10.0 ** int(match["exponent"] or 0)
