"""Draw the triangle plot of a chain."""

import argparse
from collections.abc import Sequence
from pathlib import Path

import matplotlib
from getdist import MCSamples

from zeus21_infer.cli.chains import chain_prefix, load_chain
from zeus21_infer.cli.errors import CommandError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options of ``zeus21-infer plot``."""
    parser.add_argument("chain", type=chain_prefix, help="a run's output prefix: chains/hera")
    parser.add_argument(
        "--params",
        nargs="+",
        metavar="NAME",
        help="parameters to show (default: the sampled and derived ones that vary)",
    )
    parser.add_argument(
        "--burn-in",
        type=float,
        default=0.3,
        metavar="FRACTION",
        help="share of each chain to drop from its start (default: %(default)s)",
    )
    parser.add_argument(
        "--output", type=Path, metavar="FILE", help="image to write (default: <chain>_triangle.png)"
    )


def run(args: argparse.Namespace) -> None:
    """Load the chain, draw it, and say where the plot went."""
    samples = load_chain(args.chain, burn_in=args.burn_in)
    output = args.output or Path(f"{args.chain}_triangle.png")
    draw_triangle(samples, choose_parameters(samples, args.params), output)
    print(f"Wrote {output}")


def choose_parameters(samples: MCSamples, requested: Sequence[str] | None) -> list[str]:
    """The requested names, or by default all but Cobaya's χ² and prior columns."""
    available = samples.getParamNames().list()
    if not requested:
        return [name for name in available if not name.startswith(("chi2", "minuslogprior"))]
    if unknown := [name for name in requested if name not in available]:
        raise CommandError(
            f"the chain has no varying parameter {', '.join(unknown)}. "
            f"It has {', '.join(available)}."
        )
    return list(requested)


def draw_triangle(samples: MCSamples, names: Sequence[str], output: Path) -> None:
    """Save the 1-D posteriors and the 68% and 95% contours of the named parameters."""
    # Choose the backend before pyplot loads, so that no display is needed.
    matplotlib.use("Agg")
    from getdist import plots
    from matplotlib import pyplot

    plotter = plots.get_subplot_plotter(subplot_size=1.8)
    plotter.triangle_plot(samples, list(names), filled=True)
    try:
        plotter.fig.savefig(output, dpi=120, bbox_inches="tight")
    except ValueError as error:  # an unknown file format, or a label that is not valid LaTeX
        raise CommandError(f"cannot write {output}: {error}") from error
    finally:
        pyplot.close(plotter.fig)
