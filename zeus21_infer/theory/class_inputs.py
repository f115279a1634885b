"""Sees that CLASS gets every cosmological parameter of a run.

Cobaya gives CLASS only the parameters that no other component names. A likelihood of BBN that reads
omega_b would leave CLASS, and so the 21-cm signal, at the default.
"""

import re
from collections.abc import Collection, Mapping
from copy import copy
from typing import Any

import numpy as np

from ..cosmology.boltzmann import quickly_unread, unread_settings
from ..cosmology.unread import unread_error
from ..errors import InputError, UnphysicalModel
from ..settings.other_codes import CAMB_COSMOLOGY, translation
from ..workarounds.internals import needs, set_inputs

# Each row has the ways to give one quantity, of which CLASS takes one.
_ALTERNATIVES = (
    {"h", "H0", "theta_s_100", "100*theta_s"},
    {"omega_b", "Omega_b"},
    {"omega_cdm", "Omega_cdm", "omega_m", "Omega_m"},
    {"A_s", "ln_A_s_1e10", "ln10^{10}A_s", "sigma8", "S8"},
    {"n_s"},
    {"N_ur", "Neff", "Omega_ur", "omega_ur"},
    {"YHe"},
    {"Omega_k"},
)
_NEUTRINOS = {"N_ncdm", "m_ncdm", "omega_ncdm", "Omega_ncdm", "N_ur", "Neff"}  # these go together
# These can mean cosmology, but they are also usual names for a likelihood's own parameters.
_AMBIGUOUS = {"tau", "w", "wa", "r", "logA"}
# CLASS reads these only beside another setting. They can be meant for nothing else.
_CONDITIONAL = {
    *("m_ncdm", "omega_ncdm", "Omega_ncdm", "T_ncdm", "deg_ncdm", "w0_fld", "wa_fld", "cs2_fld"),
    *("m_idm", "cross_idm_b", "cross_idm_g", "u_idm_g", "a_idm_dr", "Gamma_dcdm"),
}
# How CLASS says that it was given one quantity in two ways.
_EITHER_OR = re.compile("only enter one|cannot (fix|specify|enter)|multiple entry")


def class_settings(boltzmann: Any, params: Mapping[str, Any]) -> dict[str, Any]:
    """What Cobaya's classy, or a user's subclass of it, sends to CLASS for these parameters."""
    twin = copy(boltzmann)
    twin.classy = boltzmann.classy_module.Class()
    twin.extra_args = boltzmann.extra_args | {"output": boltzmann.extra_args["output"] or "mPk"}
    twin.set(dict(params))
    return dict(twin.classy.pars)


def typical_inputs(run: Any, quantile: float = 0.5) -> dict[str, Any]:
    """The run's input parameters at this quantile of their priors."""
    point = np.array([prior.ppf(quantile) for prior in run.prior.pdf])
    return dict(run.parameterization.to_input(point))


def _typical_settings(run: Any, boltzmann: Any, names: Collection[str]) -> dict[str, Any]:
    """What CLASS would be sent in the middle of the priors, if it were given these parameters."""
    values = typical_inputs(run)
    return class_settings(boltzmann, {name: values[name] for name in names})


def _reaches(run: Any, name: str, inputs: Collection[str]) -> bool:
    """Whether `name` defines one of these input parameters, or only follows from what does."""
    arguments = run.parameterization.input_dependencies
    arriving = set(inputs).union(*(arguments.get(each, ()) for each in inputs))
    rests_on = arguments.get(name, set())
    sampled = rests_on.intersection(run.prior.params)
    return name in arriving or (bool(rests_on & arriving) and sampled <= arriving)


def _is_nuisance(run: Any, name: str) -> bool:
    """Whether an ambiguous name is a component's own, or has values that no optical depth has."""
    declared = (getattr(component, "params", None) or {} for component in run.components)
    if any(params.get(name) not in (None, {}) for params in declared):
        return True
    return name == "tau" and not all(0 < typical_inputs(run, q)[name] < 1 for q in (0.01, 0.99))


def _reads(boltzmann: Any, settings: Mapping[str, Any], setting: str, value: float) -> bool:
    """Whether CLASS reads this setting beside the others. Raises InputError if they clash."""
    same = next((names for names in _ALTERNATIVES if setting in names), {setting})
    if given := same & settings.keys():
        raise InputError(f"CLASS has {given.pop()} already")
    module = boltzmann.classy_module.__name__
    # The middle of the priors may be no valid cosmology, so then try the setting by itself.
    for others in settings, {"output": "mPk"}:
        try:
            return setting not in quickly_unread({**others, setting: value}, module)
        except (InputError, UnphysicalModel) as reason:
            if _EITHER_OR.search(str(reason)) and setting in str(reason):
                raise InputError(str(reason).rpartition(";")[2].strip(" .\n")) from None
    return True  # it objects only to what it reads


