"""Positive measurements whose errors are fractions, and are correlated."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from cobaya.log import LoggedError
from scipy.linalg import solve_triangular

from zeus21_infer.errors import InputError, UnphysicalModel
from zeus21_infer.numerics import Array
from zeus21_infer.readers.measurements import Measured, Quantity, missing_errors, read_measured
from zeus21_infer.readers.qualifiers import check_limit_note, check_types
from zeus21_infer.readers.table import Table

from ._pointwise import Pointwise
from .base import DataLikelihood
from .covariance import cholesky_factor
from .data_points import MEASUREMENT, DataPoints, rows_of_sets
from .mock import Mock, labelled, with_fiducial

MOST_ROWS = 1000
Output = Callable[[str], Callable[..., Array]]


def read_positive(table: Table, quantity: Quantity) -> Measured:
    """A measurement above zero in each row, with its errors."""
    if len(table) > MOST_ROWS:
        raise InputError(f"{table.path}: {len(table)} rows exceed the limit of {MOST_ROWS}.")
    measured = read_measured(table, quantity, positive=True)
    check_types(table)
    check_limit_note(table, measured.marks)
    table.refuse_rows(measured.kind != MEASUREMENT, "it is a limit, and only measurements are fit")
    has_errors = (measured.err_lo > 0) & (measured.err_hi > 0)
    table.refuse_rows(~has_errors, f"it needs a positive error. {missing_errors(table)}")
    too_large = fractional_error(measured) > 10
    table.refuse_rows(too_large, "its error is over 10 times its value. Check their units")
    return measured


def fractional_error(measured: Measured) -> Array:
    """The mean of the two errors, over the value."""
    return (measured.err_lo + measured.err_hi) / (2 * measured.value)


class LognormalLikelihood(DataLikelihood):
    """ln L = −½ rᵀC⁻¹r, for r = ln(data/model). A subclass's `load` calls `set_data`."""

    mock: dict[str, Any] | bool | None

    def set_data(self, measured: Mapping[str, Measured], covariance: Array) -> None:
        """Each set's measurements, and the covariance C of all their logarithms."""
        self._mock, self._measured = Mock.from_option(self.mock), measured
        self._factor = cholesky_factor(covariance, len(covariance), "The data, all sets together")
        self._whitening = solve_triangular(self._factor, np.eye(len(covariance)), lower=True)

    def requests(self) -> dict[str, Any]:
        """What `predicted` needs of the theory."""
        raise NotImplementedError

    def predicted(self, output: Output) -> Array:
        """The model's values. `output(name)` is the method of that name of a `Signal`."""
        raise NotImplementedError

    def get_requirements(self) -> dict[str, Any]:
        return with_fiducial(self.requests(), self._mock)

    @cached_property
    def values(self) -> Array:
        """The data in use. A mock is made on first use, since it needs the theory."""
        if self._mock is None:
            return np.concatenate([each.value for each in self._measured.values()])
        fiducial = self.provider.get_fiducial(self._mock.params)
        truth = self.predicted(lambda name: getattr(fiducial, name))
        if not np.all(truth > 0):
            raise LoggedError(self.log, "The mock's model has none of what some rows measure.")
        return truth * np.exp(self._mock.draw(self._factor))

    def chi2(self) -> tuple[float, int]:
        values = self.values
        try:
            model = self.predicted(lambda name: getattr(self.provider, f"get_{name}"))
        except UnphysicalModel:  # from a set that the theory did not compute in advance
            return np.inf, len(values)
        if not np.all(model > 0):
            return np.inf, len(values)
        white = self._whitening @ self._residuals(values, model)
        return float(white @ white), len(values)

    def _residuals(self, values: Array, model: Array) -> Array:
        return np.log(values / model)

    def logp(self, **params_values: Any) -> float:
        return -self.chi2()[0] / 2

    def pointwise(self) -> Pointwise:
        model = self.predicted(lambda name: getattr(self.provider, f"get_{name}"))
        errors = np.linalg.norm(self._factor, axis=1)
        factor, pulls = self._factor / errors[:, None], self._residuals(self.values, model) / errors
        return Pointwise.correlated(pulls, factor @ factor.T, **self._described)

    def coordinates(self, name: str) -> dict[str, Any]:
        """The `quantity` of one set, and where its points lie, as `DataPoints` takes them."""
        raise NotImplementedError

    def data_points(self) -> list[DataPoints]:
        """The measurements with their own errors, which leave out the model's."""
        places = rows_of_sets(len(each.value) for each in self._measured.values())
        return [
            DataPoints(
                label=labelled(name, self._mock),
                value=measured.value,
                err_lo=measured.err_lo,
                err_hi=measured.err_hi,
                kind=measured.kind,
                **self.coordinates(name),
            ).scaled(self.values[rows] / measured.value)
            for (name, measured), rows in zip(self._measured.items(), places, strict=True)
        ]
