"""What each figure shows: its panels, the model's predictions in them, and the data over those."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..constants import K_MAX, K_MIN, Z_MIN, Z_START
from ..likelihoods.common.data_points import DataPoints
from ..numerics import Array
from .bands import Prediction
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
    return Prediction("Delta2_21", z, lambda signal, z: signal.Delta2_21(z, k, rsd), len(k))


def global_signal(sets: Sequence[DataPoints]) -> Chart:
    """T21 against redshift."""
    z = redshift_axis(Z_MIN, extent(sets, "z", Z_START)[1], 160)
    axes = Axes("Redshift $z$", "$T_{21}$ [mK]", frequency_on_top=True)
    prediction = Prediction("T21", z, lambda signal, z: signal.T21(z))
    return Chart("T21", [Panel(axes, "", z, prediction, np.s_[:, 0], points_against(sets, "z"))])


def reionization(fractions: Sequence[DataPoints], depths: Sequence[DataPoints]) -> Chart:
    """x_HI against redshift, and beside it τ_e if that was measured."""
    z = redshift_axis(Z_MIN, min(extent(fractions, "z", 15.0)[1] + 1, Z_START), 140)
    axes = Axes("Redshift $z$", r"Neutral fraction $x_\mathrm{HI}$", y_limits=(-0.03, 1.03))
    history = Prediction("x_HI", z, lambda signal, z: signal.x_HI(z))
    panels = [Panel(axes, "", z, history, np.s_[:, 0], points_against(fractions, "z"))]
    if depths:
        # τ_e has no abscissa: its band runs across the panel, with the measurements side by side.
        depth = Prediction("tau_e", np.zeros(1), lambda signal, z: np.array([signal.tau_e]))
        points = [
            Points(data, np.arange(len(data.z)), np.full(len(data.z), place))
            for place, data in enumerate(depths, start=1)
        ]
        ends = np.array([0.0, len(depths) + 1])
        axes = Axes("", r"Optical depth $\tau_e$")
        panels.append(Panel(axes, "", ends, depth, np.s_[[0, 0], 0], points))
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
        chosen = np.array(wavenumbers or [tightest_wavenumber(group)])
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
    )
    axes = Axes(r"$M_\mathrm{UV}$", r"$\phi$ [Mpc$^{-3}$ mag$^{-1}$]", log_y=True)
    panels = [
        Panel(axes, f"$z = {z:g}$", M_UV, prediction, np.s_[i, :], points_against(sets, "M_UV", z))
        for i, z in enumerate(redshifts)
    ]
    return Chart("UVLF", panels, left_out)


def plan_charts(data: Sequence[DataPoints], wavenumbers: Sequence[float] | None) -> list[Chart]:
    """Every figure of bands. The first five are drawn as predictions if they have no data."""

    def of(*quantities: str) -> list[DataPoints]:
        return [points for points in data if points.quantity in quantities and len(points.z)]

    return [
        global_signal(of("T21")),
        power_against_z(of("Delta2_21"), wavenumbers),
        power_against_k(of("Delta2_21")),
        reionization(of("x_HI"), of("tau_e")),
        luminosity_functions(of("UVLF")),
        *(chart(sets) for chart, quantities in SURVEY_CHARTS if (sets := of(*quantities))),
    ]
