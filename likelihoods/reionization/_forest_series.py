"""What the likelihoods of the Lyman-α forest share: each fits one history at a few redshifts."""

from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from scipy.linalg import block_diag

from zeus21_infer.numerics import Array
from zeus21_infer.readers.measurements import Measured, Quantity
from zeus21_infer.readers.table import Table

from ..common import check
from ..common._plain_options import MOCK_UNITS, Units
from ..common._repeats import measured_points, scaled_z
from ..common.data_sets import DataSets
from ..common.lognormal_data import LognormalLikelihood, Output, fractional_error, read_positive
from .neutral_fraction_data import read_redshifts

DATA = Path(__file__).with_name("data")
_MOST_CORRELATED = 0.99  # two rows at one redshift are still two measurements
_SAMPLE = "forest sight lines"  # as neutral_fraction.csv calls them


def bundled_sets(kind: str, history: str, *names: str) -> DataSets:
    """The tables `history`_NAME.csv, and users' files like them."""
    return DataSets(kind, DATA / f"{history}_{{}}.csv", names, ("z", "error", "cl"))


def option_units(error: str, *others: str) -> Units:
    """The units of a `ForestSeries`'s options, given that of its errors and any pure numbers."""
    datasets = {"*": {"z": "", "error": error, "h": ""}}
    return {**MOCK_UNITS, **dict.fromkeys(["z_length", *others], ""), "datasets": datasets}


def scaled(measured: Measured, factor: Array | float) -> Measured:
    """The same measurements in another unit."""
    return replace(
        measured,
        value=factor * measured.value,
        err_lo=factor * measured.err_lo,
        err_hi=factor * measured.err_hi,
    )


def correlation_in_z(z: Array, length: float) -> Array:
    """exp(−|z_i − z_j|/`length`)."""
    if not length:
        return np.eye(len(z))
    correlation = np.minimum(np.exp(-np.abs(z[:, None] - z) / length), _MOST_CORRELATED)
    np.fill_diagonal(correlation, 1.0)
    return correlation


class ForestSeries(LognormalLikelihood):
    """ln L = −½ rᵀC⁻¹r, for r = ln(data/model).

    Within a set C_ij = s_i s_j exp(−|z_i − z_j|/`z_length`), where s are the fractional errors.
    Those are mostly systematic, and so shared.
    """

    datasets: Any
    z_length: float
    allow_overlap: bool

    _STATED: ClassVar[tuple[str, ...]] = ("z_length",)
    _SETS: ClassVar[DataSets]
    _QUANTITY: ClassVar[Quantity]  # its first name is that of the theory's history
    _PLAUSIBLE: ClassVar[tuple[float, float, str]]  # the least, the most, and what to say beyond
    _NEEDS_SUBGRID: ClassVar[bool] = True

    def _measured_in(self, table: Table, z: Array) -> Measured:
        return read_positive(table, self._QUANTITY)

    def _read(self, table: Table) -> tuple[Array, Measured]:
        z, (least, most, advice) = read_redshifts(table), self._PLAUSIBLE
        measured = self._measured_in(table, z)
        table.refuse_rows((measured.value < least) | (measured.value > most), advice)
        return z, measured

    def _covariance(self) -> Array:
        length = check.non_negative("z_length", self.z_length)
        errors = [(z, fractional_error(measured)) for z, measured in self.sets.values()]
        return block_diag(*(correlation_in_z(z, length) * np.outer(s, s) for z, s in errors))

    def load(self) -> None:
        tables, self._history = self._SETS.open_all(self, self.datasets), self._QUANTITY.names[0]
        self._bundled = {name for name, table in tables.items() if table.path.parent == DATA}
        self.sets = {name: self._read(table) for name, table in tables.items()}
        self._z = np.concatenate([z for z, _ in self.sets.values()])
        is_allowed = check.flag("allow_overlap", self.allow_overlap)
        self.set_data({name: each for name, (_, each) in self.sets.items()}, self._covariance())
        for name, (z, measured) in self.sets.items():
            error = (measured.err_lo + measured.err_hi) / 2
            points = measured_points(name, self._history, [scaled_z(z)], measured.value, error)
            samples = frozenset([_SAMPLE] * (name in self._bundled and not is_allowed))
            self._in_use.append(replace(points, samples=samples))

    def _meet_run(self, provider: Any) -> None:
        super()._meet_run(provider)
        options = getattr(provider.requirement_providers.get(self._history), "options", None)
        if self._NEEDS_SUBGRID and getattr(options, "recombinations", None) == "constant":
            self.mpi_warning(
                "Without the option recombinations: subgrid, %s does not act on the history, and "
                "the parameters of the ionized gas are fixed.",
                self._history,
            )

    def requests(self) -> dict[str, Any]:
        return {self._history: {"z": self._z.tolist()}}

    def predicted(self, output: Output) -> Array:
        return output(self._history)(self._z)

    def coordinates(self, name: str) -> dict[str, Any]:
        return {"quantity": self._history, "z": self.sets[name][0]}
