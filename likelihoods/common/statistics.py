"""Log-likelihoods as functions of plain arrays."""

from collections.abc import Iterable
from copy import copy
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve_triangular
from scipy.special import log_ndtr, ndtri_exp

from zeus21_infer.numerics import Array

from ._pointwise import Pointwise, rows_by_set, upper_limits
from .data_points import UPPER_LIMIT

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(15)
_LN_WEIGHTS = np.log(_WEIGHTS / _WEIGHTS.sum())


def upper_limit_loglike(data: Array, prediction: Array, variance: Array) -> float:
    """ln L of independent measurements that may hold an unknown positive systematic.

    With d = t + u + Gaussian noise of variance s², and a flat prior on each u ≥ 0,

        ln L = Σ_i ln ½[1 + erf((d_i − t_i) / (√2 s_i))] = Σ_i ln Φ((d_i − t_i) / s_i),

    up to a constant. Evaluating ln Φ directly keeps it finite and sloped far above the limits,
    where 1 + erf rounds to zero. d, t and s share any one unit.
    """
    return float(log_ndtr((data - prediction) / np.sqrt(variance)).sum())


class SharedError(NamedTuple):
    """A fractional error of the model, with the bins' redshifts and its correlation among them."""

    size: float
    z: Array
    correlation: Array


class CorrelatedLimits:
    """Upper limits, where the model's error is partly common to the bins of each redshift.

    t_i becomes t_i [1 + s (√ρ g + √(1 − ρ) e_i)], for unit Gaussians g and e_i, and ρ the mean
    correlation between those bins. The e_i add to the noise, and g is integrated out by quadrature.
    Different redshifts are taken as independent.
    """

    def __init__(self, error: SharedError, is_limit: NDArray[np.bool_]) -> None:
        z, correlation = error.z[is_limit], error.correlation[np.ix_(is_limit, is_limit)]
        self._bands = (np.unique(z)[:, None] == z).astype(float)
        counts = self._bands.sum(axis=1)
        between = (self._bands @ correlation * self._bands).sum(axis=1) - counts
        shared = between / np.maximum(counts * (counts - 1), 1) @ self._bands
        self._own = error.size**2 * np.maximum(1 - shared, 0.0)
        self._shifts = error.size * np.sqrt(shared) * _NODES[:, None]

    def __call__(
        self, data: Array, prediction: Array, variance: Array, scale: Array | float = 1.0
    ) -> float:
        """`scale` multiplies s in each bin."""
        ln_L = self._at_nodes(data, prediction, variance, scale) @ self._bands.T
        return float(_integrated(ln_L).sum())

    def _at_nodes(
        self, data: Array, prediction: Array, variance: Array, scale: Array | float
    ) -> Array:
        """ln L of each bin, at each value of g."""
        sigma = np.sqrt(variance + self._own * (scale * prediction) ** 2)
        shifted = np.maximum(1 + scale * self._shifts, 0.0) * prediction
        return log_ndtr((data - shifted) / sigma)

    def _given_the_others(
        self, at_nodes: Array, sets: Iterable[NDArray[np.bool_]]
    ) -> tuple[Array, list[float]]:
        """ln L of each bin, and of each set of bins, given all the others."""
        of_bands = at_nodes @ self._bands.T
        whole = _integrated(of_bands)
        of_bins = whole @ self._bands - _integrated(of_bands @ self._bands - at_nodes)
        rests = (_integrated((at_nodes * ~rows) @ self._bands.T) for rows in sets)
        return of_bins, [float((whole - rest).sum()) for rest in rests]


def _integrated(ln_L: Array) -> Array:
    """ln of the mean of L over g, which runs along the first axis."""
    return np.logaddexp.reduce(ln_L + _LN_WEIGHTS[:, None], axis=0)


