"""What the report says under each question, whatever its format."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..numerics import Array
from ..plots.comparison import SummaryTable
from ..plots.constraints import _OF_PRIOR, _OF_VOLUME
from . import frames, validated_range
from .findings import p_text
from .leave_out import LeftOut
from .questions import Answers

_MOST_LISTED = 8


@dataclass(frozen=True)
class Rows:
    """A table, header first. One with a `fold` is long, and is hidden under those words."""

    rows: list[list[str]]
    fold: str = ""


@dataclass(frozen=True)
class Picture:
    """The name of a figure, and its caption."""

    name: str
    caption: str


Block = str | Rows | Picture | SummaryTable


def _number(value: float, form: str = ".2f") -> str:
    return "" if np.isnan(value) else format(value, form)


def _interval(quantiles: Array) -> str:
    """The median and the central 68%, to the second figure of that."""
    _, low, median, high, _ = quantiles
    if not high > low:
        return _number(median, ".4g")
    decimals = 1 - int(np.floor(np.log10((high - low) / 2)))
    form = f".{decimals}f" if 0 <= decimals < 6 else ".3g"
    return f"{median:{form}} +{high - median:{form}} -{median - low:{form}}"


def _learnt(answers: Answers, constraints: SummaryTable) -> Iterator[Block]:
    if answers.without_sets:
        yield (
            "Information is the KL divergence of the posterior from the prior. One nat is about a "
            "factor of 2.7 in volume. For a data set, it is what that set adds to all the others."
        )
        if np.isnan(answers.information):
            yield "The total needs the evidence, and so needs the model or a nested run."
        yield Picture("information", "A grey bar is only a lower bound.")
    if answers.by_parameter:
        ranked = sorted(answers.by_parameter.items(), key=lambda item: -item[1])
        rows = [[answers.columns[name].shown_name, _number(gain)] for name, gain in ranked]
        yield Rows([["Parameter", "Learnt, nat"], *rows])
    yield constraints
    if not answers.is_short:
        yield (
            f"{_OF_PRIOR} The prior alone gives much the same bound. {_OF_VOLUME} Models beyond "
            "the bound fit about as well as the best, so it comes from the volume of the prior."
        )


def _row_without(answers: Answers, fit: LeftOut) -> list[str]:
    shifts = {name: shift for name, shift in fit.shifts.items() if np.isfinite(shift)}
    cells = ["", "", ""]
    if shifts:
        name = max(shifts, key=shifts.__getitem__)
        cells = [answers.columns[name].shown_name]
        cells += map(_interval, [answers.with_all[name], fit.quantiles[name]])
    gain = f"{fit.information:.3f}" if fit.reliable else f"> {fit.information:.2f}"
    worth = f"{max(fit.effective, 1):.0f}" + ("" if fit.reliable else ": unreliable")
    return [fit.name, _number(fit.alone), gain, *cells, worth]


def _drivers(answers: Answers) -> Iterator[Block]:
    fits, points = [*answers.without_sets, *answers.without_points], frames.points(answers)
    if fits:
        yield (
            "Each row reweights the fit, to leave out one data set or one influential point. Data "
            "that teach much alone may add little, if others say the same."
        )
        header = ["Data", "Nat alone", "Nat added", "Moves most", "With it", "Without it"]
        header += ["Effective draws"]
        yield Rows([header, *(_row_without(answers, fit) for fit in fits)])
        if not all(fit.reliable for fit in fits):
            yield (
                "Where reweighting is unreliable, the true result is wider than shown. Sample "
                "again without those data."
            )
        yield Picture("leave_out", "The shading is the whole fit, at 68% and 95%.")
        names = list(answers.with_all)
        rows = [[fit.name, *(_interval(fit.quantiles[name]) for name in names)] for fit in fits]
        header = ["Without", *(answers.columns[name].shown_name for name in names)]
        yield Rows([header, *rows], "Every parameter")
    if len(points):
        yield Picture("points", "A point's influence is what it adds to all the others.")
        header = ["No.", "Data set", "Point", "Kind", "ln L", "Pull", "p", "Influence, nat"]
        rows = [
            [str(row.Index + 1), row.data_set, row.point, row.kind, _number(row.ln_L)]
            + [_number(row.pull, "+.1f"), p_text(row.p), _number(row.influence, ".3f")]
            for row in points.itertuples()
        ]
        if not fits:
            yield "These points have the lowest ln L at the best sample."
            yield Rows([header, *(rows[i] for i in points.ln_L.argsort()[:_MOST_LISTED])])
        yield Rows([header, *rows], "Every data point")


def _fits(answers: Answers) -> Iterator[Block]:
    sets = frames.data_sets(answers)
    if answers.checks:
        yield (
            "Each data set is compared with replicas from the posterior: in its χ², in its worst "
            "point, and in the correlation of neighbours. A limit counts only if the model "
            "exceeds it, so its p is high wherever it holds a systematic."
        )
        header = ["Data set", "Points", "χ²", "Expected", "p of χ²", "p of worst", "p of runs"]
        rows = [
            [row.Index, f"{row.points:.0f}", f"{row.chi2:.1f}", f"{row.expected:.1f}"]
            + [p_text(p) for p in (row.p_chi2, row.p_worst, row.p_runs)]
            for row in sets.loc[list(answers.checks)].itertuples()
        ]
        yield Rows([header, *rows])
        yield Picture("predictive", "The data's χ² is the line, over that of their replicas.")
    if unchecked := [name for name in sets.index if name not in answers.checks]:
        yield f"No pulls or χ² are known for {', '.join(unchecked)}, so there is no check."


def _agreement(answers: Answers) -> Iterator[Block]:
    if len(answers.sets) < 2:
        yield "The run has one data set, so there is nothing for it to disagree with."
        return
    known = {name: each for name, each in answers.tensions.items() if each.directions}
    if known:
        yield (
            "Q is the χ² between the parameters that one data set prefers and those that the rest "
            "and the priors do, in the directions that both constrain."
        )
        rows = [
            [name, f"{each.Q:.1f}", str(each.directions), p_text(each.p)]
            + [f"{each.sigmas:.1f}σ" + ("" if each.reliable else ", roughly")]
            for name, each in known.items()
        ]
        yield Rows([["Data set", "Q", "Directions", "p", "Tension"], *rows])
    if others := [each.name for each in answers.sets if each.name not in known]:
        yield (
            f"There is no Q for {', '.join(others)}. Limits prefer no value, and a set that "
            "supplies all or none of each constraint shares no direction with the rest. A "
            "likelihood that gives only its sum also needs a long chain."
        )


def _span(ends: Sequence[float]) -> str:
    low, high = (_number(end, ".4g") for end in ends)
    if low and high:
        return f"{low} to {high}"
    return f"above {low}" if low else f"below {high}" if high else "no limit"


def _volume(answers: Answers) -> Iterator[Block]:
    if not answers.profiles:
        yield "No profile was computed. It needs the model, and for a slow one, a parameter's name."
        return
    yield (
        "A profile is the highest ln L at each value of a parameter, within the priors' bounds. "
        "Where it is flat and the posterior is not, the posterior follows the prior's volume."
    )
    rows = [["Parameter", "Central 68%", "Δχ² < 1", "Central 95%", "Δχ² < 3.84"]]
    for name, profile in answers.profiles.items():
        column = answers.columns[name]
        spans = [column.quantiles(0.16, 0.84).tolist(), profile.interval(1.0)]
        spans += [column.quantiles(0.025, 0.975).tolist(), profile.interval(3.84)]
        rows.append([column.shown_name, *map(_span, spans)])
    yield Rows(rows)
    yield Picture("profiles", "The dots are the chain's rows, which cannot lie below the profile.")


def _trust(answers: Answers) -> Iterator[Block]:
    if not answers.models_outside:
        yield "This needs the run's Zeus21 theory."
        return
    if answers.untested:
        yield (
            "These ranges are those of preset: physical, from which this run differs in "
            f"{', '.join(answers.untested)}. The manual's page on accuracy says what tests those."
        )
    rows = [
        [name, "" if name == "any" else _span([low, high if high < np.inf else np.nan])]
        + [f"{share:.0%}"]
        for name, low, high, share in frames.posterior_outside(answers).itertuples()
    ]
    yield Rows([["Quantity", "Range of the simulations", "Posterior outside"], *rows])
    if answers.points_outside:
        k = "k outside {:g} to {:g}/Mpc".format(*validated_range.K_RANGE)
        header = ["Data set", k, f"z > {validated_range.HIGHEST_Z:g}"]
        header += [f"x_HI < {validated_range.LEAST_X_HI:g}", "Any", "Any, by influence"]
        rows = [
            [name, *(_number(share, ".0%") for share in shares)]
            for name, *shares in frames.data_outside(answers).itertuples()
        ]
        yield Rows([header, *rows])


def sections_of(answers: Answers, constraints: SummaryTable) -> dict[str, list[Block]]:
    """By title. A chain that is too short gets only those that one sample can answer."""
    sections = {
        "What was learnt": _learnt(answers, constraints),
        "What drove it": _drivers(answers),
    }
    if not answers.is_short:
        sections["Whether the model fits"] = _fits(answers)
        sections["Whether the data agree"] = _agreement(answers)
        sections["Whether it is prior volume"] = _volume(answers)
    sections["Whether the model can be trusted there"] = _trust(answers)
    return {title: blocks for title, each in sections.items() if (blocks := list(each))}
