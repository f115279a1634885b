"""Forecast a run's errors with a Fisher matrix, and write them, a covariance and a triangle."""

import argparse
import warnings
from pathlib import Path

import numpy as np

from zeus21_infer.cli.command_error import CommandError, warning_printer
from zeus21_infer.cli.run_input import output_prefix
from zeus21_infer.forecasts.fisher_matrix import FisherMatrix
from zeus21_infer.forecasts.information import POINTS, fisher
from zeus21_infer.plots import plot_triangle
from zeus21_infer.results.atomic import replacing
from zeus21_infer.results.figure_style import checked_format
from zeus21_infer.workarounds.run_files import read_input

_UNLIKE_SCALES = (
    "the errors differ by so many decades that Cobaya will refuse the covariance as a proposal. "
    "Sample the smallest parameter in other units, such as logA for A_s."
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options of ``zeus21-infer fisher``."""
    parser.add_argument("input", type=Path, help="a YAML file as cobaya-run takes")
    parser.add_argument(
        "--at",
        choices=POINTS,
        help="where to take the derivatives (default: the truth if all the data are mocks "
        "without noise, and otherwise the posterior's peak)",
    )
    parser.add_argument(
        "--output", metavar="PREFIX", help="of the files (default: <the run's output>_fisher)"
    )
    parser.add_argument(
        "--format", default="png", help="of the triangle: png (the default), pdf, svg ..."
    )


def run(args: argparse.Namespace) -> None:
    """Check the options before any long work, then write the numbers before the figure."""
    image_format = checked_format(args.format)
    info = read_input(args.input)
    prefix = output_prefix(args.output, args.input, info, "fisher")
    FisherMatrix.check_writable(prefix)
    try:
        matrix = fisher(info, args.at)
    except Exception as error:  # building a model runs its components, which may raise anything
        raise CommandError(f"cannot forecast {args.input}: {str(error).strip()}") from error
    print(f"{matrix}\n")

    files = [*matrix.save(prefix), Path(f"{prefix}_errors.csv")]
    with replacing(files[-1]) as partial:
        matrix.table().to_csv(partial)
    for file in files:
        print(f"Wrote {file}")
    triangle = Path(f"{prefix}_triangle.{image_format}")
    with warnings.catch_warnings(), replacing(triangle) as partial:
        warnings.showwarning = warning_printer("fisher")
        # Cobaya's own test of a proposal, which rounding can fail.
        if not np.all(np.linalg.eigvals(matrix.covariance) > 0):
            warnings.warn(_UNLIKE_SCALES, stacklevel=1)
        plot_triangle(matrix).savefig(partial)
    print(f"Wrote {triangle}")
