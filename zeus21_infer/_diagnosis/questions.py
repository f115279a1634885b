"""Asks a chain each of a referee's questions, and holds the answers as numbers."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import logsumexp
from scipy.stats import qmc

from ..numerics import Array
from ..plots.bands import draw_rows
from ..plots.marginals import MIN_ROWS, Marginal, Shape, effective_rows
from ..plots.omissions import quiet_getdist, reason, warn
from ..plots.runs import Run
from ..workarounds._cut_posteriors import bounds_by_rejection
from . import predictive, validated_range
from .divergence import PriorShare, marginal_divergence, share_from_draws
from .evaluator import Evaluator, Layout, recorded_draws
from .leave_out import LeftOut, information_in, left_out, quantiles_with, rest_of
from .point_fits import DataSet, PointCollector
from .pooled_draws import FreshDraws, Pool, fresh_draws
from .profiles import Maximiser, Profile, shown_values
from .tension import Tension, tension_of_scores, tension_of_sum

DRAWS, DRAWS_IF_SLOW = 600, 60
_SLOW = 0.2  # seconds for one model
_FEWEST_EFFECTIVE = 20
_MOST_INFLUENTIAL = 5
_PRIOR_DRAWS = 4000


def _independent_rows(run: Run, sampled: Sequence[str]) -> float:
    """What the chain's rows are worth, for its most sluggish parameter."""
    samples, worth = run.samples, effective_rows(run.samples.weights)
    if samples.numrows < MIN_ROWS or any(name not in samples.index for name in sampled):
        return 0.0
    if samples.sampler != "mcmc":
        return worth
    with quiet_getdist():
        return min(worth, *(samples.getEffectiveSamples(samples.index[n]) for n in sampled))


