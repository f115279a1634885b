"""The posterior bands of one run or of several, as labelled arrays and as figures."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from ..constants import K_MAX, K_MIN
from ..errors import InputError, unknown_name
from ..prediction.coordinates import checked
from .bands import BAND_LEVELS, MOST_MISSING, Band, Prediction, draw_rows, posterior_bands
from .charts import checked_chart_names, plan_charts
from .figures import chart_figure
from .offered_data import pooled
from .omissions import warn
from .panels import MOST_PANELS, Chart
from .paper_figure import RUN_COLOURS, PaperFigure, Width, checked_width
from .runs import Run, Source, load_runs

if TYPE_CHECKING:
    from xarray import DataArray

DRAWS = 1000
DRAWS_WITH_COSMOLOGY = 50  # each of these runs CLASS
MOST_DRAWS = 10_000


class Bands(Mapping[str, "DataArray"]):
    """Quantiles of the model's predictions over a posterior. `compute_bands` makes it.

    It maps names such as "T21", "Delta2_k" and "UVLF" to `xarray.DataArray` objects. Their first
    dimension is `quantile` (0.025, 0.16, 0.5, 0.84 and 0.975), or `run` if there are several runs,
    and `attrs["units"]` gives the unit of each array and coordinate. The coordinate `missing` is
    the share of the draws with no answer, and `truth` is a mock's true model.

    If a figure's panels need several arrays, as for data with different redshift-space
    distortions, the later ones are numbered ("Delta2_k_2") and their `attrs` tell them apart.
    """

    def __init__(
        self, charts: Sequence[Chart], by_run: Mapping[str, Mapping[Prediction, Band]]
    ) -> None:
        self.charts = {chart.name: chart for chart in charts}
        self.by_run = by_run
        self._predictions: dict[str, Prediction] = {}
        for chart in charts:
            for place, prediction in enumerate(predictions_of([chart]), start=1):
                name = chart.name if place == 1 else f"{chart.name}_{place}"
                is_number = not prediction.has_redshift and prediction.along is None
                self._predictions[prediction.name if is_number else name] = prediction

    @property
    def figure_names(self) -> list[str]:
        """The names that `plot` takes."""
        return list(self.charts)

    def plot(self, name: str, *, width: Width = None) -> PaperFigure:
        """The figure of one quantity: its median and its 68% and 95% bands, under the data.

        Args:
            name: One of `figure_names`.
            width: "column" (3.4 in), "page" (7 in) or inches. By default, a column for one or two
                panels and a page for more.
        """
        if name not in self.charts:
            raise unknown_name("figure", name, self.charts)
        chart = replace(self.charts[name], width=checked_width(width))
        return chart_figure(chart, *self.by_run.values())

    def __getitem__(self, name: str) -> "DataArray":
        if name not in self._predictions:
            raise KeyError(str(unknown_name("band", name, self._predictions)))
        prediction = self._predictions[name]
        array = _labelled(
            prediction, {run: bands[prediction] for run, bands in self.by_run.items()}
        )
        return array if len(self.by_run) > 1 else array.isel(run=0, drop=True)

    def __iter__(self) -> Iterator[str]:
        return iter(self._predictions)

    def __len__(self) -> int:
        return len(self._predictions)

    def __repr__(self) -> str:
        return f"Bands of {', '.join(self.by_run)}: {', '.join(self)}"


def compute_bands(
    *runs: Source,
    labels: Sequence[str] | None = None,
    figures: Sequence[str] | None = None,
    draws: int | None = None,
    seed: int = 0,
    k: ArrayLike | None = None,
    truths: bool = True,
) -> Bands:
    """Rebuild each run's model, and evaluate it at draws from the posterior.

    Args:
        runs: Output prefixes, `FisherMatrix` objects or `Run` objects.
        labels: A name for each run, for the legend. By default they keep their own.
        figures: What to compute, such as `["T21", "T_S"]`. Any history will do. By default, "T21",
            "Delta2_z", "Delta2_k", "x_HI" and "UVLF", and any other on which a run has data.
        draws: How many to make for each run: by default 1000, or 50 if it samples cosmology.
        seed: The seed of the draws.
        k: The wavenumbers of "Delta2_z", in 1/Mpc. By default, where the data are tightest.
        truths: Whether to add the model that made a mock.

    Raises:
        InputError: If a model cannot be rebuilt, or no run has the `Zeus21` theory.
    """
    wavenumbers = check_band_options(draws, seed, k)
    figures = checked_chart_names(figures)
    loaded = load_runs(runs, labels)
    drawn = {name: run for name, run in loaded.items() if run.rebuild_model().posterior.has_signal}
    if not drawn:
        raise InputError("no run has the Zeus21 theory, so there are no posterior bands.")
    if without := [name for name in loaded if name not in drawn]:
        warn(f"{', '.join(without)}: no bands, without the Zeus21 theory.")
    colours = {name: RUN_COLOURS[i] for i, name in enumerate(loaded) if name in drawn}
    named = colours if len(loaded) > 1 or labels else {}
    return bands_of(drawn, named, figures, draws, seed, wavenumbers, truths)


def bands_of(
    runs: Mapping[str, Run],
    colours: Mapping[str, str],
    figures: Sequence[str],
    draws: int | None,
    seed: int,
    wavenumbers: Sequence[float] | None,
    truths: bool,
) -> Bands:
    """The bands of runs that have signals. `colours` has each that the legend should name."""
    data = pooled({label: run.rebuild_model().data for label, run in runs.items()})
    charts = [replace(c, runs=colours) for c in plan_charts(data, wavenumbers, figures)]
    by_run = {}
    for label, run in runs.items():
        model = run.rebuild_model()
        default = DRAWS_WITH_COSMOLOGY if model.posterior.samples_cosmology else DRAWS
        rows, counts = draw_rows(run.samples.weights, draws or default, seed)
        signals, truth = model.posterior.signals(rows), model.truth if truths else None
        with threadpool_limits(1):  # more threads slow the engine's small matrices down
            by_run[label] = posterior_bands(predictions_of(charts), signals, counts, truth)
        warn_of_gaps(by_run[label], f"{label}: " if colours else "")
    for chart in charts:
        if chart.left_out:
            warn(
                f"the figure {chart.name} has no room for {chart.left_out} of the data's redshifts."
            )
    return Bands(charts, by_run)


def check_band_options(draws: int | None, seed: int, k: ArrayLike | None) -> list[float] | None:
    """Refuse bad options before any long work, and return the wavenumbers as a list."""
    if draws is not None and not (isinstance(draws, Integral) and 1 <= draws <= MOST_DRAWS):
        raise InputError(f"draws must be a whole number from 1 to {MOST_DRAWS}, not {draws!r}.")
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"seed must be a whole number that is not negative, not {seed!r}.")
    wavenumbers = None if k is None else checked("k", k, K_MIN, K_MAX, " /Mpc").tolist()
    if wavenumbers and len(wavenumbers) > MOST_PANELS:
        raise InputError(f"k takes at most {MOST_PANELS} wavenumbers.")
    return wavenumbers


def warn_of_gaps(bands: Mapping[Prediction, Band], run: str = "") -> None:
    """Say where draws had no answer."""
    for prediction, band in bands.items():
        if not band.missing.any():
            continue
        z, blank = prediction.z[band.missing > 0], np.count_nonzero(band.missing > MOST_MISSING)
        where = f" at z = {z.min():.3g} to {z.max():.3g}" if prediction.has_redshift else ""
        sentences = [
            f"{run}up to {band.missing.max():.1%} of the draws have no {prediction.name}{where}, "
            "and are left out there."
        ]
        if blank:
            extent = f" at {blank} of its redshifts" if prediction.has_redshift else ""
            sentences.append(f"The band is blank{extent}.")
        warn(" ".join([*sentences, band.problem]).strip())


def predictions_of(charts: Sequence[Chart]) -> list[Prediction]:
    """What the charts need to have computed, each once."""
    return list(dict.fromkeys(panel.prediction for chart in charts for panel in chart.panels))


def _labelled(prediction: Prediction, by_run: Mapping[str, Band]) -> "DataArray":
    from xarray import DataArray  # slow to import, and the command line has no use for it

    bands, along = list(by_run.values()), prediction.along
    column = along.name if along else "column"
    coords: dict[str, Any] = {
        "run": list(by_run),
        "quantile": list(BAND_LEVELS),
        "z": ("z", prediction.z, {"units": ""}),
        "missing": (("run", "z"), [band.missing for band in bands]),
    }
    if along:
        coords[column] = (column, along.values, {"units": along.unit})
    if any(band.truth is not None for band in bands):
        truths = [prediction(None) if band.truth is None else band.truth for band in bands]
        coords["truth"] = (("run", "z", column), truths, {"units": prediction.unit})
    # netCDF holds only numbers and text.
    settings = {
        key: value if isinstance(value, float) else str(value)
        for key, value in prediction.settings.items()
        if value is not None
    }
    array = DataArray(
        np.array([band.quantiles for band in bands]),
        dims=("run", "quantile", "z", column),
        coords=coords,
        name=prediction.name,
        attrs={"units": prediction.unit, **settings},
    )
    absent = [column] * (along is None) + ["z"] * (not prediction.has_redshift)
    return array.isel(dict.fromkeys(absent, 0), drop=True)
