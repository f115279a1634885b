"""The Cobaya likelihood of the Thomson optical depth to the CMB."""

from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from cobaya.log import LoggedError

from zeus21_infer.errors import InputError, unknown_name
from zeus21_infer.readers.table import read_table

from ..cmb._multipoles import low_ell_spectra
from ..common import check
from ..common._plain_options import Units
from ..common._pointwise import Pointwise
from ..common._repeats import measured_points
from ..common.base import DataLikelihood
from ..common.data_points import MEASUREMENT, DataPoints
from .tied_optical_depth import TiedOpticalDepth

_BUNDLED = Path(__file__).with_name("data") / "optical_depth.csv"


class OpticalDepth(DataLikelihood):
    """One measurement of the CMB optical depth: Planck 2018, unless another is given.

    ln L = −½ (τ_e − τ)²/σ², where σ is the error on the model's side of the measurement τ.
    """

    dataset: str
    value: float | None
    error: float | list[float] | None

    _OPTION_UNITS: ClassVar[Units] = {"value": "", "error": ""}

    def load(self) -> None:
        self._label = "τ" if self.value is not None else self.dataset
        published = _published(self.dataset)
        own = self.value is not None or self.error is not None
        self._tau, self._err_lo, self._err_hi = _given(self.value, self.error) if own else published
        tau, error = np.array([self._tau]), np.array([self._err_lo + self._err_hi]) / 2
        point = measured_points(self._label, "tau_e", [np.zeros(1)], tau, error)
        self._in_use = [point if own else replace(point, samples=frozenset(["Planck's maps"]))]

    def _choices(self) -> list[str]:
        source = "as given" if self.value is not None else f"from {self.dataset}"
        return [f"tau_e = {self._tau:g} +{self._err_hi:g} −{self._err_lo:g}, {source}"]

    def get_requirements(self) -> dict[str, Any]:
        return {"tau_e": None}

    def initialize_with_provider(self, provider: Any) -> None:
        super().initialize_with_provider(provider)
        for name, other in provider.model.likelihood.items():
            if isinstance(other, TiedOpticalDepth):
                raise LoggedError(
                    self.log,
                    "With %s, the CMB likelihoods already constrain tau_e, so OpticalDepth would "
                    "count them twice. Remove OpticalDepth, or the tie if the run has no CMB "
                    "polarization.",
                    name,
                )
            if "ee" in low_ell_spectra(other):
                raise LoggedError(
                    self.log,
                    "%s measures the optical depth from low-ell EE, so OpticalDepth would count it "
                    "twice. Replace OpticalDepth with zeus21_infer.likelihoods.TiedOpticalDepth, "
                    "and sample tau_reio with a flat prior, as yaml/cmb.yaml does.",
                    name,
                )

    def _pull(self) -> float:
        residual = self._tau - self.provider.get_param("tau_e")
        return residual / (self._err_hi if residual < 0 else self._err_lo)

    def chi2(self) -> tuple[float, int]:
        return self._pull() ** 2, 1

    def pointwise(self) -> Pointwise:
        return Pointwise(ln_L=[-(self._pull() ** 2) / 2], pull=[self._pull()], **self._described)

    def logp(self, **params_values: Any) -> float:
        return -self.chi2()[0] / 2

    def data_points(self) -> list[DataPoints]:
        return [
            DataPoints(
                quantity="tau_e",
                label=self._label,
                z=np.zeros(1),
                value=np.array([self._tau]),
                err_lo=np.array([self._err_lo]),
                err_hi=np.array([self._err_hi]),
                kind=np.array([MEASUREMENT]),
            )
        ]


def _published(name: str) -> list[float]:
    """τ and its lower and upper errors, from the bundled table."""
    table = read_table(_BUNDLED)
    names = table.texts("name")
    if name not in names:
        raise unknown_name("optical-depth data set", name, names)
    row = names.index(name)
    return [float(table.numbers(column)[row]) for column in ("tau_e", "err_lo", "err_hi")]


def _given(value: object, error: object) -> list[float]:
    """τ and its lower and upper errors, from the options."""
    if value is None or error is None:
        raise InputError("Give both 'value' and 'error' for a measurement of your own, or neither.")
    errors = error if isinstance(error, list | tuple) else [error, error]
    if len(errors) != 2:
        raise InputError(f"'error' must be one number or [below, above], not {error!r}.")
    tau = check.positive("value", value)
    if tau >= 1:
        raise InputError(f"'value' must be an optical depth below 1, such as 0.054, not {tau:g}.")
    return [tau, *(check.positive("error", side) for side in errors)]
