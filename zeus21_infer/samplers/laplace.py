"""A quick Gaussian approximation of a posterior: its peak, and its curvature there."""

from collections.abc import Callable
from itertools import combinations

import numpy as np
from scipy.optimize import minimize

from ..numerics import Array

Density = Callable[[Array], float]
_MOST_ITERATIONS = 60
_WEAKEST, _MOST_ROUNDS = 0.05, 4  # a lower curvature means a step too short to trust, so it grows
_CLIFF = 1e6  # how far below the start a rejected point counts as


def evaluations_needed(dimensions: int) -> int:
    """Roughly how often `laplace_approximation` calls the density."""
    return 40 * (dimensions + 1) + dimensions**2


def curvature(ln_density: Density, centre: Array, steps: Array) -> Array:
    """−∂²ln p along the columns of `steps`, by central differences of one step."""
    middle = ln_density(centre)

    def fall(step: Array) -> float:
        return 2 * middle - ln_density(centre + step) - ln_density(centre - step)

    matrix = np.diag([fall(step) for step in steps.T])
    for i, j in combinations(range(len(matrix)), 2):
        both = fall((steps[:, i] + steps[:, j]) / np.sqrt(2))
        matrix[i, j] = matrix[j, i] = both - (matrix[i, i] + matrix[j, j]) / 2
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


def laplace_approximation(ln_density: Density, start: Array, widths: Array) -> tuple[Array, Array]:
    """The peak and the covariance of a posterior whose prior is a unit Gaussian.

    `widths` are a first guess of its standard deviations.
    """
    floor = max(ln_density(start), -1e12) - _CLIFF  # the start itself may round past an edge
    search = minimize(
        lambda u: -max(ln_density(start + widths * u), floor),
        np.zeros(len(start)),
        method="BFGS",
        options={"eps": 1e-3, "gtol": 0.03, "maxiter": _MOST_ITERATIONS},
    )
    peak, steps = start + widths * search.x, _root(search.hess_inv * np.outer(widths, widths))
    # Steps of about 1σ feel the posterior's bulk, and not the model's numerical ripples.
    for _ in range(_MOST_ROUNDS):
        with np.errstate(invalid="ignore"):
            measured = curvature(ln_density, peak, steps)
        if not np.isfinite(measured).all():
            break
        strengths, axes = np.linalg.eigh(measured)
        scaled = steps @ axes / np.sqrt(np.maximum(strengths, _WEAKEST))
        steps = _root(scaled @ scaled.T)
        if strengths.min() > _WEAKEST:
            break
    # The search takes one-sided differences, and so stops short along the widest directions.
    return _newton_step(ln_density, peak, steps), steps @ steps.T
