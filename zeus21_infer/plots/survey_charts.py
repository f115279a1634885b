"""The charts of data that a run may lack, and that are drawn only if it has them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..constants import K_MAX, K_MIN, Z_MIN, Z_START
from ..likelihoods.common.data_points import DataPoints
from ..numerics import Array
from ..prediction.coordinates import NUMBER_DENSITIES, UV_MAGNITUDES, XRAY_ENERGIES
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
    rsd_words,
)

# The axis of each way to select galaxies, by the output and the argument that does so.
_SAMPLE_LABELS = {
    ("galaxy_bias", "M_UV"): r"$M_\mathrm{UV}$",
    ("threshold_bias", "M_UV"): r"Faintest $M_\mathrm{UV}$",
    ("threshold_bias", "number_density"): r"Number density [Mpc$^{-3}$]",
}
# The label and the unit, by the output and whether the tracer is a line.
_POWER_LABELS = {
    ("cross_power", False): (r"$\Delta^2_{21,g}$ [mK]", "mK"),
    ("cross_power", True): (r"$\Delta^2_{21,I}$ [mK Jy sr$^{-1}$]", "mK Jy/sr"),
    ("tracer_power", False): (r"$\Delta^2_g$", ""),
    ("tracer_power", True): (r"$\Delta^2_I$ [Jy$^2$ sr$^{-2}$]", "Jy²/sr²"),
}
_NARROW_BAND = 1.01  # the ratio of its ends


def emissivity(sets: Sequence[DataPoints]) -> Chart:
    """ṅ_ion against redshift."""
    z = redshift_axis(Z_MIN, min(extent(sets, "z", 11.0)[1] + 1, Z_START), 60)
    axes = Axes("Redshift $z$", r"$\dot n_\mathrm{ion}$ [s$^{-1}$ Mpc$^{-3}$]", log_y=True)
    history = Prediction("emissivity", z, lambda signal, z: signal.emissivity(z), unit="1/s/Mpc³")
    panel = Panel(axes, "", z, history, np.s_[:, 0], points_against(sets, "z"))
    return Chart("emissivity", [panel])


def _selection(data: DataPoints) -> tuple[str, str]:
    return data.quantity, "M_UV" if data.number_density is None else "number_density"


def _bias_panel(sets: Sequence[DataPoints], z: float) -> Panel:
    """The band is for samples as wide, in z and in M_UV, as the first of the data."""
    output, column = _selection(sets[0])
    points, (low, high) = points_against(sets, column, z), extent(sets, column)
    if column == "M_UV":
        x = np.linspace(low - 0.5, high + 0.5, 15).clip(*UV_MAGNITUDES)
    else:
        x = np.geomspace(low / 2, high * 2, 15).clip(*NUMBER_DENSITIES)
    first, row = points[0].data, points[0].rows[0]
    widths = {name: getattr(first, name) for name in ("width", "z_width")}
    arguments = {column: x} | {name: w[row] for name, w in widths.items() if w is not None}
    prediction = Prediction(
        output,
        np.array([z]),
        lambda signal, z: getattr(signal, output)(z, **arguments),
        len(x),
        along=Coordinate(column, x, "mag" if column == "M_UV" else "1/Mpc³"),
        settings={name: value for name, value in arguments.items() if name != column},
    )
    axes = Axes(_SAMPLE_LABELS[output, column], "Bias $b$", log_x=column != "M_UV")
    return Panel(axes, f"$z = {z:g}$", x, prediction, np.s_[0, :], points)


def galaxy_bias(sets: Sequence[DataPoints]) -> Chart:
    """The bias against what selects the samples, at each redshift of the data."""
    panels, left_out = [], 0
    for group in grouped(sets, _selection):
        redshifts, excess = panel_redshifts(group, ())
        panels += [_bias_panel(group, z) for z in redshifts]
        left_out += excess
    return at_most("bias", panels, left_out)


def _xray_panel(sets: Sequence[DataPoints]) -> Panel:
    z_min, (lowest, highest) = sets[0].z[0], XRAY_ENERGIES
    low, high = extent(sets, "E_min")[0] / 1.5, extent(sets, "E_max")[1] * 1.5
    E = np.geomspace(max(low, lowest), min(high, highest / _NARROW_BAND), 30)

    def spectrum(signal: Signal, z: Array) -> Array:
        return signal.xray_background(E, E * _NARROW_BAND, z_min=z_min) / np.log(_NARROW_BAND)

    points = []
    for data in sets:
        assert data.E_min is not None and data.E_max is not None
        centres, e_folds = np.sqrt(data.E_min * data.E_max), np.log(data.E_max / data.E_min)
        points.append(Points(data.scaled(1 / e_folds), np.arange(len(centres)), centres))
    label = r"$E\,I_E$ [erg cm$^{-2}$ s$^{-1}$ deg$^{-2}$]"
    axes = Axes("Energy $E$ [keV]", label, log_x=True, log_y=True)
    prediction = Prediction(
        "xray_background",
        np.array([z_min]),
        spectrum,
        len(E),
        unit="erg/cm²/s/deg²",
        along=Coordinate("E", E, "keV"),
        has_redshift=False,
        settings={"z_min": z_min},
    )
    return Panel(axes, f"Sources at $z > {z_min:g}$", E, prediction, np.s_[0, :], points)


def xray_background(sets: Sequence[DataPoints]) -> Chart:
    """The intensity for each e-fold of energy. A band's ceiling is drawn at its centre."""
    return at_most("xray", [_xray_panel(group) for group in grouped(sets, lambda d: d.z[0])], 0)


