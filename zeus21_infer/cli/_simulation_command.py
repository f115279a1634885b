"""Write the TOML file with which 21cmFAST simulates a chain's best fit."""

import argparse
import warnings
from pathlib import Path

from threadpoolctl import threadpool_limits

from zeus21_infer.cli._building import building
from zeus21_infer.cli._chain_points import best_point, input_of_chain
from zeus21_infer.cli._free_files import require_free
from zeus21_infer.cli.command_error import warning_printer
from zeus21_infer.cli.single_point import signal_of, single_point
from zeus21_infer.plots.chain_files import chain_prefix


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options of ``zeus21-infer to-21cmfast``."""
    parser.add_argument("chain", type=Path, help="a run's output prefix, such as chains/hera")
    parser.add_argument("--output", type=Path, help="the file (default: <chain>_21cmfast.toml)")
    parser.add_argument("--force", action="store_true", help="replace it if it exists")


def run(args: argparse.Namespace) -> None:
    """The best fit is the row of the highest posterior."""
    prefix = chain_prefix(args.chain)
    sampled, path = best_point(prefix), args.output or Path(f"{prefix}_21cmfast.toml")
    require_free([path], args.force)
    info = input_of_chain(prefix)
    with warnings.catch_warnings(), threadpool_limits(1):
        warnings.showwarning = warning_printer("to-21cmfast")
        with building(prefix):
            signal = signal_of(single_point(info, sampled, strict=False))
    signal.to_21cmfast(path)
    print(f"Wrote {path}")
