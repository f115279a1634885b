"""The Cobaya likelihood of the Lyman-α forest's mean transmitted flux."""

import numpy as np

from zeus21_infer.numerics import Array
from zeus21_infer.readers.measurements import Quantity

from ..common import check
from ._forest_series import ForestSeries, bundled_sets, correlation_in_z, option_units

_MODEL_Z_LENGTH = 1.0


class ForestFlux(ForestSeries):
    """⟨F⟩, with errors that are Gaussian in F, since the earliest fluxes are close to zero.

    The model's τ_eff = −ln⟨F⟩ has the fractional error `model_error`, correlated over Δz = 1.
    """

    model_error: float

    _OPTION_UNITS = option_units("", "model_error")
    _STATED = ("z_length", "model_error")
    _SETS = bundled_sets("mean flux", "forest_flux", "bosman2022")
    _QUANTITY = Quantity(("forest_flux", "F", "flux", "mean_flux", "F_mean", "transmission"), "")
    _PLAUSIBLE = (0.0, 1.0, "a transmitted flux is at most 1. From τ_eff, it is exp(−τ_eff)")

    def _covariance(self) -> Array:
        depth = -np.log(np.concatenate([measured.value for _, measured in self.sets.values()]))
        error = check.fraction("model_error", self.model_error) * depth
        of_model = correlation_in_z(self._z, _MODEL_Z_LENGTH) * np.outer(error, error)
        return super()._covariance() + of_model

    def _residuals(self, values: Array, model: Array) -> Array:
        # A mock is drawn in the logarithm, and so it is fitted there.
        return super()._residuals(values, model) if self._mock else 1 - model / values
