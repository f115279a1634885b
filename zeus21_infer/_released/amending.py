"""Adds the old names to each of today's modules, as soon as Python has imported it."""

from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

from .catalogue import FORWARDS
from .forwards import PREFIX


def amend(module: ModuleType) -> None:
    """Give one of our modules its old names, if it had any."""
    for forward in FORWARDS.get(module.__name__.removeprefix(PREFIX), ()):
        forward.add_to(module)


class AmendedModules(MetaPathFinder):
    """Finds a module that has old names as Python would, but with a loader that adds them."""

    def find_spec(self, fullname: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        name = fullname.removeprefix(PREFIX)
        if name == fullname or name not in FORWARDS:
            return None
        spec: Any = PathFinder.find_spec(fullname, path, target)
        if spec is not None:
            spec.loader = _AmendingLoader(spec.loader)
        return spec


class _AmendingLoader:
    def __init__(self, loader: Any) -> None:
        self._loader = loader

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: Any) -> None:
        module.__loader__ = module.__spec__.loader = self._loader
        self._loader.exec_module(module)
        amend(module)
