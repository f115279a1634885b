"""Read spherically averaged band powers from hera_pspec's UVPSpec HDF5 files, with h5py alone."""

import ast
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
from scipy.constants import speed_of_light

from zeus21_infer.constants import NU_21
from zeus21_infer.errors import InputError
from zeus21_infer.numerics import Array
from zeus21_infer.readers.formats.choice import Choice, choose

from ...common.covariance import cholesky_factor
from ..band_powers import H_PER_MPC, BandPowers, check_size
from .hdf5_arrays import attribute, dataset, name_of, read_array

_PSEUDO_STOKES_I = 2121  # hera_pspec's code for the pair (pI, pI)
_DIMENSIONLESS = " k^3 / (2pi^2)"  # ends `norm_units` once P(k) has been turned into Δ²
_IN_MK = {"mK": 1.0, "K": 1e3}


def is_uvpspec(file: h5py.Group) -> bool:
    """Whether hera_pspec wrote this file."""
    return "pspec_type" in file.attrs or "spw_dly_array" in file


def is_container(file: h5py.Group) -> bool:
    """Whether this is a PSpecContainer, which holds any number of UVPSpec objects."""
    return "pspec_type" in file.attrs and attribute(file, "pspec_type") == "PSpecContainer"


def read_uvpspec(file: h5py.Group, sheet: Choice | list[Choice] = None) -> list[BandPowers]:
    """One spectrum for each spectral window, without the bins that the wedge cut emptied.

    `sheet` chooses among a container's objects: a name, a number from 1, or a list of them.
    """
    if is_container(file):
        return _read_container(file, sheet)
    windows = np.atleast_1d(attribute(file, "spw_array")).tolist()
    return [_read_window(file, window) for window in windows]


def _stored_spectra(file: h5py.Group) -> list[str]:
    """The UVPSpec objects of a PSpecContainer, which keeps each as group/name."""
    names = []

    def visit(name: str, item: object) -> None:
        if isinstance(item, h5py.Group) and "spw_array" in item.attrs:
            names.append(name)

    file.visititems(visit)
    return names


def _read_container(file: h5py.Group, sheet: Choice | list[Choice]) -> list[BandPowers]:
    """The only spectrum, or those that `sheet` names."""
    names = _stored_spectra(file)
    if not names:
        raise InputError(f"{name_of(file)} is a PSpecContainer that holds no power spectrum.")
    choices = (sheet or [None]) if isinstance(sheet, list) else [sheet]
    try:
        chosen = [names[choose(Path(name_of(file)), names, choice)] for choice in choices]
    except InputError as error:
        raise InputError(f"The PSpecContainer {error}") from None
    if len(set(chosen)) < len(chosen):
        raise InputError(f"'sheet' repeats a spectrum, which would count it twice: {sheet!r}.")
    return [bins for name in chosen for bins in read_uvpspec(file[name])]


def _read_window(file: h5py.Group, spw: int) -> BandPowers:
    source = f"{name_of(file)}, spectral window {spw}"
    shape = dataset(file, f"data_spw{spw}").shape
    if len(shape) != 3 or shape[0] != 1 or read_array(file, "bl_vecs").any():
        raise InputError(
            f"{source} is not spherically averaged: its data have shape {shape} (baseline pairs × "
            "times, delays, polarisations) at non-zero baselines or several times. Average it with "
            "hera_pspec's spherical_average, keeping the covariance and window functions."
        )
    _, size, polarisations = shape
    check_size(source, size)
    pol = _polarisation(file, polarisations)
    square = (1, size, size, polarisations)
    power = read_array(file, f"data_spw{spw}")[0, :, pol]
    covariance = read_array(file, f"cov_real_spw{spw}", square)[0, :, :, pol]
    window = read_array(file, f"window_function_spw{spw}", square)[0, :, :, pol]

    z, k, h = _coordinates(file, spw)
    if k.size != size:
        raise InputError(f"{source} has {size} band powers but {k.size} delays.")
    to_Delta2 = _conversion_to_Delta2(file, k, h)
    power, covariance = power * to_Delta2, covariance * np.outer(to_Delta2, to_Delta2)

    variance = np.diag(covariance)
    used = variance != 0
    problems = {
        "a variance that is negative or not finite": ~np.isfinite(variance) | (variance < 0),
        "a band power that is not finite": ~np.isfinite(power),
        "a window that is empty or not finite": ~np.isfinite(window).all(1) | ~window.any(1),
        "a delay that is not positive": ~(k > 0),
    }
    for cause, bad in problems.items():
        if (bad & used).any():
            raise InputError(f"{source}, bin {np.argmax(bad & used)}, has {cause}.")
    if not used.any():
        raise InputError(f"{source} has no bin with a variance above zero.")
    covariance = covariance[np.ix_(used, used)]
    cholesky_factor(covariance, int(used.sum()), source)

    bins = BandPowers.from_columns(
        source, z=z, k=k[used], k_unit=H_PER_MPC, Delta2=power[used], sigma=np.sqrt(variance[used])
    )
    notes = ("pseudo-Stokes I alone",) if polarisations > 1 else ()
    return replace(bins.with_covariance(covariance).with_window(window[used], k), h=h, notes=notes)