class BandPowerStatistic:
    """ln L of band powers, of which some are measurements and the rest upper limits.

    With residuals r = d − t, noise covariance N and fractional theory error f, measurements give

        ln L = −½ rᵀC⁻¹r − ½ ln(det C / det N),    C = N + diag(f t)²,

    and limits give `upper_limit_loglike` with the diagonal of C. d, t and σ share any one unit.
    A `shared` error of size s and correlation R adds s² t_i t_j R_ij to C, and makes the limits
    `CorrelatedLimits`.
    """

    def __init__(
        self,
        data: Array,
        sigma: Array,
        correlation: Array | None,
        is_limit: NDArray[np.bool_],
        theory_error: float,
        shared: SharedError | None = None,
    ) -> None:
        self.data, self.sigma, self._f = data, sigma, theory_error
        self._first_sigma = sigma
        self.measured = np.flatnonzero(~is_limit)
        self._limits = np.flatnonzero(is_limit) if self.measured.size else slice(None)
        self._limit_data, self._limit_variance = data[self._limits], sigma[self._limits] ** 2
        self._measured_data, self._measured_sigma = data[self.measured], sigma[self.measured]
        self._correlated_limits: CorrelatedLimits | None = None
        self._limit_scale: Array | float = 1.0
        self._correlation = self._shared = None
        self._log_det_of_noise = 0.0
        if shared is not None:
            self._correlated_limits = CorrelatedLimits(shared, is_limit)
            self._shared = shared.size**2 * shared.correlation[np.ix_(self.measured, self.measured)]
            correlation = np.eye(len(data)) if correlation is None else correlation
        if correlation is not None and self.measured.size:
            self._correlation = correlation[np.ix_(self.measured, self.measured)]
            self._factor = np.linalg.cholesky(self._correlation)

    def __call__(self, prediction: Array) -> float:
        total = self._of_limits(prediction) if self._limit_data.size else 0.0
        if self.measured.size:
            total -= 0.5 * sum(self.chi2_and_log_det(prediction))
        return total

    def _limit_terms(self, prediction: Array) -> tuple[Array, Array, Array]:
        """d, t and the variance of the limits."""
        t = prediction[self._limits]
        return self._limit_data, t, self._limit_variance + (self._f * t) ** 2

    def _of_limits(self, prediction: Array) -> float:
        if self._correlated_limits is None:
            return upper_limit_loglike(*self._limit_terms(prediction))
        return self._correlated_limits(*self._limit_terms(prediction), self._limit_scale)

    def pointwise(self, prediction: Array, data_sets: np.ndarray, **fields: Any) -> Pointwise:
        """ln L of each bin, and of each of their `data_sets`, given all the others."""
        ln_L, pull, scores, kind = np.zeros((4, len(self.data)))
        of_sets = dict.fromkeys(data_sets.tolist(), 0.0)
        kind[self._limits] = UPPER_LIMIT
        kinds = (self._limits, self._limits_apart), (self.measured, self._measurements_apart)
        for rows, apart in kinds:
            if kind[rows].size:
                part = apart(prediction, data_sets[rows])
                ln_L[rows], pull[rows] = part.ln_L, part.pull
                scores[rows] = part.pull if part.scores is None else part.scores
                for name, members in rows_by_set(data_sets[rows], kind[rows].size).items():
                    of_sets[name] += part.of_sets.get(name, ln_L[rows][members].sum())
        fields |= {"kind": kind, "data_sets": data_sets, "of_sets": of_sets, "scores": scores}
        return Pointwise(ln_L=ln_L, pull=pull, total=self(prediction), **fields)

    def _limits_apart(self, prediction: Array, data_sets: Any) -> Pointwise:
        if (limits := self._correlated_limits) is None:
            return upper_limits(*self._limit_terms(prediction))
        sets = rows_by_set(data_sets, len(data_sets))
        at_nodes = limits._at_nodes(*self._limit_terms(prediction), self._limit_scale)
        ln_L, of_sets = limits._given_the_others(at_nodes, sets.values())
        # A limit's L is the chance that data without a systematic would lie below it.
        pull = ndtri_exp(np.minimum(ln_L, -1e-15))
        return Pointwise(ln_L=ln_L, pull=pull, of_sets=dict(zip(sets, of_sets, strict=True)))

    def _measurements_apart(self, prediction: Array, data_sets: Any) -> Pointwise:
        t, sigma = prediction[self.measured], self._measured_sigma
        # In units of the first σ, so that errors which follow the model keep their ln det.
        unit = self._first_sigma[self.measured]
        residual, ratio = (self._measured_data - t) / unit, sigma / unit
        if self._correlation is None:
            variance = ratio**2 + (self._f * t / unit) ** 2
            pull = residual / np.sqrt(variance)
            return Pointwise(ln_L=-(pull**2 + np.log(variance)) / 2, pull=pull)
        covariance = self._scaled_covariance(t) * np.outer(ratio, ratio)
        return Pointwise.correlated(residual, covariance, data_sets=data_sets)

    def with_shared_error_times(self, scale: Array) -> "BandPowerStatistic":
        """The statistic whose s is multiplied by `scale` in each bin."""
        assert self._shared is not None
        scaled, of_measured = copy(self), scale[self.measured]
        scaled._shared = self._shared * np.outer(of_measured, of_measured)
        scaled._limit_scale = scale[self._limits]
        return scaled

    def with_sigma(self, sigma: Array) -> "BandPowerStatistic":
        """The statistic with other errors, whose ln det C is still measured from the first N."""
        changed = copy(self)
        changed.sigma, changed._measured_sigma = sigma, sigma[self.measured]
        changed._limit_variance = sigma[self._limits] ** 2
        changed._log_det_of_noise += 2 * float(np.log(sigma / self.sigma)[self.measured].sum())
        return changed

    def covariance(self, prediction: Array) -> Array:
        """C of the measurements."""
        sigma = self._measured_sigma
        return self._scaled_covariance(prediction[self.measured]) * np.outer(sigma, sigma)

    def with_errors_of(self, prediction: Array) -> "BandPowerStatistic":
        """For measurements alone: the statistic whose C stays as it is at this prediction."""
        covariance = self.covariance(prediction)
        sigma = np.sqrt(covariance.diagonal())
        correlation = covariance / np.outer(sigma, sigma) if self._correlation is not None else None
        return BandPowerStatistic(self.data, sigma, correlation, np.zeros(len(sigma), bool), 0.0)

    def _scaled_covariance(self, t: Array) -> Array:
        """C_ij/σ_i σ_j."""
        signal = t / self._measured_sigma
        noise = np.eye(len(t)) if self._correlation is None else self._correlation
        covariance = noise + np.diag((self._f * signal) ** 2)
        if self._shared is not None:
            covariance += self._shared * np.outer(signal, signal)
            # Rounding would leave bins at one z and k, with a huge signal, singular.
            covariance[np.diag_indices(len(t))] *= 1 + 1e-12
        return covariance

    def chi2_and_log_det(self, prediction: Array) -> tuple[float, float]:
        """rᵀC⁻¹r and ln(det C / det N) of the measurements."""
        # In units of σ, since errors that span many decades would make C ill-conditioned.
        t = prediction[self.measured]
        residual = (self._measured_data - t) / self._measured_sigma
        if self._correlation is None:
            extra = (self._f * t / self._measured_sigma) ** 2
            log_det = np.log1p(extra).sum() + self._log_det_of_noise
            return float(residual @ (residual / (1 + extra))), float(log_det)
        factor = self._factor
        if self._f or self._shared is not None:
            factor = np.linalg.cholesky(self._scaled_covariance(t))
        white = solve_triangular(factor, residual, lower=True, check_finite=False)
        log_det = 2 * np.log(factor.diagonal() / self._factor.diagonal()).sum()
        return float(white @ white), float(log_det + self._log_det_of_noise)
