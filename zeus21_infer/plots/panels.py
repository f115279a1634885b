"""The parts of which every chart is made."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..likelihoods.common.data_points import DataPoints
from ..numerics import Array
from .bands import Prediction

Rsd = str | float | None

MOST_PANELS = 24
_RSD_WORDS = {"none": "real space", "spherical": "spherical", "line_of_sight": "line of sight"}


@dataclass(frozen=True)
class Axes:
    """The labels and scales of a panel. Panels with equal `Axes` share their limits."""

    x_label: str
    y_label: str
    log_x: bool = False
    log_y: bool = False
    y_limits: tuple[float, float] | None = None
    frequency_on_top: bool = False


@dataclass(frozen=True)
class Points:
    """The rows of one data set that a panel shows, at the positions `x`."""

    data: DataPoints
    rows: np.ndarray
    x: Array


@dataclass(frozen=True)
class Panel:
    """A band along `x`, which `index` picks out of the prediction's (z, column) array."""

    axes: Axes
    title: str
    x: Array
    prediction: Prediction
    index: tuple[Any, Any]
    points: list[Points]


@dataclass(frozen=True)
class Chart:
    """One figure. `left_out` counts the panels that there was no room for.

    `runs` has the label and colour of each run, if the legend should name them. `width` is in
    inches, and by default follows from the number of panels. `styles` numbers the marker and colour
    of each data set, by its label.
    """

    name: str
    panels: list[Panel]
    left_out: int = 0
    runs: Mapping[str, str] = field(default_factory=dict)
    width: float | None = None
    styles: Mapping[str, int] = field(default_factory=dict)


def redshift_axis(low: float, high: float, size: int) -> Array:
    return np.geomspace(1 + low, 1 + high, size) - 1


def column_of(data: DataPoints, name: str) -> Array:
    return np.asarray(getattr(data, name), dtype=float)


def points_against(sets: Sequence[DataPoints], x: str, z: float | None = None) -> list[Points]:
    """Each set's rows, or only those at the redshift `z`, against its column `x`."""
    chosen = [
        np.arange(len(data.z)) if z is None else np.flatnonzero(np.round(data.z, 2) == z)
        for data in sets
    ]
    return [
        Points(data, rows, column_of(data, x)[rows])
        for data, rows in zip(sets, chosen, strict=True)
        if len(rows)
    ]


def panel_redshifts(sets: Sequence[DataPoints], default: Sequence[float]) -> tuple[Array, int]:
    """The data's redshifts, evenly thinned if there are too many, and how many that left out."""
    z = np.unique(np.round(np.concatenate([data.z for data in sets] or [np.array(default)]), 2))
    kept = np.linspace(0, len(z) - 1, min(len(z), MOST_PANELS)).round().astype(int)
    return z[kept], len(z) - len(kept)


def extent(sets: Sequence[DataPoints], name: str, *least: float) -> tuple[float, float]:
    """The range that holds a column of every set, and the values `least`."""
    values = np.concatenate([least, *(column_of(data, name) for data in sets)])
    return values.min(), values.max()


def grouped(
    sets: Sequence[DataPoints], key: Callable[[DataPoints], Hashable]
) -> Iterator[list[DataPoints]]:
    for value in dict.fromkeys(map(key, sets)):
        yield [data for data in sets if key(data) == value]


def at_most(name: str, panels: list[Panel], left_out: int) -> Chart:
    """A chart of as many of the panels as there is room for."""
    return Chart(name, panels[:MOST_PANELS], left_out + len(panels[MOST_PANELS:]))


def rsd_words(rsd: Rsd) -> str:
    """The end of a panel's title, if its data have redshift-space distortions of their own."""
    return "" if rsd is None else f", {_RSD_WORDS.get(str(rsd), f'μ = {rsd}')}"
