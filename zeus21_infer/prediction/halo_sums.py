"""Keeps what follows from one set of galaxies, for the models that differ only in their light."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from ..caching import RecentTables, cached_property

T = TypeVar("T")


class HaloSums(RecentTables[Any]):
    """The results of one set of galaxies. They are shared, so no model may edit them."""

    def __init__(self) -> None:
        super().__init__(32)


def of_galaxies(build: Callable[[Any], T]) -> T:
    """As `cached_property` of an `Evolution`, for a result that it keeps in its `halo_sums`."""

    def shared(evolution: Any) -> T:
        return evolution.halo_sums.get(build.__name__, lambda: build(evolution))

    shared.__doc__ = build.__doc__
    return cast(T, cached_property(shared))
