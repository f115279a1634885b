"""Runs CLASS, with its failures turned into ours."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import classy
import numpy as np

from ..constants import Z_DARK_AGES
from ..errors import InputError, UnphysicalModel
from .background import Background
from .baryons import BaryonTransfers
from .dark_matter import FULL_RANGE, warm_species

# Unless the user sets them. CLASS 3.4.5 treats neutrinos as a fluid from kτ = 20, which raises P(k)
# by 0.1% on the scales of haloes, and the 21-cm power of rare ones by 2%.
PRECISION = {"ur_fluid_trigger_tau_over_tau_k": 30.0}


@contextmanager
def class_run(settings: Mapping[str, Any], level: str = "distortions") -> Iterator[Any]:
    """A computed CLASS instance, freed on exit."""
    run = classy.Class()
    run.set(PRECISION | dict(settings))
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
            warm=warm_species(settings),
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


def baryon_transfers(settings: Mapping[str, Any]) -> BaryonTransfers:
    """From a short run of its own, so that the shared run need not reach the drag epoch."""
    wanted = {name: value for name, value in settings.items() if name not in _NOT_THERMAL}
    wanted = {name: value for name, value in wanted.items() if name not in FULL_RANGE}
    wanted |= {"output": "dTk vTk", "P_k_max_1/Mpc": 4.0, "z_max_pk": 1200, "gauge": "synchronous"}
    wanted |= {"matter_source_in_current_gauge": "yes"}
    z = np.expm1(np.linspace(0, np.log1p(Z_DARK_AGES), 25))
    with class_run(_only_what_is_read(wanted)) as run:
        at_drag = run.get_transfer(run.get_current_derived_parameters(["z_d"])["z_d"])
        return BaryonTransfers(run.h(), at_drag, z, [run.get_transfer(each) for each in z])
