"""A Cobaya model as a function on the unit cube, for nested sampling."""

import numpy as np
from cobaya.model import LogPosterior, Model

from ..errors import InputError
from ..numerics import Array

# Nautilus needs two dimensions. One that nothing depends on leaves the integral as it is.
_FEWEST_DIMENSIONS = 2


class Integrand:
    """The evidence is Z = ∫ L π_ext du / ∫ π_ext du, where u are the 1-D priors' quantiles.

    π_ext is the product of the external priors, which need not be normalised. A point's *record*
    is its ln priors, ln likelihoods and derived parameters: what a row of the chain needs.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        self.dimensions = max(model.prior.d(), _FEWEST_DIMENSIONS)
        parts = [model.prior, model.likelihood, model.parameterization.derived_params()]
        self._ends = np.cumsum([len(part) for part in parts])
        # What each coordinate, and then each entry of a record, stands for.
        self.layout = [*model.prior.params, *(name for part in parts for name in part)]

    def points(self, quantiles: Array) -> Array:
        """The sampled parameters, with a row for each row of `quantiles`."""
        priors = self._model.prior.pdf
        return np.column_stack([prior.ppf(quantiles[:, i]) for i, prior in enumerate(priors)])

    def evaluate(self, points: Array) -> tuple[Array, Array]:
        """ln(L π_ext) at each point, which is −∞ where the model rejects it, and the records."""
        values = np.full(len(points), -np.inf)
        records = np.full((len(points), self._ends[-1]), np.nan)
        for row, point in enumerate(points):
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
