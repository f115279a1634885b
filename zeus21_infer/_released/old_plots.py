"""The steps of `zeus21-infer plot`, as release 373bc99 called them."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from getdist import MCSamples

from ..cli import plot
from ..cli.outputs import Outputs
from ..numerics import Array
from ..plots import shown_parameters, triangle
from ..plots.bands import posterior_bands
from ..plots.charts import Chart
from ..plots.comparison import SummaryTable
from ..plots.constraints import Constraint
from ..plots.marginals import marginals_of
from ..plots.run_bands import predictions_of, warn_of_gaps
from ..plots.summary_tables import Fit, RunSummary
from ..plots.triangle_panels import Look
from ..results.atomic import replacing
from ..results.figure_style import POSTERIOR
from ..samplers.evidence import Evidence
from ..signals import Signal


def spans_decades(samples: MCSamples, name: str) -> bool:
    """Whether the parameter is positive, with a tail far above its bulk."""
    return shown_parameters._has_long_tail(marginals_of(samples)[name])


def draw_triangle(samples: MCSamples, output: Path) -> None:
    """Save the triangle of all of getdist's columns."""
    columns = {name: column for name, column in marginals_of(samples).items() if column.varies}
    layer = triangle._Layer("", Look(POSTERIOR), columns)
    with replacing(output) as unfinished:
        triangle._triangle([layer], list(columns), None).savefig(unfinished)


def write_tables(
    limits: Sequence[Constraint], fits: Sequence[Fit], evidence: Evidence | None, outputs: Outputs
) -> None:
    """Save the tables of these constraints in each format, and show them."""
    by_name = {limit.name: limit for limit in limits}
    table = SummaryTable([RunSummary("", by_name, fits, evidence)], list(by_name))
    plot._write_table(table, outputs)


def write_bands(
    charts: Sequence[Chart], signals: Iterable[Signal | None], weights: Array, outputs: Outputs
) -> None:
    """Save these charts for weighted signals from any source, and say what they leave out."""
    with plot._printing_warnings():
        bands = posterior_bands(predictions_of(charts), signals, weights)
        warn_of_gaps(bands)
        plot._write_charts(charts, [bands], outputs)
