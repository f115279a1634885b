"""Posterior bands: quantiles of the model's predictions over weighted draws from a chain."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ..errors import InputError
from ..numerics import Array
from ..results.gaps import with_gaps
from ..signals import Signal
from .marginals import quantiles
from .omissions import reason

BAND_LEVELS = (0.025, 0.16, 0.5, 0.84, 0.975)
MOST_MISSING = 0.05  # of the posterior's weight; with more, the rest would not represent it


@dataclass(frozen=True, eq=False)
class Coordinate:
    """What a prediction's columns run over, such as k."""

    name: str
    values: Array
    unit: str


@dataclass(frozen=True, eq=False)
class Prediction:
    """A quantity to draw. `compute(signal, z)` has the shape (z, columns).

    One that does not depend on redshift has a single `z`, and not `has_redshift`. `settings` are
    the other arguments with which it is computed.
    """

    name: str
    z: Array
    compute: Callable[[Signal, Array], Array]
    columns: int = 1
    unit: str = ""
    along: Coordinate | None = None
    has_redshift: bool = True
    settings: Mapping[str, object] = field(default_factory=dict)

    def __call__(self, signal: Signal | None) -> Array:
        """The values, with NaN at each redshift where this model has no answer."""
        if signal is None:
            return np.full((len(self.z), self.columns), np.nan)
        return with_gaps(partial(self.compute, signal), self.z, self.columns)


@dataclass(frozen=True)
class Band:
    """A prediction's quantiles by (level, z, column), and the weight that had no answer by z.

    `truth` is the prediction of the model that made a mock. `problem` says why draws had no
    answer, if it was not that they are unphysical.
    """

    quantiles: Array
    missing: Array
    truth: Array | None = None
    problem: str = ""


class _Evaluator:
    """Evaluates a prediction for one run, with NaN wherever that fails."""

    def __init__(self, prediction: Prediction) -> None:
        self._prediction = prediction
        self._is_in_range = np.ones(len(prediction.z), dtype=bool)
        self.problem = ""

    def __call__(self, signal: Signal | None) -> Array:
        values = self._prediction(None)
        try:
            self._fill(values, signal, np.flatnonzero(self._is_in_range))
        except Exception as error:  # the run's own functions may raise anything
            self.problem = self.problem or reason(error)
        return values

    def _fill(self, values: Array, signal: Signal | None, rows: np.ndarray) -> None:
        if not len(rows):
            return
        try:
            values[rows] = replace(self._prediction, z=self._prediction.z[rows])(signal)
        except InputError as error:
            # A request that the model refuses for one draw, it refuses for all.
            self.problem = self.problem or str(error)
            if len(rows) == 1:
                self._is_in_range[rows] = False
                return
            for half in np.array_split(rows, 2):
                self._fill(values, signal, half)


def draw_rows(weights: Array, draws: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Rows drawn in proportion to their weights, and how often each was drawn.

    Systematic resampling spreads the draws along the chain, so few of them are correlated.
    """
    cumulative = np.cumsum(weights)
    positions = (np.random.default_rng(seed).random() + np.arange(draws)) / draws
    rows = np.searchsorted(cumulative / cumulative[-1], positions, side="right")
    return np.unique(rows, return_counts=True)


def band_of(values: Array, weights: Array) -> Band:
    """The band of `values`, by (draw, z, column). It is NaN where too many draws are."""
    answered = np.asarray(np.isfinite(values).all(axis=2))
    missing = weights @ ~answered / weights.sum()
    result = np.full((len(BAND_LEVELS), *values.shape[1:]), np.nan)
    for row in np.flatnonzero(missing <= MOST_MISSING):
        kept = answered[:, row]
        for column, draws in enumerate(values[kept, row].T):
            result[:, row, column] = quantiles(draws, weights[kept], BAND_LEVELS)
    return Band(result, missing)


def posterior_bands(
    predictions: Sequence[Prediction],
    signals: Iterable[Signal | None],
    weights: Array,
    truth: Signal | None = None,
) -> dict[Prediction, Band]:
    """Each prediction's band. `signals` has one entry for each weight; None is a rejected draw."""
    evaluators = [_Evaluator(prediction) for prediction in predictions]
    truths = [None if truth is None else evaluate(truth) for evaluate in evaluators]
    by_draw = [[evaluate(signal) for evaluate in evaluators] for signal in signals]
    bands = {}
    for i, prediction in enumerate(predictions):
        band = band_of(np.array([values[i] for values in by_draw]), weights)
        bands[prediction] = replace(band, truth=truths[i], problem=evaluators[i].problem)
    return bands
