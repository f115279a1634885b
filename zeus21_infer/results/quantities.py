"""Evaluates all of a model's observables on one set of grids."""

import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ..constants import Z_MIN, Z_START
from ..errors import UnphysicalModel
from ..numerics import Array
from ..prediction.coordinates import checked, wavenumbers
from ..prediction.observables import SUMMARIES, Observables
from ..processes.registry import HISTORIES
from ..settings.options import EngineOptions
from .gaps import with_gaps
from .records import Quantity

_Z = np.arange(4 * Z_MIN, 4 * Z_START + 1) / 4
_K = 10 ** (np.arange(-40, 7) / 20)  # 0.01 to 2 /Mpc
_Z_UV = np.arange(4.0, 15.0, 2.0, dtype=float)
_M_UV = np.arange(-24.0, -11.9, 0.25, dtype=float)
_UV_BIN = 0.5  # mag


def checked_axes(
    options: EngineOptions, z: ArrayLike | None, k: ArrayLike | None
) -> tuple[Array, Array]:
    """The redshifts and wavenumbers (1/Mpc) that were asked for, or else the usual ones."""
    z = checked("z", _Z if z is None else z, *options.z_range)
    return z, wavenumbers(_K if k is None else k, z)


def quantities_of(
    signal: Observables, z: ArrayLike | None, k: ArrayLike | None
) -> dict[str, Quantity]:
    """The axes, histories, power spectrum, luminosity functions and summaries, by name."""
    found, gaps = quantities_and_gaps(signal, *checked_axes(signal.options, z, k))
    if gaps:
        message = f"NaN marks where the model has no {', '.join(gaps)}. {next(iter(gaps.values()))}"
        warnings.warn(message, stacklevel=3)
    return found


def quantities_and_gaps(
    signal: Observables, z: Array, k: Array
) -> tuple[dict[str, Quantity], dict[str, UnphysicalModel]]:
    """As `quantities_of`, on checked axes, with the reason for each quantity that has a gap."""
    gaps: dict[str, UnphysicalModel] = {}

    def against(z: Array, name: str, compute: Callable[[Array], Array], columns: int = 1) -> Array:
        return with_gaps(compute, z, columns, partial(gaps.__setitem__, name))

    def luminosity_functions(z: Array) -> Array:
        return signal.UVLF(np.repeat(z, len(_M_UV)), np.tile(_M_UV, len(z)), _UV_BIN)

    found = {
        "z": Quantity(z, "", "z", ("z",)),
        "k": Quantity(k, "1/Mpc", "k", ("k",)),
        "z_UV": Quantity(_Z_UV.copy(), "", "z", ("z_UV",)),
        "M_UV": Quantity(_M_UV.copy(), "mag", r"M_\mathrm{UV}", ("M_UV",)),
    }
    for name, (unit, latex) in HISTORIES.items():
        found[name] = Quantity(against(z, name, getattr(signal, name))[:, 0], unit, latex, ("z",))
    if np.isnan(found["T21"].values).all():
        raise gaps["T21"]

    power = against(z, "Delta2_21", partial(signal.Delta2_21, k=k), len(k))
    found["Delta2_21"] = Quantity(power, "mK²", r"\Delta^2_{21}", ("z", "k"))
    counts = against(_Z_UV, "UVLF", luminosity_functions, len(_M_UV))
    found["UVLF"] = Quantity(counts, "1/Mpc³/mag", r"\phi", ("z_UV", "M_UV"))
    found["UVLF_width"] = Quantity(np.array(_UV_BIN), "mag", r"\Delta M_\mathrm{UV}")

    for name, (unit, latex) in SUMMARIES.items():
        try:
            value = getattr(signal, name)
        except UnphysicalModel as reason:
            value, gaps[name] = np.nan, reason
        found[name] = Quantity(np.array(value, dtype=float), unit, latex)
    return found, gaps
