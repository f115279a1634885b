"""A Cobaya model as a function on the unit cube, for nested sampling."""

import numpy as np
from cobaya.model import LogPosterior, Model
from scipy.special import ndtri

from ..caching import cached_property
from ..errors import InputError
from ..numerics import Array
from ..theory._foresight import in_batches
from .normal_priors import NormalPriors

# Nautilus needs two dimensions. One that nothing depends on leaves the integral as it is.
_FEWEST_DIMENSIONS = 2
# In σ of a Gaussian prior. Not much further out, Nautilus cannot tell its quantiles apart.
_FAR_TAIL = 5.0
_STRETCH_FACTOR = 4.0


class Integrand:
    """The evidence is Z = ∫ L π_ext du / ∫ π_ext du, where u are the 1-D priors' quantiles.

    π_ext is the product of the external priors, which need not be normalised. A point's *record*
    is its ln priors, ln likelihoods and derived parameters: what a row of the chain needs.

    Attributes:
        stretches: for each parameter, s in y = s Φ⁻¹(u), where y is that of `NormalPriors`. With
            s > 1 the cube reaches far into the prior's tails, and `log_jacobian` makes up for it.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        self.dimensions = max(model.prior.d(), _FEWEST_DIMENSIONS)
        self.stretches = np.ones(model.prior.d())
        parts = [model.prior, model.likelihood, model.parameterization.derived_params()]
        self._ends = np.cumsum([len(part) for part in parts])
        # What each coordinate, and then each entry of a record, stands for.
        self.layout = [*model.prior.params, *(name for part in parts for name in part)]

    def points(self, quantiles: Array) -> Array:
        """The sampled parameters, with a row for each row of `quantiles`."""
        priors = self._model.prior.pdf
        x = np.column_stack([prior.ppf(quantiles[:, i]) for i, prior in enumerate(priors)])
        if np.any(self.stretches > 1):
            stretched = self._normal.from_normal(self.stretches * self._deviates(quantiles))
            return np.where(self.stretches > 1, stretched, x)
        return x

    def log_jacobian(self, quantiles: Array) -> Array:
        """ln of the prior's mass for each volume of the cube: Σ [ln s − (s² − 1) Φ⁻¹(u)²/2]."""
        s = self.stretches
        return np.sum(np.log(s) - (s**2 - 1) * self._deviates(quantiles) ** 2 / 2, axis=1)

    def stretch_towards(self, best: Array) -> list[str]:
        """Stretch each parameter whose far tail holds these quantiles, and give their names."""
        (deviates,) = self._deviates(best[None])
        is_shaped = [prior.dist.name != "uniform" for prior in self._model.prior.pdf]
        if np.any(self.stretches > 1):
            self._require_mapped(self.stretches * deviates)
        is_far = is_shaped & (np.abs(deviates) > _FAR_TAIL)
        self.stretches[is_far] *= _STRETCH_FACTOR
        return [name for name, far in zip(self._model.prior.params, is_far, strict=True) if far]

    @cached_property
    def _normal(self) -> NormalPriors:
        return NormalPriors(self._model)

    def _deviates(self, quantiles: Array) -> Array:
        return ndtri(quantiles[:, : len(self.stretches)].clip(1e-300, 1 - 1e-16))

    def _require_mapped(self, y: Array) -> None:
        is_lost = (self.stretches > 1) & ((y < self._normal.lowest) | (y > self._normal.highest))
        if is_lost.any():
            name = self._model.prior.params[is_lost.argmax()]
            raise InputError(
                f"The data pull {name} so far into the tail of its prior that its quantiles cannot "
                "be computed there, and so neither can the evidence. Widen that prior."
            )

    def evaluate(self, points: Array) -> tuple[Array, Array]:
        """ln(L π_ext) at each point, which is −∞ where the model rejects it, and the records."""
        values = np.full(len(points), -np.inf)
        records = np.full((len(points), self._ends[-1]), np.nan)
        for row, point in enumerate(in_batches(self._model, points)):
            result = self._model.logposterior(point)
            if result.logpost != -np.inf:
                self._require_number(result.logpost, point)
                values[row] = sum(result.logpriors[1:]) + sum(result.loglikes)
                records[row] = [*result.logpriors, *result.loglikes, *result.derived]
        return values, records

    def log_external_prior(self, points: Array) -> Array:
        """ln π_ext at each point. No theory or likelihood runs."""
        values = np.array([sum(self._model.prior.logps(point)[1:]) for point in points], float)
        for value, point in zip(values, points, strict=True):
            self._require_number(value, point)
        return values

    def unpack(self, record: Array) -> LogPosterior:
        """A record as Cobaya holds it."""
        logpriors, loglikes, derived = np.split(record, self._ends[:-1])
        return LogPosterior(logpriors=logpriors, loglikes=loglikes, derived=derived)

    def _require_number(self, log_density: float, point: Array) -> None:
        if not log_density < np.inf:
            where = dict(zip(self._model.prior.params, point.tolist(), strict=True))
            raise InputError(
                f"A likelihood or prior gives {log_density} at {where}, so there is no evidence. "
                "Nested sampling visits the whole prior: narrow it, or return -inf there."
            )
