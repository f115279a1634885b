"""Keeps CLASS from running again when only the primordial spectrum changes.

Cobaya gives A_s and n_s to classy. Where nothing but our tables depends on them through CLASS, they
are handed to the tables, which rescale P(k). They then form a faster block of their own.
"""

from typing import Any

from cobaya.likelihood import Likelihood

from ..cosmology.dark_matter import is_power_law
from ..cosmology.universe import PRIMORDIAL

# What CLASS computes without the primordial spectrum.
# fmt: off
_INDEPENDENT = {
    "CLASS_background", "CLASS_thermodynamics", "Hubble", "Omega_b", "Omega_cdm",
    "Omega_nu_massive", "angular_diameter_distance", "angular_diameter_distance_2",
    "comoving_radial_distance", "h", "H0", "Omega_Lambda", "Omega_m", "Omega_k", "rs_drag",
    "tau_reio", "z_reio", "z_rec", "tau_rec", "m_ncdm_tot", "Neff", "YHe", "age",
    "conformal_age", "theta_s_100", "T_cmb",
}
# fmt: on


def _only_tables_care(run: Any, tables: Any, settings: dict[str, Any]) -> bool:
    boltzmann = tables.boltzmann
    names = [boltzmann.translate_param(req.name) for req in run.requested()[repr(boltzmann)]]
    for ours in tables.get_requirements():
        names.remove(ours)
    # Cobaya merges equal requests, so another's for the primordial spectrum is not in that list.
    others = [c for c in run.components if c is not tables and isinstance(c, Likelihood)]
    return (
        set(names) <= _INDEPENDENT | {"sigma8"}
        and "sigma8" not in run.requires_derived
        and not any("CLASS_primordial" in str(c.get_requirements()) for c in others)
        and is_power_law(settings)
        and not settings.keys() & {"sigma8", "S8", "r"}
    )


def assign_primordial(run: Any, tables: Any, settings: dict[str, Any]) -> None:
    """Give the varying primordial parameters of the Cobaya model `run` to whichever is right."""
    boltzmann = tables.boltzmann

    def move(source: Any, target: Any) -> list[str]:
        fixed = run.parameterization.constant_params()
        inputs = [
            name
            for name in source.input_params
            if boltzmann.translate_param(name) in PRIMORDIAL and name not in fixed
        ]
        outputs = [name for name in source.output_params if inputs and name == "sigma8"]
        for attribute, names in ("input_params", inputs), ("output_params", outputs):
            setattr(source, attribute, [n for n in getattr(source, attribute) if n not in names])
            setattr(target, attribute, [*getattr(target, attribute), *names])
        return inputs

    if not _only_tables_care(run, tables, settings):
        if move(tables, boltzmann):
            # A later request needs them back. Any request makes Cobaya redo its dependencies.
            run.add_requirements({"CLASS_primordial": None})
    elif move(boltzmann, tables):
        feeds = run.parameterization.sampled_input_dependence()
        for name, components in run.sampled_dependence.items():
            if not {name, *feeds[name]} & set(boltzmann.input_params):
                components[:] = [c for c in components if c is not boltzmann]
