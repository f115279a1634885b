"""The Cobaya likelihood of today's unresolved X-ray background."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from zeus21_infer.numerics import Array
from zeus21_infer.prediction.coordinates import XRAY_ENERGIES
from zeus21_infer.readers.measurements import Quantity, missing_errors, read_measured
from zeus21_infer.readers.qualifiers import check_types
from zeus21_infer.readers.table import Table

from ..common import check
from ..common._plain_options import MOCK_UNITS, Units
from ..common._pointwise import Pointwise, upper_limits
from ..common._repeats import SAME_VALUE, measured_points
from ..common.base import DataLikelihood
from ..common.data_points import LOWER_LIMIT, UPPER_LIMIT, DataPoints, rows_of_sets
from ..common.data_sets import DataSets
from ..common.mock import Mock, labelled, with_fiducial
from ..common.statistics import upper_limit_loglike

_SETS = DataSets(
    kind="X-ray",
    files=Path(__file__).with_name("data") / "xray_{}.csv",
    bundled=("hickox2006", "harrison2016"),
    constants=("error", "cl"),
)
_INTENSITY = Quantity(("intensity", "I", "flux", "surface_brightness", "CXB"), "erg/cm^2/s/deg^2")
_BRIGHTEST = 1e-9  # erg/cm²/s/deg²; the whole background, of all energies, is about a tenth


@dataclass(frozen=True, eq=False)
class Bands:
    """Bands in keV, with their intensities and upper errors in erg/cm²/s/deg²."""

    E_min: Array
    E_max: Array
    intensity: Array
    error: Array


def read_bands(table: Table) -> Bands:
    """One band for each row."""
    E_min = table.numbers("E_min", "E_lo", "E_low", "E1", unit="keV", positive=True)
    E_max = table.numbers("E_max", "E_hi", "E_high", "E2", unit="keV", positive=True)
    table.refuse_rows(E_max <= E_min, "E_max must be above E_min")
    low, high = XRAY_ENERGIES
    outside = (E_min < low) | (E_max > high)
    table.refuse_rows(outside, f"the band is outside {low:g} to {high:g} keV. Check 'units'")
    sky = read_measured(table.without_used(), _INTENSITY)  # E_min also reads as a lower error
    check_types(table)
    table.refuse_rows(sky.kind == LOWER_LIMIT, "a lower limit is no ceiling")
    table.refuse_rows(~(sky.err_hi > 0), f"it needs a positive error. {missing_errors(table)}")
    table.refuse_rows(
        np.maximum(np.abs(sky.value), sky.err_hi) > _BRIGHTEST,
        "this outshines the whole X-ray sky. If the table is scaled, or per steradian, say so, as "
        "in units: {intensity: 1e-12 erg/cm^2/s/deg^2} or {intensity: erg/cm^2/s/sr}",
    )
    return Bands(E_min, E_max, sky.value, sky.err_hi)


class XrayBackground(DataLikelihood):
    """The unresolved X-ray background, as a ceiling on the sources beyond `z_min`.

    Nearer sources add an unknown positive amount, which is marginalised:

        ln L = Σ_i ln Φ((I_i − I_model)/√(σ_i² + (f I_model)²))

    with f the `theory_error`.
    """

    datasets: Any
    z_min: float
    theory_error: float
    mock: dict[str, Any] | bool | None

    _OPTION_UNITS: ClassVar[Units] = {
        **MOCK_UNITS,
        "z_min": "",
        "theory_error": "",
        "datasets": {"*": {"error": "erg/(cm^2 s deg^2)"}},
    }
    _STATED = ("z_min", "theory_error")

    def load(self) -> None:
        self.sets = {name: read_bands(t) for name, t in _SETS.open_all(self, self.datasets).items()}
        self._mock = Mock.from_option(self.mock)
        self.theory_error = check.fraction("theory_error", self.theory_error)
        self._request = {"E_min": self._joined("E_min"), "E_max": self._joined("E_max")}
        self.z_min, self._error = check.number("z_min", self.z_min), self._joined("error")
        for name, bands in self.sets.items():
            where = [np.log(end) / SAME_VALUE for end in (bands.E_min, bands.E_max)]
            self._in_use.append(measured_points(name, "X-ray", where, bands.intensity, bands.error))

    def _joined(self, column: str) -> Array:
        return np.concatenate([getattr(bands, column) for bands in self.sets.values()])

    def get_requirements(self) -> dict[str, Any]:
        bands = {name: ends.tolist() for name, ends in self._request.items()}
        request = {"xray_background": bands | {"z_min": self.z_min}}
        return with_fiducial(request, self._mock)

    @cached_property
    def ceiling(self) -> Array:
        """The intensities in use. A mock is made on first use, since it needs the theory."""
        if self._mock is None:
            return self._joined("intensity")
        fiducial = self.provider.get_fiducial(self._mock.params)
        truth = fiducial.xray_background(**self._request, z_min=self.z_min)
        return truth + self._mock.draw(self._error)

    def _compared(self) -> tuple[Array, Array, Array]:
        """The ceilings, the model's intensities, and the variances."""
        model = self.provider.get_xray_background(**self._request, z_min=self.z_min)
        return self.ceiling, model, self._error**2 + (self.theory_error * model) ** 2

    def logp(self, **params_values: Any) -> float:
        return upper_limit_loglike(*self._compared())

    def pointwise(self) -> Pointwise:
        return upper_limits(*self._compared(), **self._described)

    def data_points(self) -> list[DataPoints]:
        """The ceilings, as upper limits at 2σ."""
        places = rows_of_sets(len(bands.error) for bands in self.sets.values())
        limits = np.maximum(self.ceiling, 0) + 2 * self._error
        return [
            DataPoints(
                quantity="xray_background",
                label=labelled(name, self._mock),
                z=np.array(self.z_min),
                E_min=bands.E_min,
                E_max=bands.E_max,
                value=limits[rows],
                err_lo=bands.error,
                err_hi=bands.error,
                kind=np.array(UPPER_LIMIT),
            )
            for (name, bands), rows in zip(self.sets.items(), places, strict=True)
        ]
