"""Plain words for the mistakes that Cobaya meets before any of our components can.

Cobaya offers no hook there, so the constructor of its `Model` and its exception handler are
wrapped. Neither changes a run that Cobaya would have accepted.
"""

import logging
import re
import sys
import traceback
from collections.abc import Mapping
from contextlib import suppress
from functools import cache, wraps
from types import TracebackType
from typing import Any

from cobaya.log import LoggedError, exception_handler
from cobaya.model import Model

_NUMERIC_KEYS = ("value", "ref", "proposal", "min", "max", "loc", "scale")
_UNMET_NEED = re.compile("not provided by any|Could not find (anything|whom)")
_THEORY_BLOCK = "\n\ntheory:\n  classy:\n  zeus21_infer.Zeus21:\n"


@cache
def guide_users() -> None:
    """Install both wrappers, once."""
    build = Model.__init__

    @wraps(build)
    def __init__(model: Any, info_params: Any, *args: Any, **keys: Any) -> None:
        try:
            build(model, with_numbers(info_params), *args, **keys)
        except LoggedError as error:
            if _UNMET_NEED.search(str(error)) and (advice := _missing_theory(model)):
                raise LoggedError(model.log, "%s", advice + _THEORY_BLOCK) from None
            raise

    Model.__init__ = __init__
    if sys.excepthook is exception_handler:
        sys.excepthook = _without_traceback


def with_numbers(params: Any) -> Any:
    """A `params` block with its numbers as numbers. PyYAML reads 1e-3 as text."""

    def converted(info: Any) -> Any:
        if isinstance(info, Mapping):
            return {key: converted(v) if key in _NUMERIC_KEYS else v for key, v in info.items()}
        if isinstance(info, list):
            return [converted(item) for item in info]
        if isinstance(info, str):
            with suppress(ValueError):
                return float(info)
        return info

    return params and {name: converted(info) for name, info in params.items()}


def _missing_theory(model: Any) -> str | None:
    """Which theory a half-built Cobaya model lacks, if that is its fault."""

    def offers(product: str) -> bool:
        return any(hasattr(theory, f"get_{product}") for theory in model.theory.values())

    if offers("zeus21_model"):
        if offers("CLASS_primordial"):
            return None
        return "Zeus21 takes its cosmology from CLASS. Add classy to the 'theory' block:"
    for name, likelihood in model.likelihood.items():
        if any(kind.__module__.startswith("zeus21_infer.") for kind in type(likelihood).__mro__):
            return f"{name} needs the 21-cm model. The 'theory' block must hold these two:"
    return None


def _without_traceback(
    kind: type[BaseException], error: BaseException, trace: TracebackType | None
) -> None:
    """Cobaya buries a message that it has explained under a traceback. Keep that for --debug."""
    if issubclass(kind, LoggedError | KeyboardInterrupt):
        if logging.root.isEnabledFor(logging.DEBUG):
            traceback.print_tb(trace)
        trace = None
    exception_handler(kind, error, trace)
