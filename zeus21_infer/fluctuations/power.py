"""Power spectra of fields at a set of redshifts."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..igm.gas import Gas
from ..numerics import Array
from ..options import rsd_moments
from ..tables import Clustering
from .fields import Field, Radiation
from .lognormal import LognormalSources, nonlinear_power

# A signal this faint (mK²) need not converge relative to itself.
_NEGLIGIBLE_VARIANCE = 1e-12


class Fluctuations:
    """The fluctuations of one model at the redshifts of `gas`.

    P(k) = [b_δ D + Σ_s w_s g_s W(kR_s)]² P(k, 0) + the lognormal terms of order 2 and above.
    """

    def __init__(
        self, clustering: Clustering, gas: Gas, radiation: Mapping[str, Sequence[Radiation]]
    ) -> None:
        self._clustering = clustering
        self._gas = gas
        self._radiation = radiation

    def brightness(self, mean_mu2: float) -> Field:
        """δT21 = b_δ δ + b_α δJ_α + b_T δT_X, with b_δ = T21 (1 + μ²) + b_T c_T T_k; in mK."""
        gas = self._gas
        b_T = gas.b_T
        return Field(
            gas.T21 * (1 + mean_mu2) + b_T * gas.adiabatic,
            {"J_alpha": gas.b_x_alpha * gas.x_alpha_per_flux, "T_X": b_T},
        )

    def _terms(self, field: Field) -> list[tuple[Array, Radiation]]:
        return [(b, part) for name, b in field.radiation.items() for part in self._radiation[name]]

    def linear_amplitude(self, field: Field, k: Array) -> Array:
        """δF(k)/δ(k, z = 0), of shape (z, k)."""
        amplitude = (field.density * self._gas.unlit.growth)[:, None]
        for b, part in self._terms(field):
            amplitude = amplitude + b[:, None] * part.windowed(part.bias, k)
        return amplitude

    def moments(self, field: Field) -> Array:
        """The field's B_n(R), to the order at which the lognormal series has converged."""
        shells, sigma = self._clustering.geometry.shells, self._clustering.correlations.sigma
        terms = self._terms(field)
        sources = LognormalSources(
            mixing=np.concatenate([b[:, None] * part.mixing for b, part in terms], axis=1),
            weight=np.concatenate([part.weight for _, part in terms]) @ shells.fold,
            contrast=np.concatenate([part.bias[:, shells.nonlinear] for _, part in terms]) * sigma,
        )
        local = (field.density * self._gas.unlit.growth * sigma[0]) ** 2
        return sources.moments(sources.orders_needed(local + _NEGLIGIBLE_VARIANCE))

    def Delta2_21(self, k: Array, rsd: str | float, linear: bool = False) -> Array:
        """k³P₂₁/2π² in mK², of shape (z, k)."""
        mean_mu2, variance_mu2 = rsd_moments(rsd)
        field = self.brightness(mean_mu2)
        modes = self._clustering.modes(k)
        velocity = variance_mu2 * (self._gas.T21 * self._gas.unlit.growth)[:, None] ** 2
        power = (self.linear_amplitude(field, k) ** 2 + velocity) * modes.Delta2_matter
        if linear:
            return power
        moments = self.moments(field)
        nonlinear = nonlinear_power(self._clustering.correlations, moments, moments)
        # Positive in exact arithmetic; the spline in k can undershoot where it is negligible.
        return power + np.maximum(nonlinear @ modes.from_nodes, 0.0)
