"""The Cobaya likelihood of HERA's upper limits on the 21-cm power spectrum."""

from typing import Any

from cobaya.likelihood import Likelihood
from cobaya.log import LoggedError

from . import options
from .band_powers import StackedBandPowers
from .hera_idr3 import BANDS, FIELDS, load_idr3
from .statistics import upper_limit_loglike


class HERA(Likelihood):
    """HERA Phase I (H1C IDR3) limits at z = 10.4 and 7.9 (HERA Collaboration 2023).

    Each band power d_i, of error σ_i, may hold a positive systematic, which is marginalised:

        t_i = Σ_j W_ij Δ²(k_j, z),    ln L = Σ_i ln Φ((d_i − t_i) / √(σ_i² + (f t_i)²)),

    with windows W, fractional theory error f, and d, σ, t in mK². HERA.yaml describes the options.
    """

    bands: list[int] | int
    fields: list[str] | str
    theory_error: float
    rsd: str | float

    def initialize(self) -> None:
        try:
            bands = options.subset("bands", self.bands, BANDS)
            fields = options.subset("fields", self.fields, FIELDS)
            self.theory_error = options.non_negative("theory_error", self.theory_error)
        except ValueError as error:
            raise LoggedError(self.log, "%s", error) from None
        self.spectra = load_idr3(bands, fields)
        self.data = StackedBandPowers(self.spectra)

    def get_requirements(self) -> dict[str, Any]:
        # The theory checks rsd, since it alone knows which modes it offers.
        return {"Delta2_21": {"z": self.data.z, "k": self.data.k_model, "rsd": self.rsd}}

    def logp(self, **params_values: Any) -> float:
        data = self.data
        prediction = data.predict(self.provider.get_Delta2_21(data.z, data.k_model, rsd=self.rsd))
        variance = data.variance + (self.theory_error * prediction) ** 2
        return upper_limit_loglike(data.Delta2, prediction, variance)
