"""The figures of a diagnosis."""

import textwrap
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..plots.omissions import left_out_on_error
from ..plots.paper_figure import RUN_COLOURS, PaperFigure, journal_style
from ..results.figure_style import PAGE_WIDTH, POSTERIOR
from .findings import p_text
from .profiles import shown_values
from .questions import Answers

_ALARM, _GREY = RUN_COLOURS[1], "0.6"
_MOST_PANELS, _MOST_PARAMETERS, _MOST_BARS = 24, 5, 30
_HIGHEST_CHI2 = 10


def _panels(count: int, across: int, height: float) -> tuple[PaperFigure, list[Axes]]:
    """So many panels, in rows of this height in inches."""
    down = -(-count // across)
    figure = PaperFigure(figsize=(PAGE_WIDTH, down * height), layout="constrained")
    panels = [figure.add_subplot(down, across, i + 1) for i in range(count)]
    figure.panels = dict(enumerate(panels))
    return figure, panels


def _short(name: str, width: int = 48) -> str:
    """A user's name, as Matplotlib's plain text."""
    return textwrap.shorten(name, width, placeholder="…").replace("$", r"\$")


def _bars(panel: Axes, values: Mapping[str, float], label: str, rough: Sequence[str] = ()) -> None:
    shown = sorted(values, key=values.__getitem__)[-_MOST_BARS:]
    colours = [_GREY if name in rough else POSTERIOR for name in shown]
    panel.barh(range(len(shown)), [values[name] for name in shown], 0.6, color=colours)
    panel.set_yticks(range(len(shown)), shown)
    panel.set(xlabel=label, xlim=(0, None), ylim=(min(len(shown), 6) - 6.6, len(shown) - 0.4))
    panel.tick_params(axis="y", length=0)


def _learnt(answers: Answers) -> PaperFigure | None:
    if not answers.without_sets:
        return None
    rows = min(max(len(answers.without_sets), len(answers.by_parameter), 6), _MOST_BARS)
    figure, (left, right) = _panels(2, 2, 0.6 + 0.16 * rows)
    gains = {_short(fit.name): fit.information for fit in answers.without_sets}
    rough = [_short(fit.name) for fit in answers.without_sets if not fit.reliable]
    _bars(left, gains, "Added to the other data [nat]", rough)
    learnt = {f"${answers.columns[n].latex}$": gain for n, gain in answers.by_parameter.items()}
    _bars(right, learnt, "Learnt about the parameter [nat]")
    return figure


def _points(answers: Answers) -> PaperFigure | None:
    sets = [each for each in answers.sets if each.point_ln_L is not None]
    if not sets:
        return None
    figure, (upper, lower) = _panels(2, 1, 1.9)
    start = 1
    for i, each in enumerate(sets):
        assert each.point_ln_L is not None
        places, colour = start + np.arange(len(each.names)), f"C{i % 10}"
        ln_L, weights = answers.over_posterior(each.point_ln_L)
        style: dict[str, Any] = {
            "color": colour,
            "marker": "osD"[i // 10 % 3],
            "linestyle": "",
            "markersize": 2.2,
        }
        upper.plot(places, weights @ ln_L, label=_short(each.name, 36).lstrip("_"), **style)
        lower.plot(places, answers.influence.get(each.name, np.nan * places), **style)
        start += len(places)
    upper.set(ylabel=r"Mean $\ln\mathcal{L}$")
    lower.set(ylabel="Influence [nat]", xlabel="Data point", xlim=upper.get_xlim())
    figure.legend(loc="outside upper center", ncols=min(len(sets), 4))
    return figure


def _leave_out(answers: Answers) -> PaperFigure | None:
    fits = [*answers.without_sets[:_MOST_PANELS], *answers.without_points]
    gains = {name: answers.by_parameter.get(name, 0) for name in answers.with_all}
    names = sorted(gains, key=lambda name: -gains[name])[:_MOST_PARAMETERS]
    if not fits or not names:
        return None
    figure, panels = _panels(len(names), len(names), 0.8 + 0.17 * len(fits))
    for panel, name in zip(panels, names, strict=True):
        whole = answers.with_all[name]
        panel.axvspan(whole[0], whole[-1], color=POSTERIOR, alpha=0.1, linewidth=0)
        panel.axvspan(whole[1], whole[-2], color=POSTERIOR, alpha=0.2, linewidth=0)
        for row, fit in enumerate(fits):
            ends, colour = fit.quantiles[name], "black" if fit.reliable else _GREY
            panel.hlines([row] * 2, ends[:2], ends[:2:-1], colour, linewidths=[0.6, 1.8])
            panel.plot(ends[2], row, "o", color=colour, markerfacecolor="white")
        panel.set(
            xlabel=f"${answers.columns[name].latex}$", ylim=(len(fits) - 0.4, -0.6), yticks=[]
        )
        panel.locator_params("x", nbins=3)
    panels[0].set_yticks(range(len(fits)), [_short(fit.name, 56) for fit in fits])
    return figure


def _predictive(answers: Answers) -> PaperFigure | None:
    checks = sorted(answers.checks.items(), key=lambda item: item[1].p_chi2)[:_MOST_PANELS]
    if not checks:
        return None
    figure, panels = _panels(len(checks), 4, 1.5)
    for panel, (name, check) in zip(panels, checks, strict=True):
        panel.hist(check.replicas, 25, histtype="stepfilled", color=POSTERIOR, alpha=0.4)
        panel.axvline(check.chi2, color=_ALARM)
        title = f"{_short(name, 32)}\np: {p_text(check.p_chi2)}"
        panel.set(xlabel=r"$\chi^2$", yticks=[], title=title)
    return figure


def _profiles(answers: Answers) -> PaperFigure | None:
    if not answers.profiles:
        return None
    figure, panels = _panels(len(answers.profiles), 2, 2.2)
    rows = answers.whole.rows
    for panel, (name, profile) in zip(panels, answers.profiles.items(), strict=True):
        column, place = answers.columns[name], answers.layout.parameters.index(name)
        fall = 2 * (answers.highest_ln_L - answers.whole.ln_L[:rows])
        values = shown_values(column, answers.whole.draws.values[:rows, place])
        panel.plot(values, fall, ",", color=_GREY, rasterized=True)
        weights = column.weights[column.finite]
        density, edges = np.histogram(column.values[column.finite], 12, weights=weights)
        with np.errstate(divide="ignore"):
            of_posterior = np.minimum(-2 * np.log(density / density.max()), 2 * _HIGHEST_CHI2)
        panel.stairs(of_posterior, edges, baseline=None, color=POSTERIOR, label="Posterior")
        fall = 2 * (answers.highest_ln_L - profile.ln_L)
        panel.plot(profile.values, fall, "o-", color=_ALARM, label="Profile")
        panel.set(xlabel=f"${column.latex}$", ylabel=r"$\Delta\chi^2$", ylim=(-0.3, _HIGHEST_CHI2))
    panels[0].legend(loc="upper center")
    return figure


_FIGURES: dict[str, Callable[[Answers], PaperFigure | None]] = {
    "information": _learnt,
    "points": _points,
    "leave_out": _leave_out,
    "predictive": _predictive,
    "profiles": _profiles,
}


def figures_of(answers: Answers) -> dict[str, PaperFigure]:
    """Those that the answers allow."""
    figures = {}
    for name, draw in _FIGURES.items():
        with left_out_on_error(f"the figure of {name}"), journal_style():
            if figure := draw(answers):
                figures[name] = figure
    return figures
