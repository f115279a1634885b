"""The kinds of old name, and how each is added to one of today's modules."""

import inspect
import sys
import warnings
from collections.abc import Callable
from functools import update_wrapper
from importlib import import_module
from operator import attrgetter
from types import ModuleType
from typing import Any

PREFIX = "zeus21_infer."
# A program reaches an old name through these, so none of them is the caller.
_GO_BETWEENS = ("zeus21_infer", "importlib", "functools", "dataclasses")
_ANY_ARGUMENTS = inspect.signature(lambda *args, **kwargs: None)


def warn(old: str, successor: str) -> None:
    """Give a `DeprecationWarning` at the line of the program that used `old`."""
    frame = sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").split(".")[0] in _GO_BETWEENS:
        frame = frame.f_back
    warnings.warn_explicit(
        f"{old} is deprecated. Use {successor}.",
        DeprecationWarning,
        frame.f_code.co_filename,
        frame.f_lineno,
        frame.f_globals.get("__name__", "<string>"),
        frame.f_globals.setdefault("__warningregistry__", {}),
    )


class Forward:
    """An old `name`, such as "Gas.T_radio". Its code has the same name in the file `source`."""

    def __init__(self, name: str, source: str, successor: str = "") -> None:
        self.name, self.source, self.successor = name, source, successor

    def load(self) -> Any:
        """The code that stands for it."""
        return attrgetter(self.name)(import_module(PREFIX + self.source))

    def add_to(self, module: ModuleType) -> None:
        """Make it work in today's `module`."""
        raise NotImplementedError

    def _place(self, module: ModuleType) -> tuple[Any, str]:
        """The class or module that holds it, and its name there."""
        owner, _, member = self.name.rpartition(".")
        return (getattr(module, owner) if owner else module), member

    def _warned(self, module: ModuleType) -> Any:
        warn(f"{module.__name__}.{self.name}", self.successor)
        return self.load()


class Name(Forward):
    """A function, class or constant that a module no longer has. By default it has only moved."""

    def add_to(self, module: ModuleType) -> None:
        self.successor = self.successor or f"{PREFIX}{self.source}.{self.name}"
        gone = vars(module).setdefault("_gone", {})
        gone[self.name] = self

        def attribute(name: str) -> Any:
            if name == "__all__":  # for `import *`
                return [each for each in (*vars(module), *gone) if not each.startswith("_")]
            if name not in gone:
                raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
            return gone[name]._warned(module)

        vars(module)["__getattr__"] = attribute


class Method(Forward):
    """A method that a class no longer has."""

    def add_to(self, module: ModuleType) -> None:
        def method(*args: Any, **kwargs: Any) -> Any:
            return self._warned(module)(*args, **kwargs)

        owner, method.__name__ = self._place(module)
        method.__doc__ = f"Deprecated. Use {self.successor}."
        vars(method)["forward"] = self
        setattr(owner, method.__name__, method)


class Attribute(Forward):
    """An attribute or property that a class no longer has. Its code is a property."""

    def add_to(self, module: ModuleType) -> None:
        stand_in = property(
            lambda instance: self._warned(module).__get__(instance),
            lambda instance, value: self._warned(module).__set__(instance, value),
            doc=f"Deprecated. Use {self.successor}.",
        )
        setattr(*self._place(module), stand_in)


class Call(Forward):
    """A function or method that took other arguments. Both kinds of call then work.

    A call is old if only the old arguments fit it. Where both would, `is_old` decides from the
    positional argument number `position`, counting `self`.
    """

    def __init__(
        self, name: str, source: str, position: int = 0, is_old: Callable[[Any], bool] | None = None
    ) -> None:
        super().__init__(name, source)
        self._position, self._is_old = position, is_old

    def add_to(self, module: ModuleType) -> None:
        owner, member = self._place(module)
        today, position, is_old = getattr(owner, member), self._position, self._is_old

        def either(*args: Any, **kwargs: Any) -> Any:
            if not (is_old and len(args) > position and is_old(args[position])):
                try:
                    return today(*args, **kwargs)
                except TypeError:
                    if _fits(today, args, kwargs) or not _fits(self.load(), args, kwargs):
                        raise
            old = self.load()
            warn(f"{module.__name__}.{self._written(old)}", self._written(today))
            return old(*args, **kwargs)

        update_wrapper(either, today)
        vars(either).update(__signature__=_ANY_ARGUMENTS, forward=self)
        setattr(owner, member, either)

    def _written(self, function: Callable[..., Any]) -> str:
        names = [name for name in inspect.signature(function).parameters if name != "self"]
        return f"{self.name.removesuffix('.__init__')}({', '.join(names)})"


def _fits(function: Callable[..., Any], args: tuple[Any, ...], kwargs: dict[str, Any]) -> bool:
    try:
        inspect.signature(function).bind(*args, **kwargs)
    except TypeError:
        return False
    return True
