"""The parameter values from which a run's mock data were made."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from cobaya.parameterization import is_sampled_param

from ..errors import InputError
from ..likelihoods.common.mock import Mock
from ..physics import Physics
from ..processes._from_21cmfast import translate_with
from ..processes.all_inputs import Options
from ..workarounds.run_files import is_our_theory


def mock_of(options: Any) -> Mock | None:
    """The mock in a likelihood's options, if it has one that is written as ours are."""
    try:
        return Mock.from_option(options.get("mock")) if isinstance(options, Mapping) else None
    except ValueError:  # someone else's likelihood may mean anything by this name
        return None


def true_values(info: Mapping[str, Any]) -> dict[str, float]:
    """The true value of each sampled parameter that the mocks of the updated input `info` define.

    A parameter of the engine that a mock leaves out has its default there. If two mocks were made
    from different values there is no one truth, and the result is empty.
    """
    sampled = [name for name, item in (info.get("params") or {}).items() if is_sampled_param(item)]
    truths: dict[str, float] = {}
    for options in (info.get("likelihood") or {}).values():
        if (mock := mock_of(options)) is None:
            continue
        # A global spectrum may be fit with a shape of its own, and then has no use for the engine.
        defaults = _engine_defaults(info) if options.get("signal", "theory") == "theory" else {}
        values = defaults | mock.params
        for name in sampled:
            if name in values and truths.setdefault(name, values[name]) != values[name]:
                return {}
    return truths


def _engine_defaults(info: Mapping[str, Any]) -> dict[str, float]:
    for block in (info.get("theory") or {}).values():
        if is_our_theory(block):
            given = {field.name: block.get(field.name) for field in fields(Options)}
            try:
                defaults = _defaults(given, block.get("from_21cmfast"))
            except InputError:  # the user's own functions are not in this folder
                return {}
            return {name: value for name, value in defaults.items() if value is not None}
    return {}


def _defaults(options: Mapping[str, Any], simulation: Any) -> dict[str, Any]:
    if simulation is None:
        return Physics(Options.from_input(**options)).defaults
    translation = translate_with(simulation, options)
    defaults = Physics(Options.from_input(**translation.options), translation).defaults
    return defaults | translation.theirs(defaults)
