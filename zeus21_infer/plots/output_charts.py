"""Charts for a plugin's data, on any output of the theory that has no chart of its own."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..constants import Z_MIN, Z_START
from ..likelihoods.common.data_points import DataPoints
from ..likelihoods.common.drawn_outputs import CURVES, unit_of
from ..numerics import Array
from ..prediction.observables import SUMMARIES
from ..processes._recombinations import SubgridRecombinations
from ..processes.registry import HISTORIES
from ..signals import Signal
from .bands import Coordinate, Prediction
from .panels import (
    Axes,
    Chart,
    Panel,
    Points,
    at_most,
    extent,
    grouped,
    panel_redshifts,
    points_against,
    redshift_axis,
)
from .text import unit_text

_REDSHIFT = "Redshift $z$"
_LINEAR_HISTORIES = ("Q", "c_T")
# The label and the unit of each column that a curve runs along.
_ABSCISSAE = {
    "k": (r"$k$ [Mpc$^{-1}$]", "1/Mpc"),
    "r": ("$r$ [Mpc]", "Mpc"),
    "R": ("$R$ [Mpc]", "Mpc"),
    "nu": (r"$\nu$ [MHz]", "MHz"),
    "ell": (r"Multipole $\ell$", ""),
}
_MULTIPOLES = 500, 8000  # around the few that are measured


def _are_positive(sets: Sequence[DataPoints]) -> bool:
    return all((data.value > 0).all() for data in sets)


def history(name: str, sets: Sequence[DataPoints]) -> Chart:
    """A history such as T_S against redshift."""
    unit, latex = HISTORIES[name]
    highest = extent(sets, "z", 7.0 if name in SubgridRecombinations.histories else 24.0)[1]
    z = redshift_axis(Z_MIN, highest if highest > Z_START else min(highest + 1, Z_START), 120)
    log_y = name not in _LINEAR_HISTORIES and _are_positive(sets)
    axes = Axes(_REDSHIFT, f"${latex}${unit_text(unit)}", log_y=log_y)
    prediction = Prediction(name, z, lambda signal, z: getattr(signal, name)(z), unit=unit)
    return Chart(name, [Panel(axes, "", z, prediction, np.s_[:, 0], points_against(sets, "z"))])


def summary_panel(name: str, sets: Sequence[DataPoints], words: str = "") -> Panel:
    """A single number such as τ_e: a band across the panel, with the data side by side."""
    unit, latex = SUMMARIES[name]
    prediction = Prediction(
        name,
        np.zeros(1),
        lambda signal, z: np.array([getattr(signal, name)], dtype=float),
        unit=unit,
        has_redshift=False,
    )
    points = [
        Points(data, np.arange(len(data.z)), np.full(len(data.z), place))
        for place, data in enumerate(sets, start=1)
    ]
    axes = Axes("", f"{words}${latex}${unit_text(unit)}")
    return Panel(axes, "", np.array([0.0, len(sets) + 1]), prediction, np.s_[[0, 0], 0], points)


def summary(name: str, sets: Sequence[DataPoints]) -> Chart:
    """A single number, in a figure of its own."""
    return Chart(name, [summary_panel(name, sets)])


def _arguments(data: DataPoints) -> dict[str, Any]:
    given = {"tracer": data.tracer, "rsd": data.rsd}
    if data.R is not None and data.quantity not in CURVES:
        given["R"] = float(data.R[0])
    return {name: value for name, value in given.items() if value is not None} | {**data.arguments}


def _request(data: DataPoints) -> str:
    return repr((_arguments(data), data.entry))


def _words(arguments: dict[str, Any]) -> list[str]:
    """The arguments for a panel's title. The name of a field speaks for itself."""
    words = [v if isinstance(v, str) else f"{name} = {v}" for name, v in arguments.items()]
    return [word.replace("$", "") for word in words]


def _span(sets: Sequence[DataPoints], column: str, size: int) -> Array:
    """The data's own range, since the likelihood has shown that the model answers there."""
    low, high = extent(sets, column, *_MULTIPOLES * (column == "ell"))
    return np.geomspace(low, high, size) if high > low else low * np.geomspace(0.95, 1.05, 3)


def _curve_panels(name: str, sets: Sequence[DataPoints]) -> tuple[list[Panel], int]:
    column, latex = CURVES[name]
    x_label, x_unit = _ABSCISSAE[column]
    x, arguments = _span(sets, column, 30), _arguments(sets[0])
    # What is seen at a frequency or a multipole is seen today.
    has_redshift = column not in ("nu", "ell")
    redshifts, left_out = panel_redshifts(sets, ()) if has_redshift else (np.zeros(1), 0)

    def compute(signal: Signal, z: Array) -> Array:
        return getattr(signal, name)(*([z, x] if has_redshift else [x]), **arguments)

    unit, along = unit_of(name, arguments, None), Coordinate(column, x, x_unit)
    prediction = Prediction(name, redshifts, compute, len(x), unit, along, has_redshift, arguments)
    spans_a_decade = _are_positive(sets) and np.ptp(np.log10(extent(sets, "value"))) > 1
    axes = Axes(x_label, f"${latex}${unit_text(unit)}", log_x=True, log_y=bool(spans_a_decade))
    panels = []
    for i, z in enumerate(redshifts):
        title = ", ".join([f"$z = {z:g}$"] * has_redshift + _words(arguments))
        points = points_against(sets, column, z if has_redshift else None)
        panels.append(Panel(axes, title, x, prediction, np.s_[i, :], points))
    return panels, left_out


def curves(name: str, sets: Sequence[DataPoints]) -> Chart:
    """An output against its scale or frequency, at each redshift of the data."""
    groups = [_curve_panels(name, group) for group in grouped(sets, _request)]
    panels = [panel for group, _ in groups for panel in group]
    return at_most(name, panels, sum(left_out for _, left_out in groups))


def _entry_panel(name: str, sets: Sequence[DataPoints]) -> Panel:
    z, arguments, entry = _span(sets, "z", 30), _arguments(sets[0]), sets[0].entry
    unit = unit_of(name, arguments, entry)
    prediction = Prediction(
        name,
        z,
        lambda signal, z: getattr(signal, name)(z, **arguments)[entry],
        unit=unit,
        settings=arguments | {"entry": entry},
    )
    axes = Axes(_REDSHIFT, f"{name}: {entry}".replace("$", "") + unit_text(unit))
    title = ", ".join(_words(arguments))
    return Panel(axes, title, z, prediction, np.s_[:, 0], points_against(sets, "z"))


def entries(name: str, sets: Sequence[DataPoints]) -> Chart:
    """The entries of an output that is a dictionary, each against redshift."""
    return at_most(name, [_entry_panel(name, group) for group in grouped(sets, _request)], 0)
