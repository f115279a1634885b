"""The Cobaya likelihood of galaxy UV luminosity functions."""

from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from cobaya.log import LoggedError

from ..common import check
from ..common._plain_options import MOCK_UNITS, Units
from ..common._pointwise import Pointwise
from ..common.base import DataLikelihood
from ..common.data_points import DataPoints, rows_of_sets
from ..common.mock import Mock, labelled, with_fiducial
from .uvlf_counts import CountStatistic
from .uvlf_data import CUTS, Measurements, overlaps, read_sets

_CUT_UNITS = {"z_min": "", "z_max": "", "z_width": "", "M_UV_min": "mag", "M_UV_max": "mag"}
_CONSTANT_UNITS = {
    "z": "",
    "width": "mag",
    "H0": "km/(s Mpc)",
    "Omega_m": "",
    "volume": "Mpc^3",
    "h": "",
}


class UVLF(DataLikelihood):
    """UV luminosity functions from HST and JWST, or from a table of your own.

    ln L = −½ Σ_i (φ_model − φ_i)²/σ_i², where σ_i is the error on the model's side of the point,
    and at least `error_floor` φ_i. An upper limit counts as a measurement of 0 whose 1σ error is
    the limit. A lower limit counts only when the model is below it. Bins whose volume V is
    known are Poisson counts, of which the model expects φ V ΔM.
    """

    datasets: Any
    z_width: float
    error_floor: float
    rescale: bool
    allow_overlap: bool
    mock: dict[str, Any] | bool | None

    _OPTION_UNITS: ClassVar[Units] = {
        **MOCK_UNITS,
        **_CUT_UNITS,
        "error_floor": "",
        "datasets": {"*": {**_CUT_UNITS, **_CONSTANT_UNITS}},
    }
    _STATED = (*CUTS, "z_width", "error_floor", "rescale")

    def load(self) -> None:
        shared = {name: getattr(self, name) for name in (*CUTS, "z_width")}
        self.sets = read_sets(self, self.datasets, shared)
        self.data = data = Measurements.joined(list(self.sets.values()))
        self.error_floor = check.non_negative("error_floor", self.error_floor)
        self._mock = Mock.from_option(self.mock)
        columns = ["z", "M_UV", "width", "z_width", *(["H0", "Omega_m"] if self.rescale else [])]
        self._bins = {name: getattr(data, name) for name in columns}

    def _choices(self) -> list[str]:
        data, phrases = self.data, super()._choices()
        if counted := np.count_nonzero(data.volume > 0):
            phrases.append(f"{counted} bins as Poisson counts")
        if np.any((data.kind < 0) & (data.volume == 0)):
            phrases.append("each upper limit as a measurement of 0, with the 1σ limit as its error")
        unknown = [name for name, part in self.sets.items() if not np.all(part.H0 > 0)]
        if self.rescale and unknown:
            phrases.append(f"no rescaling of {', '.join(unknown)}, for want of H0 and Omega_m")
        return phrases

    def _shared_with(self, name: str, other: DataLikelihood) -> list[str]:
        return []  # the test of overlapping redshifts, below, is stricter

    def get_requirements(self) -> dict[str, Any]:
        # As lists, which Cobaya can compare with another likelihood's.
        request = {"UVLF": {name: column.tolist() for name, column in self._bins.items()}}
        return with_fiducial(request, self._mock)

    @cached_property
    def _statistic(self) -> CountStatistic:
        """It is made on first use, since a mock needs the theory."""
        measured = CountStatistic(self.data, self.error_floor)
        if self._mock is None:
            return measured
        truth = self.provider.get_fiducial(self._mock.params).UVLF(**self._bins)
        return measured.simulated(truth, self._mock)

    def initialize_with_provider(self, provider: Any) -> None:
        super().initialize_with_provider(provider)
        siblings = [like for like in provider.model.likelihood.values() if isinstance(like, UVLF)]
        named = [
            (name if len(siblings) == 1 else f"{name} (in {like.get_name()})", part)
            for like in siblings
            for name, part in like.sets.items()
        ]
        shared = overlaps(named)
        if shared and self is siblings[-1]:
            message = f"These sets overlap, and would count galaxies twice: {'; '.join(shared)}."
            if not any(like.allow_overlap for like in siblings):
                advice = "Separate them with z_min and z_max, or set allow_overlap: true."
                raise LoggedError(self.log, "%s %s", message, advice)
            self.log.warning("%s", message)

    def chi2(self) -> tuple[float, int]:
        return self._statistic.chi2(self.provider.get_UVLF(**self._bins)), len(self.data.z)

    def logp(self, **params_values: Any) -> float:
        return -self.chi2()[0] / 2

    def pointwise(self) -> Pointwise:
        chi2, pull = self._statistic.by_bin(self.provider.get_UVLF(**self._bins))
        # An empty bin is drawn as a limit, but is fitted as a count.
        kind = np.where(self.data.volume > 0, 0, self._described["kind"])
        return replace(Pointwise(ln_L=-chi2 / 2, pull=pull, **self._described), kind=kind)

    def data_points(self) -> list[DataPoints]:
        """The bins, moved to the model's cosmology and to the centres of their redshift ranges."""
        data = self._statistic.data
        at_centre = self.provider.get_UVLF(data.z, data.M_UV, data.width)
        as_measured = self.provider.get_UVLF(**self._bins)
        usable = (at_centre > 1e-12) & (as_measured > 1e-12)
        scale = np.divide(at_centre, as_measured, out=np.ones_like(at_centre), where=usable)
        places = rows_of_sets(len(part.z) for part in self.sets.values())
        return [
            DataPoints(
                quantity="UVLF",
                label=labelled(name, self._mock),
                z=data.z[rows],
                M_UV=data.M_UV[rows],
                value=data.phi[rows],
                err_lo=data.err_lo[rows],
                err_hi=data.err_hi[rows],
                kind=data.kind[rows],
            ).scaled(scale[rows])
            for name, rows in zip(self.sets, places, strict=True)
        ]
