"""Gaussian noise on the channels of a sky-averaged spectrum."""

from functools import cached_property

import numpy as np
from scipy.linalg import cho_solve, solve_triangular

from zeus21_infer.numerics import Array


class Noise:
    """Noise of covariance C = L Lᵀ.

    Attributes:
        factor: L in K: a lower triangle, or for independent channels just its diagonal.
        sigma: Each channel's standard deviation in K.
        half_log_det: ½ ln |C / K²|.
    """

    def __init__(self, factor: Array) -> None:
        self.factor = factor
        independent = factor.ndim == 1
        self.sigma = factor if independent else np.linalg.norm(factor, axis=1)
        self.half_log_det = float(np.log(factor if independent else np.diag(factor)).sum())

    def whiten(self, values: Array) -> Array:
        """L⁻¹ times a spectrum, or times each column of a matrix."""
        if self.factor.ndim == 1:
            return (values.T / self.factor).T
        return solve_triangular(self.factor, values, lower=True, check_finite=False)

    def weighted(self, values: Array) -> Array:
        """C⁻¹ times a spectrum, or times each column of a matrix."""
        if self.factor.ndim == 1:
            return self.whiten(self.whiten(values))
        return cho_solve((self.factor, True), values, check_finite=False)

    @cached_property
    def precision(self) -> Array:
        """The diagonal of C⁻¹."""
        if self.factor.ndim == 1:
            return self.factor**-2
        return np.square(self.whiten(np.eye(len(self.factor)))).sum(axis=0)


def radiometer_sigma(T_system: Array, channel_width: float, hours: float) -> Array:
    """σ = T_system / √(Δν t) in K, for T_system in K and Δν in MHz."""
    return T_system / np.sqrt(channel_width * 1e6 * hours * 3600)
