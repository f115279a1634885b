"""Runs CLASS, and turns its tables into a `Cosmology`."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import classy
import numpy as np
from scipy.interpolate import CubicSpline

from ..constants import Z_SOURCES
from ..errors import InputError, UnphysicalModel
from ..numerics import Array
from .background import Background
from .matter import K_CLASS, MatterPower


@contextmanager
def class_run(settings: Mapping[str, Any], level: str = "distortions") -> Iterator[Any]:
    """A computed CLASS instance, freed on exit."""
    run = classy.Class()
    run.set(dict(settings))
    try:
        try:
            run.compute([level])
        except classy.CosmoSevereError as error:
            raise InputError(f"CLASS refused its input: {str(error).strip()}") from error
        except classy.CosmoComputationError as error:
            raise UnphysicalModel(f"CLASS failed: {str(error).strip()}") from error
        yield run
    finally:
        run.struct_cleanup()


def background_without_reionization(settings: Mapping[str, Any]) -> Background:
    """The background of CLASS's `settings`, from a short run with its reionization off."""
    # CLASS objects to input that it does not read, so its own record decides what to keep.
    wanted = {name: value for name, value in settings.items() if name not in _NOT_THERMAL}
    wanted |= {"reio_parametrization": "reio_none"}
    with class_run(_only_what_is_read(wanted), "thermodynamics") as run:
        return Background(
            run.get_background(),
            run.get_thermodynamics(),
            Y_He=run.get_current_derived_parameters(["YHe"])["YHe"],
            T_cmb=run.T_cmb(),
        )


_NOT_THERMAL = ("output", "lensing", "non_linear", "sigma8", "S8", "modes", "z_pk", "z_max_pk")


def unread_settings(settings: Mapping[str, Any]) -> list[str]:
    """The names among `settings` that mean nothing to CLASS."""
    try:
        with class_run(settings, "input"):
            return []
    except InputError as error:
        _, marker, names = str(error).partition("did not read input parameter(s):")
        if not marker:
            raise
        return [name.strip() for name in names.split(",")]


def _only_what_is_read(settings: Mapping[str, Any]) -> dict[str, Any]:
    unread = unread_settings(settings)
    return {name: value for name, value in settings.items() if name not in unread}


def matter_power(
    background: Background, k: Array, z: Array, power: Array, primordial: Mapping[str, Array]
) -> MatterPower:
    """`MatterPower` from CLASS's P(z, k) and its table of the primordial spectrum."""
    ln_primordial = CubicSpline(np.log(primordial["k [1/Mpc]"]), np.log(primordial["P_scalar(k)"]))
    return MatterPower(background, k, z, power, np.exp(ln_primordial(np.log(k))))


@dataclass(frozen=True)
class Cosmology:
    """Everything that the engine takes from CLASS."""

    background: Background
    matter: MatterPower
    settings: Mapping[str, Any] = field(default_factory=dict)  # CLASS's input, for the record

    @classmethod
    def from_class(cls, **settings: Any) -> "Cosmology":
        """Run CLASS with its own parameter names. Its defaults are Planck 2018."""
        full = {"output": "mPk", "P_k_max_1/Mpc": K_CLASS, "z_max_pk": Z_SOURCES} | settings
        with class_run(full) as run:
            power, k, z = run.get_pk_and_k_and_z(nonlinear=False, only_clustering_species=True)
            primordial = run.get_primordial()
        background = background_without_reionization(full)
        return cls(background, matter_power(background, k, z, power.T, primordial), settings)
