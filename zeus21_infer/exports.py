"""A package's public names, imported on first use."""

import logging
import sys
from collections.abc import Callable, Mapping
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from .errors import closest


def lazy_exports(
    package: str, modules: Mapping[str, str]
) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """The `__getattr__` and `__dir__` of `package`; `modules` says where each name is defined."""

    def attribute(name: str) -> Any:
        if name in modules:
            return getattr(import_module(f"{package}.{modules[name]}"), name)
        # Cobaya discards the error, so a likely typo is logged. Python also asks here before it
        # imports a submodule, which is no typo.
        match = closest(name, modules, cutoff=0.7)
        if match and name.isidentifier() and not find_spec(f"{package}.{name}"):
            log = logging.getLogger("zeus21_infer")
            log.warning("There is no %s.%s. Did you mean %s.%s?", package, name, package, match)
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    def names() -> list[str]:
        return sorted({*vars(sys.modules[package]), *modules})

    return attribute, names
