"""What each figure shows: its panels, the model's predictions in them, and the data over those."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import count

import numpy as np

from ..constants import K_MAX, K_MIN, Z_MIN, Z_START
from ..errors import unknown_name
from ..likelihoods.common.data_points import DataPoints
from ..likelihoods.common.drawn_outputs import CURVES, DICTIONARIES
from ..numerics import Array
from ..prediction.observables import SUMMARIES
from ..processes.registry import HISTORIES
from . import output_charts
from .bands import Coordinate, Prediction
from .omissions import left_out_on_error, warn
from .panels import MOST_PANELS as MOST_PANELS
from .panels import (
    Axes,
    Chart,
    Panel,
    Points,
    Rsd,
    column_of,
    extent,
    panel_redshifts,
    points_against,
    redshift_axis,
    rsd_words,
)
from .survey_charts import SURVEY_CHARTS

K_TOLERANCE = 1.25  # data within this factor of a panel's k are drawn in it
_DEFAULT_K = 0.2  # 1/Mpc
_DEFAULT_POWER_Z = (8.0, 10.0, 15.0)
_DEFAULT_UVLF_Z = (6.0, 9.0, 12.0)


def _by_rsd(sets: Sequence[DataPoints]) -> Iterator[tuple[Rsd, str, list[DataPoints]]]:
    """Power spectra, grouped by the redshift-space distortions that they are compared with."""
    for rsd in dict.fromkeys([data.rsd for data in sets] or [None]):
        yield rsd, rsd_words(rsd), [data for data in sets if data.rsd == rsd]


def _power(z: Array, k: Array, rsd: Rsd) -> Prediction:
    return Prediction(
        "Delta2_21",
        z,
        lambda signal, z: signal.Delta2_21(z, k, rsd),
        len(k),
        unit="mK²",
        along=Coordinate("k", k, "1/Mpc"),
        settings={"rsd": rsd},
    )


def global_signal(sets: Sequence[DataPoints]) -> Chart:
    """T21 against redshift."""
    z = redshift_axis(Z_MIN, extent(sets, "z", Z_START)[1], 160)
    axes = Axes("Redshift $z$", "$T_{21}$ [mK]", frequency_on_top=True)
    prediction = Prediction("T21", z, lambda signal, z: signal.T21(z), unit="mK")
    return Chart("T21", [Panel(axes, "", z, prediction, np.s_[:, 0], points_against(sets, "z"))])


def reionization(fractions: Sequence[DataPoints], depths: Sequence[DataPoints]) -> Chart:
    """x_HI against redshift, and beside it τ_e if that was measured."""
    z = redshift_axis(Z_MIN, min(extent(fractions, "z", 15.0)[1] + 1, Z_START), 140)
    axes = Axes("Redshift $z$", r"Neutral fraction $x_\mathrm{HI}$", y_limits=(-0.03, 1.03))
    history = Prediction("x_HI", z, lambda signal, z: signal.x_HI(z))
    panels = [Panel(axes, "", z, history, np.s_[:, 0], points_against(fractions, "z"))]
    if depths:
        panels.append(output_charts.summary_panel("tau_e", depths, "Optical depth "))
    return Chart("x_HI", panels)


def power_against_k(sets: Sequence[DataPoints]) -> Chart:
    """Δ²(k) at each redshift of the data."""
    low, high = extent(sets, "k", 0.1, 1.0)
    k = np.geomspace(max(low / 1.3, K_MIN), min(high * 1.3, K_MAX), 40)
    axes = Axes(r"$k$ [Mpc$^{-1}$]", r"$\Delta^2_{21}$ [mK$^2$]", log_x=True, log_y=True)
    panels, left_out = [], 0
    for rsd, words, group in _by_rsd(sets):
        redshifts, excess = panel_redshifts(group, _DEFAULT_POWER_Z)
        prediction = _power(redshifts, k, rsd)
        left_out += excess
        panels += [
            Panel(
                axes,
                f"$z = {z:g}${words}",
                k,
                prediction,
                np.s_[i, :],
                points_against(group, "k", z),
            )
            for i, z in enumerate(redshifts)
        ]
    return Chart("Delta2_k", panels, left_out)


def tightest_wavenumber(sets: Sequence[DataPoints]) -> float:
    """The k, to two figures, of the point with the lowest upper end."""
    if not sets:
        return _DEFAULT_K
    top = np.concatenate([np.where(d.kind == 0, d.value + d.err_hi, d.value) for d in sets])
    k = np.concatenate([column_of(data, "k") for data in sets])
    return float(f"{k[np.where(top > 0, top, np.inf).argmin()]:.2g}")


def _nearest(data: DataPoints, k: float) -> Points:
    """At each redshift, the rows nearest to `k`, if they are near enough."""
    distance = np.abs(np.log(column_of(data, "k") / k))
    least = {z: distance[data.z == z].min() for z in np.unique(data.z)}
    nearest = distance == [least[z] for z in data.z]
    rows = np.flatnonzero(nearest & (distance <= np.log(K_TOLERANCE)))
    return Points(data, rows, data.z[rows])


def power_against_z(sets: Sequence[DataPoints], wavenumbers: Sequence[float] | None) -> Chart:
    """Δ²(z) at the given k in 1/Mpc, or by default where the data are tightest."""
    redshifts = redshift_axis(Z_MIN, min(extent(sets, "z", 24.0)[1] + 1, Z_START), 90)
    axes = Axes("Redshift $z$", r"$\Delta^2_{21}$ [mK$^2$]", log_y=True)
    panels = []
    for rsd, words, group in _by_rsd(sets):
        chosen = np.array(wavenumbers or [np.clip(tightest_wavenumber(group), K_MIN, K_MAX)])
        prediction = _power(redshifts, chosen, rsd)
        for i, k in enumerate(chosen):
            title = f"$k = {k:g}$ Mpc$^{{-1}}${words}"
            points = [near for data in group if len((near := _nearest(data, k)).rows)]
            panels.append(Panel(axes, title, redshifts, prediction, np.s_[:, i], points))
    return Chart("Delta2_z", panels)


def luminosity_functions(sets: Sequence[DataPoints]) -> Chart:
    """φ(M_UV), averaged over 0.5 mag, at each redshift of the data."""
    redshifts, left_out = panel_redshifts(sets, _DEFAULT_UVLF_Z)
    brightest, faintest = extent(sets, "M_UV", -23.0, -16.0)
    M_UV = np.linspace(max(brightest - 0.5, -26.0), min(faintest + 0.5, -10.0), 45)
    prediction = Prediction(
        "UVLF",
        redshifts,
        lambda signal, z: signal.UVLF(np.repeat(z, len(M_UV)), np.tile(M_UV, len(z)), 0.5),
        len(M_UV),
        unit="1/Mpc³/mag",
        along=Coordinate("M_UV", M_UV, "mag"),
        settings={"width": 0.5},
    )
    axes = Axes(r"$M_\mathrm{UV}$", r"$\phi$ [Mpc$^{-3}$ mag$^{-1}$]", log_y=True)
    panels = [
        Panel(axes, f"$z = {z:g}$", M_UV, prediction, np.s_[i, :], points_against(sets, "M_UV", z))
        for i, z in enumerate(redshifts)
    ]
    return Chart("UVLF", panels, left_out)


def _with_optical_depth(sets: Sequence[DataPoints]) -> Chart:
    return reionization(*([d for d in sets if d.quantity == name] for name in ("x_HI", "tau_e")))


Planner = Callable[[Sequence[DataPoints]], Chart]
_ALWAYS_DRAWN = ("T21", "Delta2_z", "Delta2_k", "x_HI", "UVLF")


def _planners(wavenumbers: Sequence[float] | None) -> dict[str, tuple[Planner, tuple[str, ...]]]:
    """For each chart, what lays it out and the quantities that it shows."""
    planners: dict[str, tuple[Planner, tuple[str, ...]]] = {
        "T21": (global_signal, ("T21",)),
        "Delta2_z": (partial(power_against_z, wavenumbers=wavenumbers), ("Delta2_21",)),
        "Delta2_k": (power_against_k, ("Delta2_21",)),
        "x_HI": (_with_optical_depth, ("x_HI", "tau_e")),
        "UVLF": (luminosity_functions, ("UVLF",)),
    }
    names = ("emissivity", "bias", "xray", "cross_power", "tracer_power")
    planners |= zip(names, SURVEY_CHARTS, strict=True)
    shown = {quantity for _, quantities in planners.values() for quantity in quantities}
    for plan, outputs in [
        (output_charts.history, HISTORIES),
        (output_charts.summary, SUMMARIES),
        (output_charts.curves, CURVES),
        (output_charts.entries, DICTIONARIES),
    ]:
        planners |= {name: (partial(plan, name), (name,)) for name in outputs if name not in shown}
    return planners


def checked_chart_names(names: Sequence[str] | None) -> list[str]:
    """The names of some charts, each once."""
    names, known = [names] if isinstance(names, str) else names or [], _planners(None)
    if unknown := [name for name in names if name not in known]:
        raise unknown_name("figure of bands", unknown[0], known)
    return list(dict.fromkeys(names))


def _styles(data: Sequence[DataPoints]) -> dict[str, int]:
    """For each label, the first style that no other has in any figure that could show it."""
    together = [
        {str(points.label) for points in data if points.quantity in quantities}
        for _, quantities in _planners(None).values()
    ]
    styles: dict[str, int] = {}
    for label in dict.fromkeys(str(points.label) for points in data):
        taken = {styles.get(other) for labels in together if label in labels for other in labels}
        styles[label] = next(style for style in count() if style not in taken)
    return styles


def plan_charts(
    data: Sequence[DataPoints],
    wavenumbers: Sequence[float] | None,
    names: Sequence[str] | None = None,
) -> list[Chart]:
    """The charts `names`. By default, five that need no data, and any other that has some."""
    planners, names, charts = _planners(wavenumbers), checked_chart_names(names), []
    styles = _styles(data)
    for name in names or planners:
        plan, quantities = planners[name]
        sets = []
        for points in data:
            if points.quantity in quantities and len(points.z):
                # Tried alone first, so that a faulty set does not take the others with it.
                with left_out_on_error(f"{points.label}, in the figure {name},"):
                    plan([points])
                    sets.append(points)
        if sets or name in _ALWAYS_DRAWN or (names and name in (*HISTORIES, *SUMMARIES)):
            with left_out_on_error(f"the figure {name}"):
                charts.append(replace(plan(sets), styles=styles))
        elif names:
            warn(
                f"the figure {name} is left out: it is drawn only over data, and the run has none."
            )
    return charts
