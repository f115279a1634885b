"""The answers in a sentence or two each, with which the report begins."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..plots.comparison import SummaryTable
from ..plots.constraints import _OF_PRIOR, _OF_VOLUME, _marks_on
from . import frames
from .questions import Answers

# A p-value is pointed out if a sound fit would have so small a one, among all its checks, in 1 case
# in 20. That is kept within these ends, since the replicas cannot resolve less.
_FALSE_ALARMS, _SMALL_P = 0.05, (0.001, 0.01)
_TENSION = 2.5  # σ
_MOST_NAMED = 4


def p_text(p: float) -> str:
    """The replicas cannot resolve less than 0.001."""
    return "" if np.isnan(p) else "< 0.001" if p < 0.001 else f"{p:.3f}" if p < 0.1 else f"{p:.2f}"


def _p_is(p: float) -> str:
    return f"p {p_text(p)}" if p < 0.001 else f"p = {p_text(p)}"


def _learnt(answers: Answers) -> Iterator[str]:
    if np.isfinite(answers.information):
        total = f"{answers.information:.2f} ± {answers.information_error:.2f}"
        yield f"The data have taught {total} nat in all."
    if answers.by_parameter:
        name, gain = max(answers.by_parameter.items(), key=lambda item: item[1])
        yield f"Most was learnt about {answers.columns[name].shown_name}: {gain:.2f} nat."


def _bounds(table: SummaryTable) -> Iterator[str]:
    """Of the parameters that have bounds, all of which are marked."""
    marks = {name: _marks_on(each) for name, each in table._runs[0].constraints.items()}
    if names := [name for name, found in marks.items() if found == {_OF_PRIOR}]:
        yield f"The prior alone would give the bounds on {', '.join(names)}."
    if names := [name for name, found in marks.items() if _OF_VOLUME in found and "" not in found]:
        yield f"The bounds on {', '.join(names)} are prior volume: models beyond them fit as well."


def _drivers(answers: Answers) -> Iterator[str]:
    if len(answers.without_sets) > 1:
        most = max(answers.without_sets, key=lambda fit: fit.information)
        least = "" if most.reliable else "at least "
        yield f"The data set that adds most is {most.name}: {least}{most.information:.2f} nat."
    if answers.without_points:
        first = answers.without_points[0]
        alone = "" if np.isnan(first.alone) else f"gives {first.alone:.2f} nat alone, and "
        yield (
            f"The most influential point is {first.name}. It {alone}adds {first.information:.2g} "
            "nat to the others."
        )


def _misfits(answers: Answers, sets: pd.DataFrame, points: pd.DataFrame) -> Iterator[str]:
    found, tests = [], sets[["p_chi2", "p_worst", "p_runs"]].count().sum()
    small = np.clip(_FALSE_ALARMS / max(tests, 1), *_SMALL_P)
    for name, row in sets.iterrows():
        if row.p_chi2 < small:
            found += [f"The model does not fit {name} ({_p_is(row.p_chi2)})."]
        if row.p_worst < small:
            worst = points.loc[points.p[points.data_set == name].idxmin()]
            found += [f"{name}, {worst.point} is an outlier, by {abs(worst.pull):.1f}σ."]
        if row.p_runs < small:
            found += [f"Neighbouring residuals of {name} are correlated ({_p_is(row.p_runs)})."]
    yield from found
    if answers.checks and not found:
        which = "Each data set" if len(answers.checks) == len(sets) else "Each that can be checked"
        yield f"{which if len(sets) > 1 else sets.index[0]} passes its predictive checks."


def _tensions(answers: Answers) -> Iterator[str]:
    known = {name: each for name, each in answers.tensions.items() if each.directions}
    for name, each in known.items():
        if each.sigmas > _TENSION:
            rough = "" if each.reliable else ", roughly"
            yield f"{name} is in {each.sigmas:.1f}σ tension with the rest{rough}."
    if known and (most := max(each.sigmas for each in known.values())) <= _TENSION:
        yield f"The data sets agree, to {most:.1f}σ at worst."


def _validity(answers: Answers) -> Iterator[str]:
    if answers.models_outside:
        share = answers.models_outside["any"]
        if answers.is_short:
            yield f"The best sample is {'outside' if share else 'within'} the validated models."
        else:
            yield f"{share:.0%} of the posterior lies outside the validated models."
    if answers.untested:
        many = len(answers.untested) > _MOST_NAMED
        named = f"{len(answers.untested)} options" if many else ", ".join(answers.untested)
        yield f"The model differs from the validated preset: physical, in {named}."
    if answers.points_outside:
        outside = np.concatenate([each["any"] for each in answers.points_outside.values()])
        yield f"{outside.mean():.0%} of the 21-cm data lie outside the validated range."


def findings_of(answers: Answers, constraints: SummaryTable) -> list[str]:
    """In the order of the report's sections."""
    return [
        *_learnt(answers),
        *_bounds(constraints),
        *_drivers(answers),
        *_misfits(answers, frames.data_sets(answers), frames.points(answers)),
        *_tensions(answers),
        *_validity(answers),
    ]