def _tracer_words(kind: str, value: Any) -> str:
    if kind == "line":
        return str(value).replace("$", "")
    return rf"$M_\mathrm{{UV}} < {value:g}$" if kind == "M_UV" else f"$n$ = {value:g} Mpc$^{{-3}}$"


def _tracer_panels(sets: Sequence[DataPoints]) -> tuple[list[Panel], int]:
    output, tracer, rsd = sets[0].quantity, sets[0].tracer, sets[0].rsd
    assert tracer is not None
    ((kind, value),) = tracer.items()
    low, high = extent(sets, "k")
    k = np.geomspace(max(low / 1.3, K_MIN), min(high * 1.3, K_MAX), 30)
    redshifts, left_out = panel_redshifts(sets, ())
    label, unit = _POWER_LABELS[output, kind == "line"]
    prediction = Prediction(
        output,
        redshifts,
        lambda signal, z: getattr(signal, output)(z, k, tracer, rsd),
        len(k),
        unit=unit,
        along=Coordinate("k", k, "1/Mpc"),
        settings={"tracer": str(tracer), "rsd": rsd},
    )
    # A cross spectrum changes sign.
    axes = Axes(r"$k$ [Mpc$^{-1}$]", label, log_x=True, log_y=output == "tracer_power")
    words = f", {_tracer_words(kind, value)}{rsd_words(rsd)}"
    return [
        Panel(axes, f"$z = {z:g}${words}", k, prediction, np.s_[i, :], points_against(sets, "k", z))
        for i, z in enumerate(redshifts)
    ], left_out


def tracer_spectra(sets: Sequence[DataPoints]) -> Chart:
    """Cross spectra, or tracers' own, against k at each redshift of the data."""
    groups = [_tracer_panels(group) for group in grouped(sets, lambda d: repr((d.tracer, d.rsd)))]
    panels = [panel for group, _ in groups for panel in group]
    return at_most(sets[0].quantity, panels, sum(left_out for _, left_out in groups))


# Each chart, with the quantities that it shows.
SURVEY_CHARTS = (
    (emissivity, ("emissivity",)),
    (galaxy_bias, ("galaxy_bias", "threshold_bias")),
    (xray_background, ("xray_background",)),
    (tracer_spectra, ("cross_power",)),
    (tracer_spectra, ("tracer_power",)),
)
