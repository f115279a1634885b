"""The slope and curvature of a run's ln L, by finite differences whose steps are checked."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import lsq_linear

from ..errors import InputError
from ..numerics import Array
from ..theory._foresight import in_batches
from .quadratic import prior_width

# Steps are in units of the errors, along the axes of their ellipsoid.
STEPS = tuple(0.2 / 2**halvings for halvings in range(8))
SETTLED = 0.02  # the change in an error, when the steps are halved, at which the search ends
_SHORT_STEP = 0.02  # below this, steps shrink only while each halving helps
_MOST_ROUNDS = 8  # of finding the ellipsoid


class _Rejected(Exception):
    """A step has reached a point of zero likelihood."""


class Evaluation(NamedTuple):
    """A run at one point: the ln L that has no Gaussian form, the predictions that do, in units
    of their errors, and the derived parameters."""

    ln_rest: float
    ln_total: float
    signal: Array
    derived: Array


@dataclass(frozen=True)
class Expansion:
    """ln L ≈ slope·δ − ½ δᵀ fisher δ, and derived parameters that change by jacobian δ.

    Attributes:
        axes: A, for which A Aᵀ is the covariance under Gaussians as wide as the priors.
        step: The one that was used, in units of the columns of `axes`.
    """

    slope: Array
    fisher: Array
    jacobian: Array
    axes: Array
    step: float

    @property
    def errors(self) -> Array:
        return np.linalg.norm(self.axes, axis=1)


class Differences:
    """Differentiates a Cobaya model at `point`, without leaving its priors.

    A likelihood that offers `gaussian_form()` gives JᵀC⁻¹J, from first derivatives alone. The
    others, and the run's `prior` block, give their second derivatives. `count` is called for
    each model that is computed.
    """

    def __init__(self, model: Any, point: Array, count: Callable[[], object]) -> None:
        self._model, self._point, self._count = model, point, count
        self._widths = np.array([prior_width(prior) for prior in model.prior.pdf])
        self._low, self._high = np.array([prior.support() for prior in model.prior.pdf]).T
        result = model.logposterior(point)
        if not np.isfinite(result.logpost):
            pairs = zip(model.prior.params, point, strict=True)
            values = ", ".join(f"{name} = {x:.5g}" for name, x in pairs)
            raise InputError(f"the priors or the model reject the point {values}.")
        self.derived = np.array(result.derived, dtype=float)
        self._outer_priors = np.array(result.logpriors[1:])
        self._roots = {
            name: _covariance_root(form[1])
            for name, likelihood in model.likelihood.items()
            if (form := _gaussian_form(likelihood)) is not None
        }
        self._needs_curvature = self._outer_priors.size or len(self._roots) < len(model.likelihood)

    def _evaluate(self, x: Array) -> Evaluation:
        self._count()
        model = self._model
        loglikes, derived = model.loglikes(x, as_dict=True)
        if not np.isfinite(list(loglikes.values())).all():
            raise _Rejected
        # A cut in the `prior` block has no curvature, on either side.
        priors = np.array(model.logpriors(x)[1:])
        ln_priors = np.where(np.isfinite(priors), priors, self._outer_priors).sum()
        signals = [
            solve_triangular(root, model.likelihood[name].gaussian_form()[0], lower=True)
            for name, root in self._roots.items()
        ]
        return Evaluation(
            ln_priors + sum(value for name, value in loglikes.items() if name not in self._roots),
            ln_priors + sum(loglikes.values()),
            np.concatenate([[], *signals]),
            np.array(list(derived.values()), dtype=float),
        )

    def _inside(self, steps: Array) -> Array:
        """The nearest point, in units of the errors, from which no step leaves the priors."""
        reach = 1.5 * np.abs(steps).max(axis=1)
        low, high = (self._low - self._point) / reach + 1, (self._high - self._point) / reach - 1
        if np.all((low <= 0) & (high >= 0)):
            return self._point
        metric = np.linalg.inv(steps / reach[:, None])
        shift = lsq_linear(metric, np.zeros(len(reach)), (low, high), method="bvls").x
        return self._point + reach * shift

    def _either_side(self, centre: Array, offsets: Array) -> list[tuple[Evaluation, Evaluation]]:
        """At `centre` plus and minus each row of `offsets`."""
        points = [centre + sign * offset for offset in offsets for sign in (1, -1)]
        found = [self._evaluate(x) for x in in_batches(self._model, points)]
        return list(zip(found[::2], found[1::2], strict=True))

    def _curvature(self, centre: Array, steps: Array) -> Array:
        """−∂² of the ln L that has no Gaussian form, in units of the columns of `steps`."""
        middle = self._evaluate(centre).ln_rest

        def falls(offsets: Array) -> Array:
            sides = self._either_side(centre, offsets)
            return np.array([2 * middle - above.ln_rest - below.ln_rest for above, below in sides])

        matrix = np.diag(falls(steps.T))
        i, j = np.triu_indices(len(matrix), 1)
        # Both diagonals, so that a kink along one axis cannot pass for a correlation.
        rising, falling = (falls((steps.T[i] + s * steps.T[j]) / np.sqrt(2)) for s in (1, -1))
        matrix[i, j] = matrix[j, i] = (rising - falling) / 2
        return matrix

    def expansion(self, axes: Array, step: float) -> Expansion | None:
        """By central differences of `step` times `axes`, or None if a point is rejected."""
        steps = step * axes
        centre = self._inside(steps)
        try:
            sides = self._either_side(centre, steps.T)
            curvature = self._curvature(centre, steps) if self._needs_curvature else 0.0
        except _Rejected:
            return None

        # The changes for one step, with a row for each step.
        ln_L = np.array([(above.ln_total - below.ln_total) / 2 for above, below in sides])
        signal = np.array([(above.signal - below.signal) / 2 for above, below in sides])
        with np.errstate(invalid="ignore"):  # a derived parameter may be infinite
            derived = np.array([(above.derived - below.derived) / 2 for above, below in sides])

        # Inverted in units of the priors' widths, since the parameters' own may differ by 1e12.
        to_steps = np.linalg.inv(steps / self._widths[:, None]) / self._widths
        fisher = to_steps.T @ _without_negative_part(curvature + signal @ signal.T) @ to_steps
        slope = ln_L @ to_steps + fisher @ (centre - self._point)
        return Expansion(slope, fisher, derived.T @ to_steps, self._axes_of(fisher), step)

    def _axes_of(self, fisher: Array) -> Array:
        """Of the errors' ellipsoid, under Gaussians as wide as the priors."""
        precisions, directions = np.linalg.eigh(fisher * np.outer(self._widths, self._widths))
        return self._widths[:, None] * directions / np.sqrt(1 + precisions.clip(0))

    def _is_rejected(self, x: Array) -> bool:
        return not np.isfinite(self._model.loglike(x, return_derived=False))

    def _first_expansion(self, axes: Array) -> Expansion:
        for step in STEPS[1:]:
            if (found := self.expansion(axes, step)) is not None:
                return found
        offsets = np.diag(STEPS[-1] * np.abs(axes).max(axis=1))
        ups, downs = (np.clip(self._point + d, self._low, self._high) for d in (offsets, -offsets))
        names = [
            name
            for name, up, down in zip(self._model.prior.params, ups, downs, strict=True)
            if self._is_rejected(up) or self._is_rejected(down)
        ]
        raise InputError(
            f"the model rejects even the smallest step in {', '.join(names) or 'some direction'}, "
            "so it has no derivatives here. End the prior where the model ends."
        )

    def checked_expansion(self, guess: Array) -> tuple[Expansion, Array]:
        """The expansion, and the share by which each error changes when its steps are halved.

        From the errors `guess`, it first finds the errors' ellipsoid, along whose axes differences
        are best conditioned. It then halves the steps until the errors settle, and if they never
        do, returns those that changed least.
        """
        axes = np.diag(np.minimum(guess, self._widths))
        for _ in range(_MOST_ROUNDS):
            found = self._first_expansion(axes)
            stretches = np.linalg.svd(np.linalg.solve(axes, found.axes), compute_uv=False)
            axes = found.axes
            if np.all(np.abs(np.log(stretches)) < np.log(1.5)):
                break

        best, least = found, np.full(len(axes), np.inf)
        longer = None
        for step in STEPS:
            shorter = self.expansion(axes, step)
            if longer is not None and shorter is not None:
                change = np.abs(longer.errors / shorter.errors - 1)
                if change.max() < least.max():
                    best, least = shorter, change
                elif step < _SHORT_STEP:
                    break  # the model's rounding has taken over, and agreement would be chance
                if change.max() < SETTLED:
                    break
            longer = shorter
        return best, least


def _without_negative_part(curvature: Array) -> Array:
    """Where ln L curves upwards, as it may beside a limit, the data set no scale."""
    strengths, directions = np.linalg.eigh(curvature)
    return directions * strengths.clip(0) @ directions.T


def _gaussian_form(likelihood: Any) -> tuple[Array, Array] | None:
    method = getattr(likelihood, "gaussian_form", None)
    return method() if callable(method) else None


def _covariance_root(covariance: Array) -> Array:
    """Cholesky's factor, by way of the correlations, since errors may span many decades."""
    sigma = np.sqrt(covariance.diagonal())
    return sigma[:, None] * np.linalg.cholesky(covariance / np.outer(sigma, sigma))
