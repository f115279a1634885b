"""Laziness and reuse: a stage runs when its record is first needed, and then never again."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

from ..caching import RecentTables

T = TypeVar("T")
_NOT_YET: Any = object()


class Later(Generic[T]):
    """stage(*inputs), which calling this gives. An input may itself be a `Later`."""

    __slots__ = ("_inputs", "_record", "_stage")

    def __init__(self, stage: Callable[..., T], *inputs: Any) -> None:
        self._stage, self._inputs, self._record = stage, inputs, _NOT_YET

    def __call__(self) -> T:
        if self._record is _NOT_YET:
            self._record = self._stage(*[x() if type(x) is Later else x for x in self._inputs])
        return self._record


class Shared(RecentTables[Any]):
    """What follows from one set of galaxies, for all the models that differ only in their light."""

    def __init__(self) -> None:
        super().__init__(32)

    def __call__(self, stage: Callable[..., T], *inputs: Any) -> Later[T]:
        """One `Later` for all those models. Their parameters are alike, as far as it reads them."""
        key = stage, *[each for each in inputs if not isinstance(each, dict)]
        return self.get(key, lambda: Later(stage, *inputs))
