"""Log-likelihoods as functions of plain arrays."""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve_triangular
from scipy.special import log_ndtr

from zeus21_infer.numerics import Array


def upper_limit_loglike(data: Array, prediction: Array, variance: Array) -> float:
    """ln L of independent measurements that may hold an unknown positive systematic.

    With d = t + u + Gaussian noise of variance s², and a flat prior on each u ≥ 0,

        ln L = Σ_i ln ½[1 + erf((d_i − t_i) / (√2 s_i))] = Σ_i ln Φ((d_i − t_i) / s_i),

    up to a constant. Evaluating ln Φ directly keeps it finite and sloped far above the limits,
    where 1 + erf rounds to zero. d, t and s share any one unit.
    """
    return float(log_ndtr((data - prediction) / np.sqrt(variance)).sum())


class BandPowerStatistic:
    """ln L of band powers, of which some are measurements and the rest upper limits.

    With residuals r = d − t, noise covariance N and fractional theory error f, measurements give

        ln L = −½ rᵀC⁻¹r − ½ ln(det C / det N),    C = N + diag(f t)²,

    and limits give `upper_limit_loglike` with the diagonal of C. d, t and σ share any one unit.
    """

    def __init__(
        self,
        data: Array,
        sigma: Array,
        correlation: Array | None,
        is_limit: NDArray[np.bool_],
        theory_error: float,
    ) -> None:
        self.data, self.sigma, self._f = data, sigma, theory_error
        self.measured = np.flatnonzero(~is_limit)
        self._limits = np.flatnonzero(is_limit) if self.measured.size else slice(None)
        self._limit_data, self._limit_variance = data[self._limits], sigma[self._limits] ** 2
        self._measured_data, self._measured_sigma = data[self.measured], sigma[self.measured]
        self._correlation = None
        if correlation is not None and self.measured.size:
            self._correlation = correlation[np.ix_(self.measured, self.measured)]
            self._factor = np.linalg.cholesky(self._correlation)

    def __call__(self, prediction: Array) -> float:
        total = 0.0
        if self._limit_data.size:
            t = prediction[self._limits]
            variance = self._limit_variance + (self._f * t) ** 2
            total += upper_limit_loglike(self._limit_data, t, variance)
        if self.measured.size:
            total -= 0.5 * sum(self.chi2_and_log_det(prediction))
        return total

    def chi2_and_log_det(self, prediction: Array) -> tuple[float, float]:
        """rᵀC⁻¹r and ln(det C / det N) of the measurements."""
        # In units of σ, since errors that span many decades would make C ill-conditioned.
        t = prediction[self.measured]
        residual = (self._measured_data - t) / self._measured_sigma
        extra = (self._f * t / self._measured_sigma) ** 2
        if self._correlation is None:
            return float(residual @ (residual / (1 + extra))), float(np.log1p(extra).sum())
        factor = np.linalg.cholesky(self._correlation + np.diag(extra)) if self._f else self._factor
        white = solve_triangular(factor, residual, lower=True, check_finite=False)
        log_det = 2 * np.log(factor.diagonal() / self._factor.diagonal()).sum()
        return float(white @ white), float(log_det)
