"""Copies for what passes to or from a user, so that no edit can reach a table or a cache."""

from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")


def copied(value: Any) -> Any:
    """`value` with new arrays, lists and dicts throughout. It is quicker than `deepcopy`."""
    if isinstance(value, np.ndarray):
        return value.copy()
    if isinstance(value, list):
        return [copied(entry) for entry in value]
    if isinstance(value, Mapping):
        return {key: copied(entry) for key, entry in value.items()}
    return value


def with_read_only_arrays(holder: T) -> T:
    """`holder`, once its attributes that are arrays refuse any edit."""
    for value in vars(holder).values():
        if isinstance(value, np.ndarray):
            value.setflags(False)
    return holder


class CopiedMapping:
    """An attribute that keeps a copy of a mapping, and gives another to each reader."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, instance: Any, owner: type | None = None) -> Any:
        # A dataclass asks the class for the default.
        return () if instance is None else copied(vars(instance)[self._name])

    def __set__(self, instance: Any, value: Mapping[str, Any]) -> None:
        vars(instance)[self._name] = copied(dict(value))


class CopiedOnUse:
    """Stands for an object, and copies each of its arrays when that is first read."""

    def __init__(self, original: Any) -> None:
        self._original = original

    def __getattr__(self, name: str) -> Any:
        if name == "_original":  # `copy` asks before __init__ has run
            raise AttributeError(name)
        value = vars(self)[name] = copied(getattr(self._original, name))
        return value

    def __dir__(self) -> list[str]:
        return dir(self._original)