class Answers:
    """The questions are the methods, which `ask` calls in turn. Each fills in some attributes,
    or leaves them empty and adds a note that says why.

    Attributes:
        columns: The parameters that are shown, by their names in the chain.
        whole: The pool of all the chain's rows, of which only the likelihoods' sums are known.
        detailed: The pool of the rows `drawn`, at which every data point was evaluated.
    """

    def __init__(self, run: Run, columns: dict[str, Marginal], seed: int) -> None:
        self.run, self.columns, self.layout = run, columns, Layout.of(run)
        self._rng, self._seed = np.random.default_rng(seed), seed
        self._rows = recorded_draws(run, self.layout)
        self.effective = _independent_rows(run, self.layout.sampled)
        self.is_short = self.effective < _FEWEST_EFFECTIVE or not self.layout.sampled
        self.whole = self.detailed = Pool(self._rows, run.samples.weights, max(self.effective, 1))
        self.drawn, self.counts = np.zeros(0, int), np.zeros(0, int)
        self.evaluator: Evaluator | None = None
        self.notes: list[str] = []
        self.cautions = list(run.cautions)
        self.sets = [DataSet(name=n, likelihood=i) for i, n in enumerate(self._short_names())]
        self.information = self.information_error = np.nan
        self.priors: dict[str, PriorShare] = {}
        self.by_parameter: dict[str, float] = {}
        self.with_all: dict[str, Array] = {}
        self.without_sets: list[LeftOut] = []
        self.without_points: list[LeftOut] = []
        self.influence: dict[str, Array] = {}
        self.pulls: dict[str, Array] = {}
        self.checks: dict[str, predictive.Check] = {}
        self.tensions: dict[str, Tension] = {}
        self.profiles: dict[str, Profile] = {}
        self.highest_ln_L = np.nan
        self.models_outside: dict[str, float] = {}
        self.points_outside: dict[str, dict[str, Array]] = {}
        self.untested: list[str] = []

    def ask(self, draws: int | None, profiled: Sequence[str] | None) -> None:
        """`draws` of 0 reads the chain's columns alone."""
        is_slow = False
        if draws != 0:
            with self._noting("Whatever needs the model"):
                is_slow = self._rebuild()
        if self.evaluator:
            draws = draws or (DRAWS_IF_SLOW if is_slow else DRAWS)
            self._evaluate(self.evaluator, draws)
            with self._noting("The validated range"):
                self._validated_range(self.evaluator, max(draws // 6, 1))
        if self.is_short:
            self.cautions.append(
                f"The chain is worth {self.effective:.0f} independent draws, and most questions "
                f"need {_FEWEST_EFFECTIVE}. This report describes its best sample alone."
            )
            return
        with self._noting("What was learnt"):
            self._what_was_learnt()
        with self._noting("The result without each data set"):
            self._what_drove_it()
        with self._noting("The predictive check"):
            self._whether_it_fits()
        with self._noting("The tension"):
            self._whether_data_agree()
        if self.evaluator and (profiled or not is_slow):
            with self._noting("The profile likelihood"):
                self._whether_prior_volume(self.evaluator, profiled)
        if self.evaluator and not is_slow:
            with self._noting("The search for bounds that rejected points set"):
                points = self._rows.values[:, : len(self.layout.sampled)]
                model, weights = self.evaluator.model, self.run.samples.weights
                self.cautions += bounds_by_rejection(model, points, weights)
        if self.evaluator and (failures := self.evaluator.failures):
            self._note(f"{len(failures)} points count as rejected, the first for {failures[0]}")

    def _note(self, message: str) -> None:
        self.notes.append(message)
        warn(message)

    @contextmanager
    def _noting(self, subject: str) -> Iterator[None]:
        """One question that fails must not take the others with it."""
        try:
            yield
        except Exception as error:  # users' chains and likelihoods fail in unforeseen ways
            self._note(f"{subject} is left out: {reason(error)}")

    def _short_names(self) -> list[str]:
        names = self.layout.likelihoods
        return [name.removeprefix("zeus21_infer.likelihoods.") for name in names]

    def _rebuild(self) -> bool:
        """Build the model, and see that it is still the chain's. Returns whether it is slow."""
        evaluator = Evaluator(self.run, self.layout)
        rows = self._rows.take(np.argsort(self.run.samples.loglikes)[:4])
        now = evaluator(rows.values[:1]).ln_L[0]
        # The chain's eight digits move a steep likelihood a little.
        if (changed := ~np.isclose(now, rows.ln_L[0], rtol=1e-3, atol=0.05)).any():
            why = evaluator.failures or ["Its data or the model have changed since the run."]
            name = self.layout.likelihoods[changed.argmax()]
            raise ValueError(f"{name} no longer gives the chain's ln L. {why[0]}")
        self.evaluator = evaluator
        return len(rows) > 1 and evaluator.seconds_for_each(rows.values[1:]) > _SLOW

    def _draw_rows(self, draws: int) -> None:
        """As many from each of the chain's files, so that they can be compared in an export."""
        samples = self.run.samples
        if self.is_short:
            self.drawn, self.counts = samples.loglikes.argmin(keepdims=True), np.ones(1, int)
            return
        ends = samples.chain_offsets
        each = max(draws // (len(ends) - 1), 1)
        parts = [
            draw_rows(part, each, self._seed) for part in np.split(samples.weights, ends[1:-1])
        ]
        self.drawn = np.concatenate([r + end for (r, _), end in zip(parts, ends, strict=False)])
        self.counts = np.concatenate([counts for _, counts in parts])

    def _evaluate(self, evaluator: Evaluator, draws: int) -> None:
        """Find each data point's ln L at rows of the chain, and at fresh draws around them."""
        self._draw_rows(draws)
        weights, d = self.run.samples.weights, len(self.layout.sampled)
        fresh: FreshDraws | None = None
        if not self.is_short:
            with self._noting("Every draw beyond the posterior"):
                worths = self.whole.counts
                fresh = fresh_draws(evaluator, self._rows.values[:, :d], worths, draws, self._rng)
        points = self._rows.values[self.drawn, :d]
        points = np.vstack([points, fresh.points]) if fresh else points
        collectors = [
            PointCollector(name, i, evaluator.model.likelihood[full], len(points))
            for i, (name, full) in enumerate(
                zip(self._short_names(), self.layout.likelihoods, strict=True)
            )
        ]

        def read_all(draw: int) -> None:
            for collector in collectors:
                collector.read(draw)

        found, rows = evaluator(points, read_all, "Draws"), len(self.drawn)
        worth = max(min(self.effective, effective_rows(self.counts)), 1)
        self.detailed = Pool(found.take(slice(rows)), self.counts, worth)
        if fresh:
            with self._noting("Every draw beyond the posterior"):
                ratio, of_rows = fresh.ln_ratio, fresh.ln_ratio_of_rows
                everything = self._rows.then(found.take(slice(rows, None)))
                self.whole, self.detailed = (
                    Pool(everything, weights, self.effective, np.r_[of_rows, ratio]),
                    Pool(found, self.counts, worth, np.r_[of_rows[self.drawn], ratio]),
                )
        self.sets = [
            each
            for i, collector in enumerate(collectors)
            for each in collector.data_sets(found.ln_L[:, i], rows, self.notes.append)
        ]

    def shown(self, pool: Pool) -> dict[str, Array]:
        """The values in a pool of the parameters that are shown and that vary."""
        places = {name: i for i, name in enumerate(self.layout.parameters)}
        return {
            name: shown_values(column, pool.draws.values[:, places[name]])
            for name, column in self.columns.items()
            if column.varies and name in places
        }

    def over_posterior(self, by_draw: Array) -> tuple[Array, Array]:
        """The part of an array of the detailed pool that is the chain's, and its weights."""
        rows = self.detailed.rows
        kept = np.isfinite(self.detailed.ln_L[:rows])
        return by_draw[:rows][kept], self.counts[kept] / self.counts[kept].sum()

    def _what_was_learnt(self) -> None:
        pool, sampled = self.whole, self.layout.sampled
        unit = qmc.LatinHypercube(len(sampled), seed=self._rng).random(_PRIOR_DRAWS)
        pdfs = [self.run.priors[name].distribution for name in sampled]
        prior = np.column_stack([pdf.ppf(u) for pdf, u in zip(pdfs, unit.T, strict=True)])
        ln_external = self.evaluator.ln_external(prior) if self.evaluator else np.zeros(len(prior))
        if self.run.evidence:
            ln_Z, self.information_error = self.run.evidence.logZ, self.run.evidence.logZstd
        else:
            ln_Z = pool.ln_Z - logsumexp(ln_external) + np.log(len(prior))
            self.information_error = pool.ln_Z_error
        mean = pool.mean(pool.ln_L)
        self.information = float(np.maximum(mean - ln_Z, 0))
        spread = np.sqrt(pool.mean((pool.ln_L - mean) ** 2) / self.effective)
        self.information_error = float(np.hypot(self.information_error, spread))

        if self.run.info.get("prior") and not self.evaluator:
            self.notes.append("Without the model, the functions of the prior block are ignored.")
        for name, values in self.shown(pool).items():
            column = self.columns[name]
            known: tuple[PriorShare, float] | None = None
            if name in sampled and not ln_external.any():
                known = partial(self.run.priors[name]._share_below, in_log10=column.in_log10), 0.0
            elif name in sampled:
                values = shown_values(column, prior[:, sampled.index(name)])
                known = share_from_draws(values, np.exp(ln_external - ln_external.max()))
            elif np.isfinite(pool.ln_Z):
                known = share_from_draws(values, pool.weights_with(0.0))
            if known and column.shape is Shape.SMOOTH:
                self.priors[name], bias = known
                divergence = marginal_divergence(column, self.priors[name], self.effective)
                self.by_parameter[name] = max(divergence - bias, 0.0)

    def _what_drove_it(self) -> None:
        whole, detailed = self.whole, self.detailed
        self.with_all = quantiles_with(whole.weights, self.shown(whole))
        count, columns, points = len(detailed.draws), self.shown(detailed), []

        def without(name: str, part: Array) -> LeftOut:
            return left_out(name, detailed, part[:count], rest_of(detailed, part[:count]), columns)

        for each in self.sets:
            if each.ln_L is None:
                part = whole.draws.ln_L[:, each.likelihood]
                rest = np.delete(whole.draws.ln_L, each.likelihood, 1).sum(axis=1)
                self.without_sets.append(left_out(each.name, whole, part, rest, self.shown(whole)))
            else:
                self.without_sets.append(without(each.name, each.ln_L))
            if (ln_L := each.point_ln_L) is not None:
                gains = information_in(detailed, rest_of(detailed, ln_L[:count]))
                self.influence[each.name] = gains
                for i in np.argsort(-gains)[:_MOST_INFLUENTIAL]:
                    points.append((gains[i], each, each.names[i], ln_L[:, i]))
        points.sort(key=lambda entry: -entry[0])
        for _, each, name, part in points[:_MOST_INFLUENTIAL]:
            fit = without(f"{each.name}, {name}", part)
            self.without_points += [
                replace(fit, alone=np.nan) if each.has_correlated_points else fit
            ]

    def _whether_it_fits(self) -> None:
        effective = self.detailed.effective
        for each in self.sets:
            if each.pull is not None and each.scores is not None:
                (pull, weights), (scores, _) = map(self.over_posterior, (each.pull, each.scores))
                self.pulls[each.name] = predictive.studentised(pull, each.kind, weights, effective)
                self.checks[each.name] = predictive.check_scores(
                    scores, each.kind, weights, effective, each.marginalised, self._rng
                )
            elif each.chi2:
                chi2, weights = self.over_posterior(each.chi2[0])
                ln_posterior, _ = self.over_posterior(-self.run.samples.loglikes[self.drawn])
                if np.isfinite(chi2).all():
                    self.checks[each.name] = predictive.check_chi2(
                        chi2, each.chi2[1], ln_posterior, weights, self._rng
                    )

    def _whether_data_agree(self) -> None:
        d, weights = len(self.layout.sampled), self.run.samples.weights
        for each in self.sets if len(self.sets) > 1 else ():
            tension = None
            if each.scores is not None:
                if (measured := each.kind == 0).any():
                    scores = self.over_posterior(each.scores[:, measured])
                    tension = tension_of_scores(*scores, self.detailed.effective)
            elif each.ln_L is None:
                ln_L, points = self._rows.ln_L[:, each.likelihood], self._rows.values[:, :d]
                tension = tension_of_sum(ln_L, points, weights / weights.sum(), self.effective)
            else:
                points, _ = self.over_posterior(self.detailed.draws.values[:, :d])
                ln_L, shares = self.over_posterior(each.ln_L)
                tension = tension_of_sum(ln_L, points, shares, self.detailed.effective)
            if tension:
                self.tensions[each.name] = tension

    def _whether_prior_volume(self, evaluator: Evaluator, names: Sequence[str] | None) -> None:
        if names is None:
            learnt = {n: gain for n, gain in self.by_parameter.items() if n in self.layout.sampled}
            names = sorted(learnt, key=learnt.__getitem__)[-1:]
        maximiser = Maximiser(evaluator, self.whole)
        for name in names:
            if self.columns[name].shape is Shape.SMOOTH:
                self.profiles[name] = maximiser.profile(self.columns[name])
            else:
                self._note(f"{name} has no profile, since it is {self.columns[name].shape.value}.")
        self.highest_ln_L = max(float(maximiser.best.ln_L.sum()), self.whole.ln_L.max())

    def _validated_range(self, evaluator: Evaluator, draws: int) -> None:
        if (theory := evaluator.theory) is None:
            return
        self.untested = validated_range.beyond_the_preset(theory.options)
        rows, counts = draw_rows(self.counts, draws, self._seed)
        z, outside, late, weights = validated_range.redshifts_of(self.sets), [], [], []

        def read(draw: int) -> None:
            signal = theory.get_signal()
            outside.append(validated_range.models_outside(signal))
            late.append(signal.x_HI(z) < validated_range.LEAST_X_HI if z.size else z)
            weights.append(counts[draw])

        evaluator(self._rows.values[self.drawn[rows]], read)
        by_range = np.column_stack([outside, np.any(outside, axis=1)])
        shares = np.average(by_range, axis=0, weights=weights).tolist()
        self.models_outside = dict(zip([*validated_range.MODELS, "any"], shares, strict=True))
        is_late = dict(zip(z, weights @ np.array(late, float) / sum(weights), strict=True))
        for each in self.sets:
            if each.z is not None:
                self.points_outside[each.name] = validated_range.points_outside(each, is_late)
