"""A slice through a box, and a light cone seen from its side."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray
from matplotlib.colors import LinearSegmentedColormap, LogNorm, Normalize, TwoSlopeNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..constants import NU_21
from ..errors import InputError
from ..results.figure_style import COLUMN_WIDTH, PAGE_WIDTH
from ..results.result_figures import REDSHIFT, drawn
from .map_axes import axes_of, cube_of, step_of

# As in the literature: absorption is warm, emission is blue, and ionized gas is black.
_T21_COLOURS = LinearSegmentedColormap.from_list(
    "T21",
    [
        (0, "#fff7d6"),
        (0.17, "#f9a825"),
        (0.34, "#b3261e"),
        (0.5, "k"),
        (0.75, "#1565c0"),
        (1, "#b2f5ff"),
    ],
)
_LABELS = {
    "x": "$x$ [Mpc]",
    "y": "$y$ [Mpc]",
    "theta_x": r"$\theta_x$ [deg]",
    "theta_y": r"$\theta_y$ [deg]",
}
_UNITS = {
    "1": "",
    "solMass yr-1 Mpc-3": r"M$_\odot$/yr/Mpc$^3$",
    "cm-2 s-1 Hz-1 sr-1": "1/cm$^2$/s/Hz/sr",
}


def _colours(field: str, values: np.ndarray) -> dict[str, Any]:
    finite = values[np.isfinite(values)]
    if not finite.size:
        raise InputError(f"{field} is infinite or NaN throughout, so there is nothing to draw.")
    low, high = np.percentile(finite, [0.1, 99.9])
    if field == "T21" and low < 0 < high:
        # A sliver of one sign must not take half of the colours.
        low, high = min(low, -high / 4), max(high, -low / 4)
        return {"cmap": _T21_COLOURS, "norm": TwoSlopeNorm(0.0, low, high)}
    if field == "T21":
        half = _T21_COLOURS(np.linspace(0, 0.5, 128) + 0.5 * (low >= 0))
        return {
            "cmap": LinearSegmentedColormap.from_list("T21", half),
            "norm": Normalize(low, high),
        }
    if field in ("x_HI", "delta") or low < 0 or high <= 0:
        return {"cmap": "viridis", "norm": Normalize(low, high)}
    return {"cmap": "inferno", "norm": LogNorm(max(low, high / 1e5), high, clip=True)}


def _ends(axis: xarray.DataArray) -> list[float]:
    return (axis.values[[0, -1]] + step_of(axis) * np.array([-0.5, 0.5])).tolist()


def draw_map(sky: xarray.Dataset, field: str, path: str | Path | None) -> Figure:
    cube, (x, y, depth), is_cone = cube_of(sky, field), axes_of(sky), bool(sky.z.ndim)
    across = depth if is_cone else x
    image = cube.values[len(cube) // 2] if is_cone else cube.values[..., cube.shape[2] // 2].T
    colours, unit = _colours(field, image), cube.attrs.get("units", "")
    unit, latex = _UNITS.get(unit, unit), cube.attrs.get("latex")
    label = (f"${latex}$" if latex else field) + (f" [{unit}]" if unit else "")

    def fill(figure: Figure) -> None:
        shape = image.shape[0] / image.shape[1]
        width = PAGE_WIDTH if shape < 0.7 else COLUMN_WIDTH
        figure.set_size_inches(
            width, np.clip((width - 1.2) * shape, 0.6, 4.0) + 0.5 + 0.3 * is_cone
        )
        plot = figure.subplots()
        extent: Any = (*_ends(sky[across]), *_ends(sky[y]))
        aspect: Any = "auto" if is_cone else "equal"
        shown = plot.imshow(image, origin="lower", extent=extent, aspect=aspect, **colours)
        bar = figure.colorbar(shown, label=label, pad=0.015, aspect=np.clip(30 * shape, 8, 25))
        if isinstance(shown.norm, TwoSlopeNorm):
            bar.ax.set_yscale("linear")
        plot.set_ylabel(_LABELS[y])
        plot.tick_params(direction="out", top=False, right=False)
        if not is_cone:
            plot.set(xlabel=_LABELS[x], title=f"$z = {float(sky.z):.3g}$")
            return
        top = plot.secondary_xaxis("top", xlabel="Frequency [MHz]")
        top.tick_params(direction="out")
        plot.set_xlabel(REDSHIFT)
        order = np.argsort(sky.z.values)
        z, places = sky.z.values[order], sky[depth].values[order]
        for axis, values, to_z in (
            (plot, z, lambda z: z),
            (top, sky.nu.values, lambda nu: NU_21 / nu - 1),
        ):
            ticks = np.array(
                MaxNLocator(int(1.4 * width), steps=[1, 2, 5, 10]).tick_values(
                    values.min(), values.max()
                )
            )
            ticks = ticks[(ticks >= values.min()) & (ticks <= values.max())]
            axis.set_xticks(np.interp(to_z(ticks), z, places), [f"{tick:g}" for tick in ticks])

    return drawn(fill, path)
