"""Turn chains or Fisher matrices into a triangle plot, tables, and bands over the data."""

import argparse
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from zeus21_infer import _STAMP
from zeus21_infer.cli.command_error import CommandError, warning_printer
from zeus21_infer.cli.outputs import Outputs, comparison_prefix
from zeus21_infer.constants import K_MAX, K_MIN
from zeus21_infer.errors import InputError
from zeus21_infer.plots._cylindrical import planes_figure
from zeus21_infer.plots.chain_files import MCMC_BURN_IN, chain_prefix
from zeus21_infer.plots.charts import MOST_PANELS, Chart, checked_chart_names
from zeus21_infer.plots.comparison import SummaryTable, summary_table
from zeus21_infer.plots.figures import RunBands, draw_chart
from zeus21_infer.plots.omissions import PlotWarning, left_out_on_error
from zeus21_infer.plots.paper_figure import RUN_COLOURS, checked_width
from zeus21_infer.plots.run_bands import (
    DRAWS,
    DRAWS_WITH_COSMOLOGY,
    MOST_DRAWS,
    bands_of,
)
from zeus21_infer.plots.runs import Run, checked_labels, load_run, load_runs
from zeus21_infer.plots.shown_parameters import shown_marginals
from zeus21_infer.plots.triangle import plot_triangle
from zeus21_infer.prediction.coordinates import checked
from zeus21_infer.results.atomic import replacing


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options of ``zeus21-infer plot``."""
    parser.add_argument(
        "chain", type=Path, help="a run's output prefix: chains/hera, or chains/hera350_fisher"
    )
    parser.add_argument("others", type=Path, nargs="*", metavar="other", help="runs to overlay")
    parser.add_argument(
        "--labels", nargs="+", metavar="LABEL", help="a name for each run, in legends and tables"
    )
    _add_burn_in(parser)
    parser.add_argument(
        "--output",
        type=Path,
        metavar="FILE",
        help="the triangle's file (default: <chain>_triangle.png, or "
        "<chain>_vs_<other>_triangle.png); the others are named after it",
    )
    parser.add_argument("--format", help="of the figures: png (the default), pdf, svg ...")
    parser.add_argument(
        "--width",
        type=_width,
        help="of the figures: column (3.4 in), page (7 in) or inches (default: by their panels)",
    )
    parser.add_argument(
        "--no-truths", dest="truths", action="store_false", help="leave a mock's true values out"
    )

    shown = parser.add_argument_group("triangle and table")
    for option, description in {
        "--params": "parameters to show (default: the sampled and derived ones that vary)",
        "--log": "show these in log10 (default: the positive ones that span decades)",
        "--linear": "never show these in log10",
    }.items():
        shown.add_argument(option, nargs="+", default=[], metavar="NAME", help=description)
    shown.add_argument("--priors", action="store_true", help="show each parameter's prior")

    bands = parser.add_argument_group("posterior bands")
    bands.add_argument(
        "--draws",
        type=int,
        metavar="N",
        help=f"posterior draws (default: {DRAWS}, or {DRAWS_WITH_COSMOLOGY} if cosmology is "
        "sampled); 0 leaves out the bands and does not build the model",
    )
    bands.add_argument(
        "--bands",
        nargs="+",
        metavar="NAME",
        help="draw only these, such as T21 Delta2_k T_S (default: five, and any that have data)",
    )
    bands.add_argument("--seed", type=int, default=0, help="of the draws (default: %(default)s)")
    bands.add_argument(
        "--k",
        type=float,
        nargs="+",
        help="wavenumbers, in 1/Mpc, of the power spectrum against redshift "
        "(default: where the data are tightest)",
    )


def _add_burn_in(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--burn-in",
        type=float,
        metavar="FRACTION",
        help="share of each chain to drop from its start "
        f"(default: {MCMC_BURN_IN} for MCMC, 0 for nested sampling)",
    )


def run(args: argparse.Namespace) -> None:
    """Check the options before any long work, then write everything."""
    if args.draws is not None and not 0 <= args.draws <= MOST_DRAWS:
        raise CommandError(f"--draws must be from 0 to {MOST_DRAWS}, not {args.draws}.")
    if args.seed < 0:
        raise CommandError(f"--seed must not be negative, but is {args.seed}.")
    if args.k and len(checked("--k", args.k, K_MIN, K_MAX, " /Mpc")) > MOST_PANELS:
        raise CommandError(f"--k takes at most {MOST_PANELS} wavenumbers.")
    checked_chart_names(args.bands)
    width = checked_width(args.width)
    sources = [args.chain, *args.others]
    checked_labels(len(sources), args.labels)
    outputs = _outputs([chain_prefix(source) for source in sources], args)

    with _printing_warnings():
        runs = load_runs([load_run(s, burn_in=args.burn_in) for s in sources], args.labels)
        shown = {"params": args.params, "log": args.log, "linear": args.linear}
        shown_marginals([run.marginals for run in runs.values()], **shown)
        with_signals, failures = _rebuild_models(runs) if args.draws != 0 else ({}, [])

        are_named = len(runs) > 1 or args.labels
        shown |= {"priors": args.priors, "truths": args.truths}
        shown |= {"labels": list(runs) if are_named else None}
        _write_table(summary_table(*runs.values(), **shown), outputs)
        with left_out_on_error("the triangle"):
            with replacing(outputs.triangle) as partial:
                plot_triangle(*runs.values(), **shown, width=width).savefig(partial)
            print(f"Wrote {outputs.triangle}")
        if with_signals:
            colours = {n: c for n, c in zip(runs, RUN_COLOURS, strict=False) if n in with_signals}
            options = args.bands, args.draws, args.seed, args.k, args.truths
            bands = bands_of(with_signals, colours if are_named else {}, *options)
            charts = [replace(chart, width=width) for chart in bands.charts.values()]
            _write_charts(charts, list(bands.by_run.values()), outputs)
            _write_planes(with_signals, width, outputs)
    if failures:
        raise CommandError(
            "\n".join(failures) + "\nThe bands need it. Plot from the folder where the run "
            "started, or leave them out with --draws 0."
        )


def _width(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _outputs(prefixes: Sequence[Path], args: argparse.Namespace) -> Outputs:
    if len(prefixes) == 1:
        return Outputs(prefixes[0], args.output, args.format)
    outputs = Outputs(comparison_prefix(prefixes), args.output, args.format)
    if outputs.names_a_run():
        raise CommandError(f"--output {args.output} would replace a single run's own figures.")
    return outputs


def _rebuild_models(runs: Mapping[str, Run]) -> tuple[dict[str, Run], list[str]]:
    """The runs that can have bands, and why any other with our theory cannot."""
    with_signals, failures = {}, []
    for label, run in runs.items():
        try:
            if run.rebuild_model().posterior.has_signal:
                with_signals[label] = run
            else:
                print(f"{label} has no Zeus21 theory, so there are no posterior bands.")
        except InputError as error:
            if "Zeus21" in repr(run.info.get("theory")):
                failures.append(str(error))
            else:
                warn(f"{error}\nThe table has only what the chain records.")
    return with_signals, failures


def _with_comment(text: str, start: str, comment: str) -> str:
    """Before the first table, since cautions must come first and scripts may read the last row."""
    before, found, after = f"\n{text}".partition(f"\n{start}")
    return f"{before}\n{comment}{found[1:]}{after}"[1:]


def _write_table(table: SummaryTable, outputs: Outputs) -> None:
    print(f"\n{table.to_markdown()}")
    texts = {
        "md": _with_comment(table.to_markdown(), "| ", f"<!-- {_STAMP} -->\n\n"),
        "tex": _with_comment(table.to_latex(), "\\begin{tabular}", f"% {_STAMP}\n"),
    }
    for extension, text in texts.items():
        path = outputs.file("constraints", extension)
        with replacing(path) as partial:
            partial.write_text(text, encoding="utf-8")
        print(f"Wrote {path}")


def _write_charts(charts: Iterable[Chart], runs: Sequence[RunBands], outputs: Outputs) -> None:
    for chart in charts:
        path = outputs.file(chart.name)
        with left_out_on_error(path.name):
            draw_chart(chart, runs[0], path, *runs[1:])
            print(f"Wrote {path}")


def _write_planes(runs: Mapping[str, Run], width: float | None, outputs: Outputs) -> None:
    path = outputs.file("cylindrical")
    with left_out_on_error(path.name):
        planes = [
            plane._replace(label=f"{plane.label}, {label}") if len(runs) > 1 else plane
            for label, run in runs.items()
            for plane in run.rebuild_model().posterior.planes()
        ]
        if planes:
            with replacing(path) as partial:
                planes_figure(planes, width).savefig(partial)
            print(f"Wrote {path}")


@contextmanager
def _printing_warnings(command: str = "plot") -> Iterator[None]:
    """Show each `PlotWarning` as one line of the command's own."""
    show_other = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if issubclass(category, PlotWarning):
            warning_printer(command)(message)
        else:
            show_other(message, category, *place, **more)

    with warnings.catch_warnings():
        warnings.simplefilter("always", PlotWarning)
        warnings.showwarning = show
        yield


def warn(message: str) -> None:
    """Tell the user of something that does not stop the command."""
    warning_printer("plot")(message)
