"""What others ask of Cobaya's classy, as named arrays that can be stored and interpolated."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..constants import TINY
from ..errors import InputError
from ..numerics import Array
from .class_tables import others_requests

_PREFIX = "classy/"
_SPECTRA = ("Cl", "unlensed_Cl")
_POSITIVE = ("tt", "ee", "bb", "pp")  # these are interpolated in their logarithms
# Each has a value at fixed redshifts. The grids of CLASS's other tables move with the cosmology.
# fmt: off
_AT_REDSHIFTS = (
    "Hubble", "Omega_b", "Omega_cdm", "Omega_nu_massive", "angular_diameter_distance",
    "angular_diameter_distance_2", "comoving_radial_distance", "sigma8_z", "fsigma8",
)
# fmt: on
_DERIVED = ("derived", "derived_extra")


def check_can_be_interpolated(run: Any, boltzmann: Any) -> None:
    """Refuse a run in which another component reads a table that has no fixed shape."""
    tables = {key[0] if isinstance(key, tuple) else key for key in boltzmann.collectors}
    asked = {name.replace("Pk_interpolator", "Pk_grid") for name in others_requests(run, boltzmann)}
    if names := ", ".join(sorted(asked & tables - {*_SPECTRA, *_AT_REDSHIFTS})):
        raise InputError(f"another component asks classy for {names}, which is not interpolated.")


def description(boltzmann: Any) -> str:
    """What is asked of classy, beyond what its settings show."""
    pools = {n: c.z_pool.values.tolist() for n, c in boltzmann.collectors.items() if c.z_pool}
    tables = [(name, pools.get(name)) for name in sorted(boltzmann.collectors, key=str)]
    return repr((tables, sorted(boltzmann.output_params), sorted(boltzmann.derived_extra)))


def products_of(state: Mapping[Any, Any]) -> dict[str, Array]:
    """The arrays of one of classy's states."""
    arrays = {name: state[name] for name in _AT_REDSHIFTS if name in state}
    for group in filter(state.__contains__, (*_SPECTRA, *_DERIVED)):
        for name, values in state[group].items():
            in_logs = group in _SPECTRA and name in _POSITIVE
            arrays[f"{group}/{name}"] = np.log(np.maximum(values, TINY)) if in_logs else values
    return {_PREFIX + name: np.asarray(values, dtype=float) for name, values in arrays.items()}


def as_state(arrays: Mapping[str, Array]) -> dict[str, Any]:
    """The inverse of `products_of`. It passes over any other arrays."""
    state: dict[str, Any] = {group: {} for group in _DERIVED}
    for key in (key for key in arrays if key.startswith(_PREFIX)):
        group, _, name = key.removeprefix(_PREFIX).partition("/")
        values = arrays[key]
        if group in _AT_REDSHIFTS:
            state[group] = values
        elif group in _DERIVED:
            state[group][name] = float(values)
        elif name == "ell":
            state.setdefault(group, {})[name] = np.arange(len(values))
        else:
            spectrum = np.exp(values) if name in _POSITIVE else values.copy()
            spectrum[:2] = 0.0
            state.setdefault(group, {})[name] = spectrum
    return state


def cosmic_variance_chi2(exact: Mapping[str, Array], other: Mapping[str, Array]) -> float:
    """Σ (2ℓ + 1)/2 tr[(C⁻¹ ΔC)²] of T and E: how well a perfect survey tells the spectra apart.

    Above ℓ = 50 it is taken in bands of 40. CLASS's own spectra have numerical ripples of about
    that period, which no polynomial follows.
    """
    fields = [field for field in "te" if 2 * field in exact]

    def matrices(spectra: Mapping[str, Array]) -> Array:
        rows = [[spectra["te" if a != b else a + b][2:] for b in fields] for a in fields]
        return np.array(rows).transpose(2, 0, 1)

    relative = np.linalg.solve(matrices(exact), matrices(other) - matrices(exact))
    ell = exact["ell"][2:]
    starts = np.flatnonzero((ell < 50) | ((ell - 50) % 40 == 0))
    modes = np.add.reduceat(ell + 0.5, starts)
    sums = np.add.reduceat((ell + 0.5)[:, None, None] * relative, starts)
    return float(np.einsum("l,lab,lba->", 1 / modes, sums, sums))


def product_errors(exact: Mapping[str, Any], other: Mapping[str, Any]) -> dict[str, float]:
    """How far the state `other` is from `exact`: relatively, but for the χ² of "CMB spectra"."""

    def relative(true: Array | float, value: Array | float) -> float:
        return float(np.max(np.abs(value - true)) / (np.max(np.abs(true)) + TINY))

    errors = {name: relative(exact[name], other[name]) for name in _AT_REDSHIFTS if name in exact}
    for group in _DERIVED:
        errors |= {name: relative(true, other[group][name]) for name, true in exact[group].items()}
    for name in filter(exact.__contains__, _SPECTRA):
        if exact[name].keys() & {"tt", "ee"}:
            chi2 = cosmic_variance_chi2(exact[name], other[name])
            errors["CMB spectra"] = max(chi2, errors.get("CMB spectra", 0.0))
        if "pp" in exact[name]:
            lensing = other[name]["pp"][2:] / exact[name]["pp"][2:] - 1
            errors["CMB lensing"] = float(np.sqrt(np.mean(lensing**2)))
    return errors