def _polarisation(file: h5py.Group, count: int) -> int:
    """The index of the only polarisation pair, or else that of pseudo-Stokes I."""
    if count == 1:
        return 0
    pairs = np.atleast_1d(attribute(file, "polpair_array")).tolist()
    if _PSEUDO_STOKES_I not in pairs[:count]:
        raise InputError(
            f"{name_of(file)} has {count} polarisation pairs, none of them pseudo-Stokes I. "
            "Select one with hera_pspec."
        )
    return pairs.index(_PSEUDO_STOKES_I)


def _coordinates(file: h5py.Group, spw: int) -> tuple[float, Array, float]:
    """z, k in h/Mpc and h, in the file's cosmology: k = 2π τ ν₂₁ H(z) / [c (1 + z)²]."""
    text = attribute(file, "cosmo")
    try:
        cosmo = ast.literal_eval(text)
        Om_M, Om_k, Om_L, H0 = (float(cosmo[name]) for name in ("Om_M", "Om_k", "Om_L", "H0"))
    except (ValueError, SyntaxError, TypeError, KeyError):
        raise InputError(
            f"{name_of(file)}: the attribute 'cosmo' does not give Om_M, Om_k, Om_L and H0."
        ) from None

    def of_window(name: str) -> Array:
        values = np.atleast_1d(attribute(file, f"{name}_array"))
        chosen = values[read_array(file, f"spw_{name}_array", values.shape) == spw]
        if not chosen.size:
            raise InputError(f"{name_of(file)}: '{name}_array' has no entry for window {spw}.")
        return chosen

    nu_21 = NU_21 * 1e6
    z = float(nu_21 / of_window("freq").mean() - 1)
    hubble = 1e5 * np.sqrt(Om_M * (1 + z) ** 3 + Om_k * (1 + z) ** 2 + Om_L)  # h m/s/Mpc
    k = 2 * np.pi * of_window("dly") * nu_21 * hubble / (speed_of_light * (1 + z) ** 2)
    return z, k, H0 / 100


def _conversion_to_Delta2(file: h5py.Group, k: Array, h: float) -> Array:
    """What multiplies the stored powers to give Δ² in mK², for k in h/Mpc."""
    vis_units, norm_units = str(attribute(file, "vis_units")), str(attribute(file, "norm_units"))
    k_scale = {"h^-3 Mpc^3": 1.0, "Mpc^3": h}.get(norm_units.removesuffix(_DIMENSIONLESS))
    if vis_units not in _IN_MK or k_scale is None:
        raise InputError(
            f"{name_of(file)} is in ({vis_units})² {norm_units}, not P(k) or Δ² in mK² or K²."
        )
    if norm_units.endswith(_DIMENSIONLESS):
        return np.full_like(k, _IN_MK[vis_units] ** 2)
    return _IN_MK[vis_units] ** 2 * (k_scale * k) ** 3 / (2 * np.pi**2)
