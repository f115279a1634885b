"""Checks on a run's parameters that Cobaya would not make before it starts sampling."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from ..cosmology.boltzmann import unread_settings
from ..errors import InputError, UnphysicalModel, closest, unknown_name
from ..options import Options
from ..parameters import COSMOLOGY, Parameter, as_number, range_problem, unknown_parameter
from ..prediction.observables import HISTORIES, SUMMARIES
from .tables import CosmologyTables


def check_ranges(model: Any, known: Mapping[str, Parameter]) -> None:
    """Refuse fixed values, and the ends of bounded priors, that the engine does not accept."""
    # CLASS rejects the far corners of other priors by itself, but crashes at h = 0.
    known = {**known, "h": COSMOLOGY["h"], "H0": COSMOLOGY["H0"]}
    for name, value in model.parameterization.constant_params().items():
        if name in known and (problem := range_problem(name, as_number(name, value), known[name])):
            raise InputError(problem)
    for name, prior in zip(model.prior.params, model.prior.pdf, strict=True):
        if name in known:
            for value in (*prior.support(), prior.median()):
                if np.isfinite(value) and (problem := range_problem(name, value, known[name])):
                    raise InputError(f"The prior of {name} goes too far: {problem}")


def typical_inputs(model: Any) -> dict[str, Any]:
    """The run's input parameters at the medians of their priors."""
    return dict(model.parameterization.to_input(np.array([p.median() for p in model.prior.pdf])))


def check_class_parameters(
    model: Any, tables: CosmologyTables, known: Mapping[str, Parameter]
) -> None:
    """Refuse misspelt names. Cobaya hands all that it cannot place to CLASS."""
    boltzmann = tables.boltzmann
    for name in set(boltzmann.output_params) - set(boltzmann.get_can_provide_params()):
        if name in known:
            raise InputError(f"{name} is an input: give it a value or a prior.")
        at_redshift = any(name.lower().startswith(history.lower() + "_") for history in HISTORIES)
        if at_redshift or closest(name, [*SUMMARIES, *known], cutoff=0.85):
            allowed = [*SUMMARIES, "or a history at z = 4 to 35, as in T_S_z7p93 or x_HI_z6"]
            raise unknown_name("derived parameter", name, allowed)

    settings = tables.settings(typical_inputs(model), boltzmann.input_params)
    try:
        unread = unread_settings(settings)
    except (InputError, UnphysicalModel):
        return  # the middle of the prior is not a valid cosmology, which proves nothing
    for name in unread:
        if name in boltzmann.input_params:
            if name in (option.name for option in fields(Options)):
                raise InputError(f"{name} is an option: move it under zeus21_infer.Zeus21.")
            raise unknown_parameter(name, [*known, "m_wdm", "or one that CLASS reads"])
