"""The profile likelihood: the highest ln L at each value of one parameter, within the priors."""

import warnings
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.optimize import LinearConstraint, minimize

from ..numerics import Array
from ..plots.marginals import Marginal
from .evaluator import Draws, Evaluator
from .pooled_draws import Pool

_NODES = 9
_STEP = 2e-3  # of a derivative, in each parameter's conditional error
_TOLERANCE = 2e-3  # in ln L
_MOST_ITERATIONS = 30
_ON_TARGET = 0.03  # of the posterior's width
_REJECTED = 1e6  # what a rejected point costs the search


@dataclass(frozen=True, eq=False)
class Profile:
    """ln L at ascending `values` of a parameter, on the scale on which it is shown."""

    values: Array
    ln_L: Array

    def interval(self, delta_chi2: float) -> tuple[float, float]:
        """The outermost values at which 2 ln L has fallen by so much, or NaN for an open end."""
        # The root is linear in the parameter on either side of a Gaussian's peak.
        root, level = np.sqrt(2 * (self.ln_L.max() - self.ln_L)), np.sqrt(delta_chi2)
        inside, ends = np.flatnonzero(root <= level), []
        for last, step in (inside[0], -1), (inside[-1], 1):
            pair = [last, last + step]
            is_open = not 0 <= last + step < len(root)
            ends.append(np.nan if is_open else np.interp(level, root[pair], self.values[pair]))
        return float(ends[0]), float(ends[1])


def shown_values(column: Marginal, values: Array) -> Array:
    """A parameter's values on the scale of its column."""
    with np.errstate(all="ignore"):
        return np.log10(values) if column.in_log10 else values


class Maximiser:
    """Climbs ln L in variables that make the posterior a unit Gaussian.

    Attributes:
        best: The highest point found so far.
    """

    def __init__(self, evaluator: Evaluator, pool: Pool) -> None:
        self._evaluate, self._pool, self._d = evaluator, pool, len(evaluator.layout.sampled)
        points = pool.draws.values[:, : self._d]
        self._covariance = np.atleast_2d(np.cov(points.T, aweights=pool.weights))
        self._root = np.linalg.cholesky(self._covariance)
        self._steps = _STEP * np.linalg.norm(np.linalg.inv(self._root), axis=0) ** -1
        prior = evaluator.model.prior
        ends = dict(zip(prior.params, prior.bounds(1 - 2e-9), strict=True))
        low, high = np.transpose([ends[name] for name in evaluator.layout.sampled])
        rows = points[: pool.rows]
        self._low, self._high = np.minimum(low, rows.min(0)), np.maximum(high, rows.max(0))
        self.best = self._climb(points[pool.ln_L.argmax()])

    def _climb(
        self, start: Array, held: tuple[int, Marginal] | None = None, at: float = 0.0
    ) -> Draws:
        """The best point that a search meets, of those whose parameter `held` is near `at`."""
        seen: list[Draws] = []

        def terms(draws: Draws) -> Array:
            """−ln L, and the miss of the held parameter in its errors."""
            miss = np.zeros(len(draws))
            if held:
                values = shown_values(held[1], draws.values[:, held[0]])
                miss = (values - at) / held[1].centre_and_width[1]
            return np.column_stack([-draws.ln_L.sum(axis=1), miss])

        def point(u: tuple[float, ...]) -> Array:
            return np.clip(start + self._root @ u, self._low, self._high)

        @cache
        def value(*u: float) -> Array:
            seen.append(self._evaluate(point(u)[None]))
            return np.nan_to_num(terms(seen[-1])[0], nan=_REJECTED, posinf=_REJECTED)

        @cache
        def slope(*u: float) -> Array:
            x = point(u)
            steps = np.where(x + self._steps > self._high, -self._steps, self._steps)
            found = terms(self._evaluate(np.vstack([x, x + np.diag(steps)])))
            with np.errstate(invalid="ignore"):
                slopes = (found[1:] - found[0]) / steps[:, None]
            return np.where(np.isfinite(slopes), slopes, 0).T @ self._root

        limits: list[object] = [LinearConstraint(self._root, self._low - start, self._high - start)]
        if held:
            limits += [{"type": "eq", "fun": lambda u: value(*u)[1], "jac": lambda u: slope(*u)[1]}]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            minimize(
                lambda u: value(*u)[0],
                np.zeros(self._d),
                jac=lambda u: slope(*u)[0].copy(),
                method="SLSQP",
                constraints=limits,
                options={"ftol": _TOLERANCE, "maxiter": _MOST_ITERATIONS},
            )
        cost, miss = np.transpose([terms(each)[0] for each in seen])
        miss = np.nan_to_num(np.abs(miss), nan=np.inf)
        # If no point reached the target, the nearest still lies on or below the profile.
        return seen[np.lexsort([cost, np.maximum(miss, _ON_TARGET)])[0]]

    def _nodes(self, place: int, column: Marginal) -> Array:
        if column.is_derived:  # it may not be able to go beyond its samples
            return column.quantiles(0.002, 0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98, 0.998)
        low, high = column.quantiles(0.005, 0.995) + np.array([-1, 1]) * column.centre_and_width[1]
        least, most = shown_values(column, np.array([self._low[place], self._high[place]]))
        return np.linspace(np.fmax(low, least), np.fmin(high, most), _NODES)

    def profile(self, column: Marginal) -> Profile:
        """Each node starts from its neighbour's result or from a draw near it, whichever is better.
        Both are first moved to the node along the posterior's degeneracy."""
        pool, place = self._pool, self._evaluate.layout.parameters.index(column.name)
        values, points = shown_values(column, pool.draws.values[:, place]), pool.draws.values
        known = np.isfinite(values)
        moments = np.cov(values[known], points[known, : self._d].T, aweights=pool.weights[known])
        direction = moments[0, 1:] / moments[0, 0]

        def value_of(draws: Draws) -> float:
            return float(shown_values(column, draws.values[0, place]))

        nodes, found = self._nodes(place, column), [self.best]
        peak = value_of(self.best)
        for side in nodes[nodes >= peak], nodes[nodes < peak][::-1]:
            last = found[0]
            for node in side:
                near = np.argsort(np.where(known, np.abs(values - node), np.inf))[
                    : len(values) // 20
                ]
                draw = pool.draws.take([near[pool.ln_L[near].argmax()]])
                starts = [
                    each.values[0, : self._d] + np.nan_to_num(direction * (node - value_of(each)))
                    for each in (last, draw)
                ]
                tried = self._evaluate(np.clip(starts, self._low, self._high))
                start = tried.values[tried.ln_L.sum(axis=1).argmax(), : self._d]
                found.append(last := self._climb(start, (place, column), node))
        self.best = max(found, key=lambda each: each.ln_L.sum())
        table = np.array(sorted((value_of(each), each.ln_L.sum()) for each in found))
        return Profile(*table[np.isfinite(table).all(axis=1)].T)
