"""A quick Gaussian approximation of a posterior: its peak, and its curvature there."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

from ..numerics import Array

Density = Callable[[Array], float]
Densities = Callable[[Array], Array]  # the same at several points, which may be quicker
_MOST_ITERATIONS, _NUDGE = 60, 1e-3
_WEAKEST, _MOST_ROUNDS = 0.05, 4  # a lower curvature means a step too short to trust, so it grows
_CLIFF = 1e6  # how far below the start a rejected point counts as


def evaluations_needed(dimensions: int) -> int:
    """Roughly how often `laplace_approximation` calls the density."""
    return 40 * (dimensions + 1) + dimensions**2


def _one_by_one(ln_density: Density) -> Densities:
    return lambda points: np.array([ln_density(point) for point in points])


def curvature(
    ln_density: Density, centre: Array, steps: Array, at_many: Densities | None = None
) -> Array:
    """−∂²ln p along the columns of `steps`, by central differences of one step."""
    at_many, (i, j) = at_many or _one_by_one(ln_density), np.triu_indices(steps.shape[1], 1)
    moves = np.vstack([steps.T, (steps.T[i] + steps.T[j]) / np.sqrt(2)])
    falls = 2 * ln_density(centre) - at_many(centre + moves) - at_many(centre - moves)
    along, across = np.split(falls, [steps.shape[1]])
    matrix = np.diag(along)
    matrix[i, j] = matrix[j, i] = across - (along[i] + along[j]) / 2
    return matrix


def _root(covariance: Array) -> Array:
    """A, with A Aᵀ = `covariance`, cut so that no direction is wider than the unit prior."""
    variances, axes = np.linalg.eigh(covariance)
    return axes * np.sqrt(variances.clip(1e-14, 1.0))


def _newton_step(ln_density: Density, point: Array, root: Array) -> Array:
    """`point` + C ∇ln p, where C = `root` `root`ᵀ; or `point` itself, if that is no higher."""
    slopes = [(ln_density(point + step) - ln_density(point - step)) / 2 for step in root.T]
    if not np.isfinite(slopes).all():
        return point
    return max(point, point + root @ slopes, key=ln_density)


def laplace_approximation(
    ln_density: Density, start: Array, widths: Array, at_many: Densities | None = None
) -> tuple[Array, Array]:
    """The peak and the covariance of a posterior whose prior is a unit Gaussian.

    `widths` are a first guess of its standard deviations.
    """
    floor = max(ln_density(start), -1e12) - _CLIFF  # the start itself may round past an edge
    at_many, nudges = at_many or _one_by_one(ln_density), _NUDGE * np.eye(len(start) + 1)[:, 1:]

    def depth_and_slopes(u: Array) -> tuple[float, Array]:
        depths = -np.maximum(at_many(start + widths * (u + nudges)), floor)
        return depths[0], (depths[1:] - depths[0]) / _NUDGE

    options = {"gtol": 0.03, "maxiter": _MOST_ITERATIONS}
    search = minimize(
        depth_and_slopes, np.zeros(len(start)), method="BFGS", jac=True, options=options
    )
    peak, steps = start + widths * search.x, _root(search.hess_inv * np.outer(widths, widths))
    # Steps of about 1σ feel the posterior's bulk, and not the model's numerical ripples.
    for _ in range(_MOST_ROUNDS):
        with np.errstate(invalid="ignore"):
            measured = curvature(ln_density, peak, steps, at_many)
        if not np.isfinite(measured).all():
            break
        strengths, axes = np.linalg.eigh(measured)
        scaled = steps @ axes / np.sqrt(np.maximum(strengths, _WEAKEST))
        steps = _root(scaled @ scaled.T)
        if strengths.min() > _WEAKEST:
            break
    # The search takes one-sided differences, and so stops short along the widest directions.
    return _newton_step(ln_density, peak, steps), steps @ steps.T
