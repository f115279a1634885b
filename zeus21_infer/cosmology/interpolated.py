"""Cosmologies between those that CLASS has computed."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from ..numerics import Array, RecentTables
from .background import Background
from .baryons import BaryonTransfers
from .matter import MatterPower
from .polynomials import PolynomialFit
from .universe import Cosmology

Arrays = Mapping[str, Array]
# No change of the primordial spectrum or of CLASS's reionization moves these.
_BEFORE_STRUCTURE = ("curves", "contents", "transfer", "total_transfer", "baryons")
_LARGEST_TABLE = 500_000  # numbers; the coefficients of a larger one would fill the memory


def as_arrays(cosmology: Cosmology) -> dict[str, Array]:
    """All that defines it, in arrays whose shapes are fixed and whose entries vary smoothly."""
    curves, contents = cosmology.background.as_arrays()
    transfer, primordial = cosmology.matter.as_arrays()
    total_transfer, _ = (cosmology.all_matter or cosmology.matter).as_arrays()
    arrays = {"curves": curves, "contents": contents, "primordial": primordial}
    arrays |= {"transfer": transfer, "total_transfer": total_transfer}
    return arrays | ({"baryons": cosmology.baryons.as_array()} if cosmology.baryons else {})


def from_arrays(
    arrays: Arrays, settings: Mapping[str, Any], module: str, background: Background | None = None
) -> Cosmology:
    """The inverse of `as_arrays`, for a cosmology that CLASS would get as `settings`."""
    return Cosmology(
        background or Background.from_arrays(arrays["curves"], arrays["contents"]),
        MatterPower.from_arrays(arrays["transfer"], arrays["primordial"]),
        settings,
        MatterPower.from_arrays(arrays["total_transfer"], arrays["primordial"]),
        module,
        BaryonTransfers.from_array(arrays["baryons"]) if "baryons" in arrays else None,
    )


def _summed(terms: Array, coefficients: Array) -> Array:
    return (terms @ coefficients.reshape(len(terms), -1)).reshape(coefficients.shape[1:])


class _TableFit:
    """The polynomial of a large table, whose cost is that of reading its coefficients.

    All but the first are small corrections, so single precision serves for them.
    """

    def __init__(self, coefficients: Array) -> None:
        self._mean, self._scale = coefficients[0].copy(), np.abs(coefficients).max() or 1.0
        relative = coefficients[1:].reshape(len(coefficients) - 1, self._mean.size) / self._scale
        self._changes = np.where(np.abs(relative) > 1e-30, relative, 0.0).astype(np.float32)

    def __call__(self, terms: Array) -> Array:
        table = np.multiply(terms[1:].astype(np.float32) @ self._changes, self._scale, dtype=float)
        table += self._mean.ravel()
        return table.reshape(self._mean.shape)


class CosmologyPolynomials:
    """Polynomials through the arrays of CLASS's `runs`, which lie at `points` of a cube.

    `shaping` says which coordinates change the expansion and the transfer functions. `detail` is
    as in `PolynomialFit`.
    """

    def __init__(
        self,
        points: Array,
        runs: Sequence[Arrays],
        degree: int,
        shaping: Sequence[bool],
        detail: Sequence[int],
    ) -> None:
        self._shaping = np.array(shaping)
        self._full = PolynomialFit(points, detail, degree)
        self._early = PolynomialFit(points[:, self._shaping], [1] * sum(shaping), degree)
        self._coefficients = {
            name: self._fit_of(name).coefficients(run[name] for run in runs) for name in runs[0]
        }
        self._backgrounds = [Background.from_arrays(r["curves"], r["contents"]) for r in runs]
        self._tables: RecentTables[_TableFit | None] = RecentTables(64)

    def _fit_of(self, name: str) -> PolynomialFit:
        return self._early if name in _BEFORE_STRUCTURE else self._full

    def at(
        self, point: Array, settings: Mapping[str, Any], module: str
    ) -> tuple[Cosmology, Arrays]:
        """The cosmology at a point of the cube, and every array of a run there."""
        early = self._early.terms(point[self._shaping])
        terms = {self._early: early, self._full: self._full.terms(point)}
        arrays = {
            name: _summed(terms[self._fit_of(name)], coefficients)
            for name, coefficients in self._coefficients.items()
        }
        background = InterpolatedBackground(arrays, early, self._table_fit)
        return from_arrays(arrays, settings, module, background), arrays

    def _table_fit(self, key: Hashable, build: Callable[[Background], Array]) -> _TableFit | None:
        """That of a table, which is built in every run's background when first asked for."""

        def fit() -> _TableFit | None:
            first = build(self._backgrounds[0])
            if first.size > _LARGEST_TABLE:
                return None
            return _TableFit(self._early.coefficients([first, *map(build, self._backgrounds[1:])]))

        return self._tables.get(key, fit)


class InterpolatedBackground(Background):
    """A background that interpolates the costly tables made from it, as it was itself."""

    def __init__(
        self,
        arrays: Arrays,
        terms: Array,
        coefficients_of: Callable[[Hashable, Callable[[Background], Array]], Any],
    ) -> None:
        self._set_up(arrays["curves"], arrays["contents"])
        self._terms, self._coefficients_of = terms, coefficients_of

    def __reduce__(self) -> tuple[Any, ...]:
        # The polynomials are far larger than one background.
        return Background.from_arrays, self.as_arrays()

    def tabulated(self, key: Hashable, build: Callable[[Background], Array]) -> Array:
        coefficients = self._coefficients_of(key, build)
        if isinstance(coefficients, _TableFit):
            return coefficients(self._terms)
        return build(self) if coefficients is None else _summed(self._terms, coefficients)
