"""The model at a fiducial point, from which likelihoods make mock data."""

from collections.abc import Mapping
from copy import deepcopy
from typing import Any

from ..errors import InputError
from ..model import Model
from ..settings._class_settings import CLASS_UNITS
from ..settings.declarations import as_number
from ..settings.other_codes import unknown_input
from ..settings.parameters import check_cosmology
from ..signals import Signal
from .cosmology_tables import CosmologyTables


def fiducial_signal(
    run: Any, tables: CosmologyTables, given: Mapping[str, Any], computed: set[str]
) -> Signal:
    """The signal at `given`, in the Cobaya model `run`.

    Fixed parameters keep their values. A sampled one that is not given takes the engine's
    default, so the mock never depends on where the chain happens to start. `computed` are
    the engine's parameters that come from other theories.
    """
    engine = tables.get_zeus21_model()
    parameterization = deepcopy(run.parameterization)
    units = CLASS_UNITS | {name: known.unit for name, known in engine.parameters.items()}
    given = {name: as_number(name, value, units.get(name, "")) for name, value in given.items()}
    passed_on = tables.boltzmann.input_params_extra | computed
    if missing := ", ".join(sorted(passed_on - given.keys())):
        raise InputError(f"Another theory computes {missing}, so the mock's `params` must give it.")
    allowed = {*engine.parameters, *run.prior.params, *tables.cosmological_params, *passed_on}
    if unknown := given.keys() - allowed:
        processes = engine.options.processes
        raise unknown_input("mock parameter", min(unknown, key=str), sorted(allowed), processes)

    feeds = parameterization.sampled_input_dependence()
    point = {}
    for name, prior in zip(run.prior.params, run.prior.pdf, strict=True):
        value = given.get(name, engine.defaults.get(name))
        reaches = {name, *feeds[name]} & {*engine.parameters, *tables.cosmological_params}
        if value is None and reaches and name not in engine.parameters:
            raise InputError(f"{name} is sampled, so the mock's `params` must give it a value.")
        point[name] = prior.median() if value is None else value
    values = dict(parameterization.to_input(point)) | given
    left_out = engine.parameters.keys() & point.keys() - given.keys()

    settings = tables.settings(values)
    if settings != engine.cosmology.settings:
        check_cosmology(settings)
        engine = Model.from_physics(engine.physics, tables.class_tables.own_run(settings))
    names = engine.parameters.keys() & values.keys() - left_out
    return engine.run(**{name: values[name] for name in names})
