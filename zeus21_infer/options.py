"""The model's options: choices that stay fixed during a run."""

from dataclasses import dataclass, fields
from typing import Any

from .constants import Z_START
from .errors import InputError, unknown_name
from .parameters import as_number

# Mean and variance of μ² over the modes that each choice keeps.
_RSD_MODES = {"none": (0.0, 0.0), "spherical": (1 / 3, 4 / 45), "line_of_sight": (1.0, 0.0)}

_CHOICES = {"sfr": ("exponential", "eps", "park"), "uv_scatter": ("median", "mean")}
_SWITCHES = ("dust",)
_RANGES = {"adiabatic_from": (Z_START, 1000.0), "R_inner": (0.0, 1.9), "accuracy": (0.8, 6.0)}


def rsd_moments(rsd: str | float) -> tuple[float, float]:
    """Mean and variance of μ² for a choice of redshift-space distortions."""
    if isinstance(rsd, str) and rsd in _RSD_MODES:
        return _RSD_MODES[rsd]
    try:
        mu = as_number("rsd", rsd)
    except InputError:
        raise unknown_name("rsd", rsd, [*_RSD_MODES, "a number μ from 0 to 1"]) from None
    if not 0 <= mu <= 1:
        raise InputError(f"rsd = {mu:g} is a cosine μ, and must be from 0 to 1.")
    return mu**2, 0.0


@dataclass(frozen=True, kw_only=True)
class Options:
    """Checked options. docs/reference.md describes each."""

    rsd: str | float = "spherical"
    sfr: str = "exponential"
    adiabatic_from: float | None = None
    R_inner: float = 0.0
    accuracy: float = 1.0
    dust: bool = True
    uv_scatter: str = "median"

    @classmethod
    def from_input(cls, **given: Any) -> "Options":
        """Options from what a user wrote; None stands for the default."""
        known = [field.name for field in fields(cls)]
        for name in given:
            if name not in known:
                raise unknown_name("option", name, known)
        return cls(**{n: _checked(n, v) for n, v in given.items() if v is not None})


def _checked(name: str, value: Any) -> Any:
    if name == "rsd":
        rsd_moments(value)
    elif name in _SWITCHES:
        if not isinstance(value, bool):
            raise InputError(f"Option {name} must be true or false, not {value!r}.")
    elif name in _RANGES:
        value = as_number(name, value)
        low, high = _RANGES[name]
        if not low <= value <= high:
            raise InputError(f"Option {name} = {value:g} is outside {low:g} to {high:g}.")
    elif value not in _CHOICES[name]:
        raise unknown_name(name, value, _CHOICES[name])
    return value
