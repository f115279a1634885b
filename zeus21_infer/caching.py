"""Values that are computed on first use, and then kept."""

import functools
import os
import sys
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING, Any, Generic, ParamSpec, TypeVar

import numpy as np

T = TypeVar("T")
Arguments = ParamSpec("Arguments")
_LARGEST_REMEMBERED = 20_000  # numbers in the arguments; larger tables are seldom asked for twice
# It guards the bookkeeping alone. Two threads may build one table, and both then use the first.
_LOCK = threading.Lock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_LOCK.acquire, after_in_parent=_LOCK.release, after_in_child=_LOCK.release
    )

if TYPE_CHECKING or sys.version_info >= (3, 12):
    cached_property = functools.cached_property
else:

    class cached_property(functools.cached_property):
        """As in Python 3.12. Earlier ones take a lock, which costs a few per cent of a model."""

        def __get__(self, instance: Any, owner: type | None = None) -> Any:
            if instance is None:
                return self
            value = instance.__dict__[self.attrname] = self.func(instance)
            return value


class HoldsTables:
    """Keeps what processes build from this object, so that it need not know of them."""

    @cached_property
    def _held(self) -> dict[Callable[[Any], Any], Any]:
        return {}

    def table(self, build: Callable[[Any], T]) -> T:
        """build(self), computed once."""
        if build not in self._held:
            self._held[build] = build(self)
        return self._held[build]


class RecentTables(Generic[T]):
    """Keeps the most recently used tables, so that memory stays bounded."""

    def __init__(self, size: int = 16) -> None:
        self._size = size
        self._tables: OrderedDict[Hashable, T] = OrderedDict()

    def __contains__(self, key: Hashable) -> bool:
        return key in self._tables

    def values(self) -> list[T]:
        """The tables that it holds now."""
        with _LOCK:
            return list(self._tables.values())

    def get(self, key: Hashable, build: Callable[[], T]) -> T:
        """The table stored under `key`, built if it is not there."""
        # While there is room to spare, the order of use does not matter.
        if 2 * len(self._tables) <= self._size and (found := self._tables.get(key)) is not None:
            return found
        with _LOCK:
            if key in self._tables:
                self._tables.move_to_end(key)
                return self._tables[key]
        table = build()
        with _LOCK:
            table = self._tables.setdefault(key, table)
            # Named, so that it is freed after the lock is.
            _oldest = self._tables.popitem(last=False) if len(self._tables) > self._size else None
        return table


def remembered(build: Callable[Arguments, T]) -> Callable[Arguments, T]:
    """As `lru_cache`, for arguments that may be arrays. Callers share the result, so none edits it.

    It is for the tables that are the same in every cosmology.
    """
    tables: RecentTables[T] = RecentTables()

    @functools.wraps(build)
    def lookup(*args: Arguments.args, **kwargs: Arguments.kwargs) -> T:
        given = [*args, *kwargs.values()]
        if sum(a.size for a in given if isinstance(a, np.ndarray)) > _LARGEST_REMEMBERED:
            return build(*args, **kwargs)
        key = [(a.dtype, a.shape, a.tobytes()) if isinstance(a, np.ndarray) else a for a in given]
        return tables.get((*key, *kwargs), lambda: build(*args, **kwargs))

    return lookup
