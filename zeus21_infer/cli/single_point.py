"""Reduce a run's input to one parameter point that needs no data, and evaluate it with Cobaya."""

import logging
import warnings
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import fields
from typing import Any

import numpy as np
from cobaya.component import get_component_class
from cobaya.input import update_info
from cobaya.log import NoLogging, logger_setup
from cobaya.model import as_requirement_list, get_model
from cobaya.parameterization import Parameterization, expand_info_param
from cobaya.prior import Prior
from cobaya.theories.cosmo import BoltzmannBase
from cobaya.theory import TheoryCollection

from zeus21_infer.cosmology.boltzmann import unread_settings
from zeus21_infer.cosmology.unread import unread_error
from zeus21_infer.errors import InputError, closest
from zeus21_infer.processes.all_inputs import Options
from zeus21_infer.settings.declarations import as_number
from zeus21_infer.settings.parameters import check_cosmology
from zeus21_infer.signals import Signal
from zeus21_infer.theory.class_inputs import class_settings
from zeus21_infer.theory.component import Zeus21
from zeus21_infer.workarounds.messages import with_numbers
from zeus21_infer.workarounds.run_files import central_values

_OPTIONS = [*(option.name for option in fields(Options)), "interpolate_cosmology", "from_21cmfast"]


def single_point(
    run: Mapping[str, Any], changes: Mapping[str, Any], strict: bool = True
) -> dict[str, Any]:
    """Cobaya's input for the theories of `run` alone, with every parameter fixed.

    Unless it is `strict`, the `changes` may include parameters that only a likelihood reads.
    """
    logger_setup(logging.WARNING)
    info = deepcopy(dict(run))
    name = _engine_name(info["theory"])
    options = {key: value for key, value in changes.items() if key in _OPTIONS}
    info["theory"][name] = (info["theory"][name] or {}) | options
    fixed = {key: as_number(key, value) for key, value in changes.items() if key not in options}

    complete = _with_defaults(info)
    complete["params"] = with_numbers(complete["params"])
    values, arguments = _central_values(complete["params"], fixed, strict)
    theories = TheoryCollection(complete["theory"], packages_path=info.get("packages_path"))
    known = [*theories[name].get_can_support_params(), *_OPTIONS]
    unused = _unused(values, theories)
    for key in unused:
        if key in arguments or not strict:
            continue
        if key in fixed or not info.get("likelihood") or closest(key, known, cutoff=0.85):
            raise unread_error(key, known, Options.processes)
        if key in (info.get("params") or {}):
            warnings.warn(f"no theory reads {key}, so it is left out.", stacklevel=1)
    return {
        "theory": info["theory"],
        "likelihood": {"one": {"requires": "signal"}},
        "params": {key: value for key, value in values.items() if key not in unused},
        "packages_path": info.get("packages_path"),
    }


def signal_of(point: Mapping[str, Any]) -> Signal:
    """The signal of an input whose parameters are all fixed."""
    with get_model(point, debug=logging.WARNING, stop_at_error=True) as model:
        if not np.isfinite(model.loglike({}, return_derived=False)):
            raise InputError("a theory rejects this point.")
        return model.provider.get_signal()


def _engine_name(theories: Mapping[str, Any]) -> str:
    """The name of the block that holds Zeus21, or a subclass."""
    for name, block in theories.items():
        block = block or {}
        found = block.get("external") or block.get("class") or name
        if isinstance(found, str):
            found = get_component_class(found, "theory", component_path=block.get("python_path"))
        if isinstance(found, type) and issubclass(found, Zeus21):
            return name
    raise InputError("its 'theory' block has no zeus21_infer.Zeus21.")


def _with_defaults(info: Mapping[str, Any]) -> dict[str, Any]:
    """The input with its components' defaults. A likelihood, too, may define a theory's input."""
    blocks = {key: info[key] for key in ("theory", "params", "auto_params") if info.get(key)}
    likelihoods = {"one": None}
    for name, block in (info.get("likelihood") or {}).items():
        try:
            with NoLogging(logging.CRITICAL):
                update_info({"likelihood": {name: deepcopy(block)}})
            likelihoods[name] = block
        except Exception:  # it is not installed, or fails in a way of its own
            message = f"cannot load {name}, so any parameters that it defines are left out."
            warnings.warn(message, stacklevel=1)
    return update_info(blocks | {"likelihood": likelihoods})


def _central_values(
    params: Mapping[str, Any], fixed: Mapping[str, float], strict: bool
) -> tuple[dict[str, float], set[str]]:
    """What the components get at the centre of a run, and the names that feed other parameters."""
    infos = {name: expand_info_param(info) for name, info in params.items()}
    for name, value in fixed.items():
        infos[name] = {"value": value, "drop": infos.get(name, {}).get("drop", False)}
    parameterization = Parameterization(infos, ignore_unused_sampled=True)
    prior = Prior(parameterization)
    centres = central_values(prior).tolist()
    values = parameterization.to_input(dict(zip(prior.params, centres, strict=True)))
    arguments = set().union(*parameterization.input_dependencies.values())
    dropped = parameterization.dropped_param_set()
    if strict and (idle := dropped & (fixed.keys() - arguments)):
        name = min(idle, key=str)
        raise InputError(f"--set {name} would change nothing: no other parameter depends on it.")
    return {name: float(v) for name, v in values.items() if name not in dropped}, arguments


def _unused(values: Mapping[str, float], theories: TheoryCollection) -> list[str]:
    """The parameters that no theory reads. With their likelihood gone, CLASS would refuse them."""
    rest = dict(values)
    for theory in theories.values():
        required = [name for name, _ in as_requirement_list(theory.get_requirements())]
        for name in (*theory.get_can_support_params(), *getattr(theory, "params", ()), *required):
            rest.pop(name, None)
    for theory in theories.values():
        if isinstance(theory, BoltzmannBase):
            settings = class_settings(theory, rest)
            check_cosmology(settings)
            unread = unread_settings(settings, theory.classy_module.__name__)
            return [name for name in rest if theory.translate_param(name) in unread]
    return []
