"""The answers as DataFrames, and as the table of constraints with its marks."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import chi2

from ..plots.comparison import SummaryTable, summary_table
from ..plots.constraints import _OF_PRIOR, _OF_VOLUME, _Bound, _is_of_prior, _marked
from . import predictive, validated_range
from .leave_out import LEVELS
from .profiles import shown_values
from .questions import Answers

_KINDS = {-1: "upper limit", 0: "measurement", 1: "lower limit"}
# Of the fall in ln L that a Gaussian would have at a bound, under which the profile is flat there.
_FLAT = 0.25


def _frame(rows: Mapping[Any, object], index: list[str], columns: list[str]) -> pd.DataFrame:
    if len(index) == 1:
        labels = pd.Index(list(rows), name=index[0])
    else:
        labels = pd.MultiIndex.from_tuples(list(rows), names=index)
    return pd.DataFrame(list(rows.values()), index=labels, columns=columns)


def _mark(answers: Answers, name: str, bound: _Bound) -> str:
    """Any point beyond a bound puts a floor under the profile there, so `_OF_VOLUME` may be missed
    in many dimensions, but is not given wrongly."""
    if name in answers.priors and _is_of_prior(bound, answers.priors[name]):
        return _OF_PRIOR
    place, pool = answers.layout.parameters.index(name), answers.whole
    values, ln_L = shown_values(answers.columns[name], pool.draws.values[:, place]), pool.ln_L
    if profile := answers.profiles.get(name):
        values, ln_L = np.r_[values, profile.values], np.r_[ln_L, profile.ln_L]
    beyond = ln_L[bound.side * (values - bound.value) > 0].max(initial=-np.inf)
    return _OF_VOLUME * bool(2 * (answers.highest_ln_L - beyond) < _FLAT * chi2.ppf(bound.level, 1))


def constraints(answers: Answers) -> SummaryTable:
    """That of `plot`, with the priors and the marks."""
    columns = answers.columns
    log = [name for name, column in columns.items() if column.in_log10]
    table = summary_table(answers.run, params=list(columns), log=log, priors=True)
    (summary,) = table._runs
    marked = dict(summary.constraints)
    for name, column in columns.items():
        if column.shown_name in marked and name in answers.layout.parameters:
            shown = column.shown_name
            marked[shown] = _marked(marked[shown], partial(_mark, answers, name))
    notes = [note for note in summary.notes if not note.startswith("The prior alone")]
    summary = replace(summary, constraints=marked, fits=(), cautions=(), notes=notes)
    return SummaryTable([summary], table._names)


def points(answers: Answers) -> pd.DataFrame:
    """A row for each data point."""
    columns = ["data_set", "point", "kind", "ln_L", "ln_L_best", "pull", "p", "influence"]
    parts, best = [], answers.detailed.ln_L[: answers.detailed.rows].argmax()
    for each in answers.sets:
        if each.point_ln_L is None:
            continue
        ln_L, weights = answers.over_posterior(each.point_ln_L)
        pull = answers.pulls.get(each.name, np.nan if each.pull is None else each.pull[best])
        p = (
            predictive.p_of_points(np.asarray(pull), each.kind)
            if each.name in answers.pulls
            else np.nan
        )
        kinds = [_KINDS.get(int(kind), "") for kind in each.kind]
        values = [each.name, each.names, kinds, weights @ ln_L, each.point_ln_L[best], pull, p]
        values += [answers.influence.get(each.name, np.nan)]
        parts.append(pd.DataFrame(dict(zip(columns, values, strict=True))))
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=columns)


def data_sets(answers: Answers) -> pd.DataFrame:
    """A row for each data set."""
    without, rows = {each.name: each for each in answers.without_sets}, {}
    for each in answers.sets:
        name = each.name
        row: dict[str, object] = {"points": len(each.names) or (each.chi2 or [np.nan] * 2)[1]}
        if name in without:
            row |= {n: getattr(without[name], n) for n in ("alone", "information", "reliable")}
        if check := answers.checks.get(name):
            row |= {"chi2": check.chi2, "expected": check.replicas.mean()}
            row |= {"p_chi2": check.p_chi2, "p_runs": check.p_runs}
        if name in answers.pulls:
            p = predictive.p_of_points(answers.pulls[name], each.kind)
            row["p_worst"] = predictive.p_of_worst(p)
        if tension := answers.tensions.get(name):
            row |= {"tension": tension.sigmas, "Q": tension.Q, "directions": tension.directions}
        rows[name] = row
    columns = [
        "points",
        "alone",
        "information",
        "reliable",
        "chi2",
        "expected",
        "p_chi2",
        "p_worst",
    ]
    return _frame(rows, ["data_set"], [*columns, "p_runs", "tension", "Q", "directions"])


def leave_out(answers: Answers) -> pd.DataFrame:
    """A row for each parameter, without each data set and each influential point."""
    rows: dict[object, object] = {
        (fit.name, answers.columns[name].shown_name): [*ends, fit.shifts[name], fit.reliable]
        for fit in (*answers.without_sets, *answers.without_points)
        for name, ends in fit.quantiles.items()
    }
    return _frame(rows, ["without", "parameter"], [*LEVELS, "shift", "reliable"])


def profiles(answers: Answers) -> dict[str, pd.DataFrame]:
    """Each one's values and its fall from the highest ln L."""
    return {
        answers.columns[name].shown_name: pd.DataFrame(
            {"value": each.values, "delta_chi2": 2 * (answers.highest_ln_L - each.ln_L)}
        )
        for name, each in answers.profiles.items()
    }


def posterior_outside(answers: Answers) -> pd.DataFrame:
    """A row for each tested range, and one for any."""
    rows: dict[object, object] = {
        name: [*validated_range.MODELS.get(name, [np.nan] * 2), share]
        for name, share in answers.models_outside.items()
    }
    return _frame(rows, ["quantity"], ["lowest", "highest", "share"])


def data_outside(answers: Answers) -> pd.DataFrame:
    """A row for each set of 21-cm data."""
    rows: dict[object, object] = {}
    for name, shares in answers.points_outside.items():
        influence = answers.influence.get(name, np.zeros(1))
        weighted = influence @ shares["any"] / influence.sum() if influence.sum() > 1e-3 else np.nan
        rows[name] = {reason: share.mean() for reason, share in shares.items()} | {
            "influence": weighted
        }
    return _frame(rows, ["data_set"], ["k", "z", "x_HI", "any", "influence"])
