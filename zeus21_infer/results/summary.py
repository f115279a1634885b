"""The summary figure of one model."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes as Plot
from matplotlib.figure import Figure

from ..numerics import Array
from .figure_style import DATA_COLOURS, PAGE_WIDTH, POSTERIOR, add_frequency_axis
from .records import Quantity
from .result_figures import FEW_POINTS, FREQUENCIES, REDSHIFT, axis_label, drawn, log_scale, nearest

Quantities = Mapping[str, Quantity]

_POWER_K = (0.1, 0.5)  # 1/Mpc
_POWER_Z = (8, 12, 16, 20)
_NOTED = ("T21_trough", "z_trough"), ("tau_e", "z_reion_mid", "z_reion_end")


def _curve(plot: Plot, x: Quantity, y: Array, label: str) -> None:
    order = np.argsort(x.values)
    plot.plot(x.values[order], y[order], marker="o" if len(order) < FEW_POINTS else "", label=label)


def _histories(plot: Plot, results: Quantities, *names: str) -> None:
    for name in names:
        _curve(plot, results["z"], results[name].values, f"${results[name].latex}$")
    plot.set(xlabel=REDSHIFT, ylabel=axis_label(results[names[0]]))


def _note(plot: Plot, results: Quantities, names: Sequence[str]) -> None:
    shown = [results[name] for name in names if name in results]
    lines = [f"${q.latex} = {q.values:.3g}$ {q.unit}".strip() for q in shown]
    plot.text(0.96, 0.05, "\n".join(lines), transform=plot.transAxes, ha="right", va="bottom")


def _nearest(axis: Quantity, wanted: Sequence[float]) -> np.ndarray:
    """Where the axis is closest to each wanted value, without repeats."""
    return np.unique([nearest(axis, value) for value in wanted])


def _log_scale(plot: Plot, decades: float, columns: int = 1) -> None:
    if log_scale(plot, decades):
        plot.legend(ncols=columns, handlelength=1.0, columnspacing=0.8)


def _gas(plots: Sequence[Plot], results: Quantities) -> None:
    signal, temperatures, ionization = plots
    _histories(signal, results, "T21")
    add_frequency_axis(signal, FREQUENCIES)
    low, high = signal.get_ylim()
    signal.set_ylim(bottom=low - 0.27 * (high - low))  # room for the note under any trough
    _note(signal, results, _NOTED[0])
    _histories(temperatures, results, "T_k", "T_S")
    temperatures.set_ylabel(f"Temperature [{results['T_k'].unit}]")
    _log_scale(temperatures, 5)
    _histories(ionization, results, "x_HI")
    ionization.set_ylim(-0.03, 1.03)
    _note(ionization, results, _NOTED[1])


def _power(against_z: Plot, against_k: Plot, results: Quantities) -> None:
    z, k, power = results["z"], results["k"], results["Delta2_21"]
    for i in _nearest(k, _POWER_K):
        _curve(against_z, z, power.values[:, i], f"$k = {k.values[i]:.2g}$/Mpc")
    for i in _nearest(z, _POWER_Z):
        _curve(against_k, k, power.values[i], f"$z = {z.values[i]:.4g}$")
    against_z.set(xlabel=REDSHIFT, ylabel=axis_label(power))
    against_k.set(xlabel=axis_label(k), ylabel=axis_label(power), xscale="log")
    for plot in (against_z, against_k):
        _log_scale(plot, 5)
    if against_z.get_legend():
        against_z.set_ylim(top=5 * against_z.get_ylim()[1])  # room for it above the peak


def _galaxies(plot: Plot, results: Quantities) -> None:
    for z, counts in zip(results["z_UV"].values, results["UVLF"].values, strict=True):
        _curve(plot, results["M_UV"], counts, f"$z = {z:g}$")
    plot.set(xlabel=axis_label(results["M_UV"]), ylabel=axis_label(results["UVLF"]))
    plot.locator_params("x", steps=[1, 2, 4, 10])
    _log_scale(plot, 8, columns=2)


def _fill(results: Quantities, figure: Figure) -> None:
    figure.set_size_inches(PAGE_WIDTH, 4.4)
    top, bottom = figure.subplots(2, 3)
    for plot in (*top, *bottom):
        plot.set_prop_cycle(color=[POSTERIOR, *DATA_COLOURS[1:]])
        plot.set_xmargin(0)
        plot.minorticks_on()
    _gas(top, results)
    _power(bottom[0], bottom[1], results)
    _galaxies(bottom[2], results)


def draw_summary(results: Quantities, path: str | Path | None) -> Figure:
    """T21, temperatures, x_HI, Δ² against z and k, and the UVLFs; saved if there is a `path`."""
    return drawn(partial(_fill, results), path)
