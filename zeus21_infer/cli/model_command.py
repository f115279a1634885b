"""Compute one model from a run's YAML, and write its HDF5 file and summary figure."""

import argparse
import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from cobaya.yaml import yaml_dump
from threadpoolctl import threadpool_limits

from zeus21_infer.cli._building import building
from zeus21_infer.cli._free_files import require_free
from zeus21_infer.cli.command_error import CommandError, warning_printer
from zeus21_infer.cli.run_input import output_prefix, parse_changes, read_run
from zeus21_infer.cli.single_point import signal_of, single_point
from zeus21_infer.errors import UnphysicalModel
from zeus21_infer.results.results import Results


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options of ``zeus21-infer model``."""
    parser.add_argument("input", type=Path, help="a YAML file as cobaya-run takes: yaml/hera.yaml")
    parser.add_argument(
        "--set",
        nargs="+",
        action="extend",
        default=[],
        metavar="NAME=VALUE",
        help="fix a parameter, or change an option of Zeus21 "
        "(default: sampled parameters are at the median of their ref, or else of their prior)",
    )
    parser.add_argument(
        "--output",
        metavar="PREFIX",
        help="write PREFIX.h5 and PREFIX.png (default: <the run's output>_model)",
    )
    parser.add_argument("--force", action="store_true", help="replace those files if they exist")


def run(args: argparse.Namespace) -> None:
    """Check the input and the outputs before any long work, then write both files."""
    changes = parse_changes(args.set)
    info = read_run(args.input)
    prefix = output_prefix(args.output, args.input, info, "model").removesuffix(".h5")
    data, figure = files = Path(f"{prefix}.h5"), Path(f"{prefix}.png")
    require_free(files, args.force)

    with warnings.catch_warnings(), threadpool_limits(1):
        warnings.showwarning = warning_printer("model")
        results = _results(args.input, info, changes)
    require_free(files, args.force)  # another command may have written them meanwhile
    data.parent.mkdir(parents=True, exist_ok=True)
    results.save(data)
    print(f"{results}\n\nWrote {data}")
    results.plot(figure)
    print(f"Wrote {figure}")


def _results(path: Path, info: Mapping[str, Any], changes: Mapping[str, Any]) -> Results:
    with building(path):
        point = single_point(info, changes)
        files = {"run": yaml_dump(info), "point": yaml_dump(point)}
        signal = signal_of(point)
    try:
        results = signal.results()
    except UnphysicalModel as error:
        raise CommandError(f"the model has no answer at this point. {error}") from error
    return Results(results, replace(results.inputs, files=results.inputs.files | files))
