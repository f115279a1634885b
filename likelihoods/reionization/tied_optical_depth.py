"""The Cobaya likelihood that ties CLASS's optical depth to that of the model's galaxies."""

import math
from typing import Any

from cobaya.log import LoggedError

from zeus21_infer.errors import InputError

from ..common import check
from ..common.base import DataLikelihood

# CLASS's name, and the one that Cobaya translates to it.
_NAMES = ("tau_reio", "tau")
_WIDEST = 0.02
_EXAMPLE = "tau_reio: {prior: {min: 0.01, max: 0.15}}"


class TiedOpticalDepth(DataLikelihood):
    """Makes the CMB see the reionization that the galaxies cause. It holds no data.

    ln L = −½ (τ_reio − τ_e)²/w² − ½ ln 2πw². Under a flat prior on τ_reio its integral over τ_reio
    does not depend on τ_e, so only the CMB likelihoods measure the optical depth.
    """

    width: float

    _STATED = ("width",)

    def load(self) -> None:
        self._width = check.positive("width", self.width)
        if self._width > _WIDEST:
            raise InputError(
                f"'width' must be at most {_WIDEST}, and is best near 0.001, well below the CMB's "
                f"error on the optical depth. With {self._width:g} it would tie nothing."
            )

    def get_requirements(self) -> dict[str, Any]:
        # Not tau_reio, whose name in the run is not known yet.
        return {"tau_e": None}

    def initialize_with_provider(self, provider: Any) -> None:
        super().initialize_with_provider(provider)
        try:
            self._parameter = _class_parameter(provider.model)
        except InputError as error:
            raise LoggedError(self.log, "%s", error) from None

    def check_cache_and_compute(self, *args: Any, **kwargs: Any) -> bool:
        # Cobaya's cache does not know that the result depends on tau_reio.
        return super().check_cache_and_compute(*args, **kwargs | {"cached": False})

    def logp(self, **params_values: Any) -> float:
        tau_reio, tau_e = self.provider.get_param([self._parameter, "tau_e"])
        return -(((tau_reio - tau_e) / self._width) ** 2 + math.log(math.tau * self._width**2)) / 2


def _class_parameter(run: Any) -> str:
    """The name of CLASS's optical depth in the Cobaya model `run`, once its prior is checked."""
    if sum(isinstance(each, TiedOpticalDepth) for each in run.likelihood.values()) > 1:
        raise InputError("Give TiedOpticalDepth only once.")
    priors = dict(zip(run.prior.params, run.prior.pdf, strict=True))
    name = next((name for name in _NAMES if name in run.input_params), None)
    # A run that samples nothing evaluates one point, where a fixed value does no harm.
    if name is None or (priors and name not in priors):
        raise InputError(
            "The tie needs tau_reio to be sampled, or it would hold tau_e to a value that no data "
            f"gave. Use {_EXAMPLE}. Without a CMB likelihood, use OpticalDepth in place of the tie."
        )
    if priors and priors[name].dist.name != "uniform":
        raise InputError(
            f"The prior of {name} must be flat, as in {_EXAMPLE}. Through the tie, any other "
            "would count as a second measurement of the optical depth."
        )
    return name