def give_class_its_parameters(
    run: Any, boltzmann: Any, stored: Collection[str], ours: Collection[str], log: Any
) -> None:
    """Give CLASS too the parameters of its own that other components took.

    `stored` are the derived parameters that `post` reads from a chain, and `ours` the engine's.
    `log` is a component, through which to say what was done.
    """
    values = typical_inputs(run)
    inputs = [name for name in boltzmann.input_params if name not in stored]
    others = [
        name
        for name in run.input_params
        if name not in {*inputs, *stored, *ours}
        and not (name in _AMBIGUOUS and _is_nuisance(run, name))
    ]
    # Those that the user gave come before those that are functions of them.
    others.sort(key=lambda name: bool(run.parameterization.input_dependencies.get(name)))
    given: list[str] = []
    clashes: dict[str, InputError] = {}
    # One setting, such as N_ncdm, may be what makes CLASS read another, so go round twice.
    for name in [*others, *others]:
        if name not in given:
            settings = _typical_settings(run, boltzmann, inputs + given)
            try:
                if _reads(boltzmann, settings, boltzmann.translate_param(name), values[name]):
                    given.append(name)
            except InputError as clash:
                clashes[name] = clash
    set_inputs(run, boltzmann, inputs + given)
    if news := ", ".join(name for name in given if name != "output_verbose"):
        log.mpi_info("CLASS too gets %s, which Cobaya gave only to others.", news)

    sent = _typical_settings(run, boltzmann, inputs + given)
    constants = run.parameterization.constant_params()
    for name in others:
        setting = boltzmann.translate_param(name)
        repeats = name in constants and sent.get(setting) == constants[name]
        if name in given or repeats or _reaches(run, name, [*inputs, *given, *ours]):
            continue
        if cure := _cure(name, setting, clashes.get(name)):
            message = f"{name} is read by another component, but does not reach CLASS. {cure}"
            if name not in _AMBIGUOUS:
                raise InputError(message)
            log.mpi_warning("%s If it is not cosmology, all is well.", message)


def _cure(name: str, setting: str, clash: InputError | None) -> str | None:
    """What to do about a parameter that CLASS did not take, if it looks like cosmology."""
    if clash:
        return (
            f"{clash}. Give one of the two, and make the other a derived parameter or a function "
            "of it; or rename it."
        )
    if name in CAMB_COSMOLOGY:
        return translation(name)
    return str(unread_error(setting)) if setting in _CONDITIONAL else None


def give_class_defaults(boltzmann: Any, defaults: Mapping[str, Any], own: Collection[str]) -> None:
    """Give CLASS those of the `defaults` that the run sets in no way. `own` are inputs of ours."""
    inputs = [*boltzmann.input_params, *boltzmann.input_params_extra, *own]
    given = {*boltzmann.extra_args, *map(boltzmann.translate_param, inputs)}
    for name, value in defaults.items():
        same = next((names for names in (_NEUTRINOS, *_ALTERNATIVES) if name in names), {name})
        if not same & given:
            boltzmann.extra_args[name] = value


def check_class_gets_each_once(run: Any, boltzmann: Any) -> None:
    """Refuse two names for one setting, of which classy keeps the last, and one that it misses."""
    given: dict[str, str] = {name: f"{name} in extra_args" for name in boltzmann.extra_args}
    for name in [*boltzmann.input_params, *boltzmann.input_params_extra]:
        if (setting := boltzmann.translate_param(name)) in given:
            raise InputError(f"{name} and {given[setting]} both set CLASS's {setting}. Keep one.")
        given[setting] = name
    for theory in run.theory.values():
        if theory is boltzmann or needs(run, theory, boltzmann):
            continue
        for name in theory.output_params:
            for same in _ALTERNATIVES:
                if boltzmann.translate_param(name) in same and not same & given.keys():
                    raise InputError(
                        f"{theory} computes {name}, but CLASS would keep its default. Pass it on "
                        f"with 'requires: [{name}]' under {boltzmann}."
                    )


def zeus21_densities(boltzmann: Any, values: Mapping[str, Any]) -> list[str]:
    """Warnings of Zeus21's names for ω_b and ω_c, which Cobaya takes for Ω_b and Ω_c."""
    return [
        f"Cobaya takes {name} = {values[name]:.3g} for {boltzmann.translate_param(name)}, without "
        f"the factor h^2. If you meant it as in Zeus21, write {ours}."
        for name, ours, low in (("omegab", "omega_b", 0.033), ("omegac", "omega_cdm", 0.17))
        if name in boltzmann.input_params and values[name] < low
    ]


def unread_by_class(run: Any, boltzmann: Any) -> list[str]:
    """The inputs and `extra_args` that CLASS does not read, and so would refuse at every point."""
    settings = _typical_settings(run, boltzmann, boltzmann.input_params)
    try:
        unread = unread_settings(settings, boltzmann.classy_module.__name__)
    except (InputError, UnphysicalModel) as reason:
        fixed = run.parameterization.constant_params().keys() >= set(boltzmann.input_params)
        if _EITHER_OR.search(str(reason)) or (fixed and not boltzmann.input_params_extra):
            raise InputError(str(reason)) from None
        return []  # the middle of the priors is not a valid cosmology, which proves nothing
    # What another theory passes on is not known yet, and may be what makes CLASS read these.
    return [] if boltzmann.input_params_extra else unread
