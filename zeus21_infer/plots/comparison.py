"""The table of one run's constraints, or of several side by side, as data and as text."""

from collections.abc import Collection, Mapping, Sequence
from functools import partial
from math import nan

import pandas as pd

from .constraints import (
    _OF_PRIOR,
    LEVELS,
    Constraint,
    _is_of_prior,
    _marked,
    _marks_on,
    constraint_on,
)
from .marginals import Marginal, Shape
from .omissions import left_out_on_error
from .runs import Run, Source, load_runs
from .shown_parameters import shown_marginals
from .summary_tables import Latex, Markdown, RunSummary


class SummaryTable:
    """The constraints on each parameter and the fit to each data set. `summary_table` makes it.

    It prints as Markdown, and a notebook typesets it.
    """

    def __init__(self, runs: Sequence[RunSummary], names: Sequence[str]) -> None:
        self._runs, self._names = runs, names

    def to_markdown(self) -> str:
        """The tables in Markdown, below any notes on convergence and on what was left out."""
        return Markdown().side_by_side(self._runs, self._names)

    def to_latex(self) -> str:
        """The tables as `tabular` environments that need no package."""
        return Latex().side_by_side(self._runs, self._names)

    def to_dataframe(self) -> pd.DataFrame:
        """The constraints, unrounded, with a row for each parameter.

        The columns are `best`, `median`, `lower_68`, `upper_68`, `lower_95`, `upper_95`, `truth`,
        `shape` and `latex`. An end that only the prior sets is NaN. With several runs, the index
        is (run, parameter).
        """
        rows = {}
        for run in self._runs:
            for name, constraint in run.constraints.items():
                row: dict[str, object] = {"best": constraint.best, "median": constraint.median}
                for level, ends in zip(LEVELS, constraint.intervals, strict=True):
                    row[f"lower_{100 * level:.0f}"] = nan if ends.lower is None else ends.lower
                    row[f"upper_{100 * level:.0f}"] = nan if ends.upper is None else ends.upper
                row["truth"] = run.truths.get(name, nan)
                row["shape"], row["latex"] = constraint.shape.value, constraint.label
                rows[run.label, name] = row
        return self._frame(rows, "parameter")

    def fits(self) -> pd.DataFrame:
        """Each likelihood at the best sample: `minus_2_log_like`, `chi2` and its `points`.

        The last two are NaN until `Run.rebuild_model` has been called. With several runs, the
        index is (run, likelihood).
        """
        rows = {}
        for run in self._runs:
            for fit in run.fits:
                chi2, points = fit.chi2 or (nan, nan)
                row = {"minus_2_log_like": fit.minus_2_log_like, "chi2": chi2, "points": points}
                rows[run.label, fit.name] = row
        return self._frame(rows, "likelihood")

    def _frame(self, rows: Mapping[tuple[str, str], object], subject: str) -> pd.DataFrame:
        index = pd.MultiIndex.from_tuples(list(rows), names=["run", subject])
        frame = pd.DataFrame(list(rows.values()), index=index)
        return frame if len(self._runs) > 1 else frame.droplevel("run")

    def __repr__(self) -> str:
        return self.to_markdown()

    def _repr_markdown_(self) -> str:
        return self.to_markdown()


def summary_table(
    *runs: Source,
    labels: Sequence[str] | None = None,
    params: Sequence[str] | None = None,
    log: Collection[str] = (),
    linear: Collection[str] = (),
    priors: bool = False,
    truths: bool = True,
) -> SummaryTable:
    """The 68% and 95% constraints of one run, or of several side by side.

    Args:
        runs: Output prefixes, `FisherMatrix` objects or `Run` objects.
        labels: A name for each run. By default they keep their own.
        params: The parameters to show. By default, all the sampled and derived ones of any run.
        log: Parameters to show in log10. Positive ones that span decades are by default.
        linear: Parameters never to show in log10.
        priors: Whether to add a column of the priors.
        truths: Whether to add a column of a mock's true values.
    """
    loaded = load_runs(runs, labels)
    shown = shown_marginals([run.marginals for run in loaded.values()], params, log, linear)
    summaries = []
    for i, (label, run) in enumerate(loaded.items()):
        columns = [column for compared in shown.values() if (column := compared[i])]
        summaries.append(_summary(label, run, columns, priors, truths))
    names = [next(filter(None, compared)).shown_name for compared in shown.values()]
    summarized = {name for summary in summaries for name in summary.constraints}
    return SummaryTable(summaries, [name for name in names if name in summarized])


def _summary(
    label: str, run: Run, columns: Sequence[Marginal], with_priors: bool, with_truths: bool
) -> RunSummary:
    constraints, truths, priors, notes = {}, {}, {}, list(run.notes)
    if run.convergence and run.convergence.converged:
        notes.insert(0, run.convergence.message)
    for column in columns:
        name = column.shown_name
        with left_out_on_error(f"the table's row for {name}"):
            constraints[name] = constraint_on(column)
        if with_truths and (truth := column.as_shown(run.truths.get(column.name))) is not None:
            truths[name] = truth
        if with_priors and (prior := run.priors.get(column.name)):
            priors[name] = prior.words
        if column.missing and column.shape is not Shape.EMPTY:
            share = f"{100 * column.missing:.2g}%"
            notes.append(f"{name} is not finite in {share} of the posterior, which it leaves out.")
    if names := [c.shown_name for c in columns if _repeats_prior(run, c, constraints)]:
        notes.append(f"The prior alone gives much the same bounds on {', '.join(names)}.")
    if with_priors and run.info.get("prior"):
        notes.append(f"The external priors are not shown: {', '.join(run.info['prior'])}.")
    return RunSummary(
        label, constraints, run.fits, run.evidence, truths, priors, run.cautions, notes
    )


def _repeats_prior(run: Run, column: Marginal, found: Mapping[str, Constraint]) -> bool:
    """Whether a sampled parameter has bounds, and its one-dimensional prior would give them all."""
    if (
        column.is_derived
        or run.is_fisher
        or run.info.get("prior")
        or column.shown_name not in found
    ):
        return False
    share = partial(run.priors[column.name]._share_below, in_log10=column.in_log10)
    marked = _marked(found[column.shown_name], lambda bound: _OF_PRIOR * _is_of_prior(bound, share))
    return _marks_on(marked) == {_OF_PRIOR}
