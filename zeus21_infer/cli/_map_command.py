"""Make a box or a light cone, for a run's reference point, or a chain's best fit or draws."""

import argparse
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cobaya.yaml import yaml_dump

from zeus21_infer.cli._building import building
from zeus21_infer.cli._chain_points import best_point, drawn_points, input_of_chain
from zeus21_infer.cli._free_files import require_free
from zeus21_infer.cli.command_error import CommandError, warning_printer
from zeus21_infer.cli.run_input import output_prefix, parse_changes, read_run
from zeus21_infer.cli.single_point import signal_of, single_point
from zeus21_infer.constants import NU_21
from zeus21_infer.errors import UnphysicalModel
from zeus21_infer.plots.chain_files import chain_prefix

_BAND = NU_21 / 21, NU_21 / 7  # from z = 20 to 6
_MOST_DRAWS = 10_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options of ``zeus21-infer map``."""
    add = parser.add_argument
    add("input", type=Path, help="a run's YAML file, or a chain's output prefix for its best fit")
    kind = parser.add_mutually_exclusive_group()
    kind.add_argument("--z", type=float, help="make a box at this redshift")
    kind.add_argument(
        "--nu",
        type=float,
        nargs=2,
        metavar=("MIN", "MAX"),
        help="make a light cone between these frequencies in MHz (default: from z = 6 to 20)",
    )
    add("--side", type=float, help="in comoving Mpc (default: 256, or 2 for each cell)")
    add("--cells", type=int, help="on a side (default: one for each 2 Mpc)")
    add("--seed", type=int, default=0, help="of the universe, and of the draws (default: 0)")
    add(
        "--rsd",
        action=argparse.BooleanOptionalAction,
        help="T21 in redshift space, or not (default: as the run's rsd)",
    )
    add("--fields", nargs="+", metavar="NAME", help="which to keep, such as T21 x_HI T_S")
    add("--angular", action="store_true", help="a light cone in angle and frequency")
    add("--pixel", type=float, help="its pixels' width in arcmin")
    add("--channel", type=float, help="its channels' width in MHz")
    add("--draws", type=int, metavar="N", help="a map for each of N draws from the chain")
    add(
        "--set",
        nargs="+",
        action="extend",
        default=[],
        metavar="NAME=VALUE",
        help="fix a parameter, or change an option of Zeus21",
    )
    add(
        "--output",
        metavar="PREFIX",
        help="write PREFIX.h5 and PREFIX.png (default: <the run's output>_map)",
    )
    add("--fits", action="store_true", help="write PREFIX.fits in place of PREFIX.h5")
    add("--force", action="store_true", help="replace those files if they exist")


def run(args: argparse.Namespace) -> None:
    """Check the outputs before any long work. Each map is written as soon as it is made."""
    if args.z is not None and (args.angular or args.pixel is not None or args.channel is not None):
        raise CommandError("--angular, --pixel and --channel are for a light cone, not for --z.")
    changes, (info, points, prefix) = parse_changes(args.set), _points(args)
    extension = ".fits" if args.fits or prefix.lower().endswith(".fits") else ".h5"
    if prefix.lower().endswith((".fits", ".h5")):
        prefix = prefix.rpartition(".")[0]
    stems = [f"{prefix}_{i + 1}" for i in range(len(points))] if args.draws else [prefix]
    files = [(Path(stem + extension), Path(f"{stem}.png")) for stem in stems]
    require_free([path for pair in files for path in pair], args.force)
    with warnings.catch_warnings():
        warnings.showwarning = warning_printer("map")
        for point, (data, figure) in zip(points, files, strict=True):
            sky = _map(args, info, point, changes)
            require_free([data, figure], args.force)  # another command may have written them
            data.parent.mkdir(parents=True, exist_ok=True)
            sky.save(data)
            print(f"Wrote {data}")
            sky.plot(figure, "T21" if "T21" in sky else str(next(iter(sky))))
            print(f"Wrote {figure}")


def _points(args: argparse.Namespace) -> tuple[dict[str, Any], list[dict[str, float]], str]:
    """The run's input, the sampled parameters of each map, and the prefix of the files."""
    source = args.input.expanduser()
    is_yaml = source.suffix.lower() in (".yaml", ".yml")
    if is_yaml and args.draws is None:
        info = read_run(source)
        return info, [{}], output_prefix(args.output, source, info, "map")
    chain = chain_prefix(source)
    if args.draws is None:
        points = [best_point(chain)]
    elif is_yaml and not source.name.endswith((".input.yaml", ".updated.yaml")):
        raise CommandError(
            "--draws needs a chain: give the run's output prefix, such as chains/hera."
        )
    elif not (1 <= args.draws <= _MOST_DRAWS and args.seed >= 0):
        raise CommandError(f"--draws must be from 1 to {_MOST_DRAWS}, and --seed at least 0.")
    else:
        points = drawn_points(chain, args.draws, args.seed)
    named = Path(f"{chain}.updated.yaml")
    return input_of_chain(chain), points, output_prefix(args.output, named, {}, "map")


def _map(
    args: argparse.Namespace,
    info: Mapping[str, Any],
    sampled: Mapping[str, float],
    changes: Mapping[str, Any],
) -> Any:
    with building(args.input):
        if sampled and changes:
            single_point(info, changes)  # refuses a name that nothing reads
        point = single_point(info, {**sampled, **changes}, strict=not sampled)
        files = {"file_run": yaml_dump(info), "file_point": yaml_dump(point)}
        signal = signal_of(point)
    given = {name: getattr(args, name) for name in ("side", "cells", "seed", "rsd")}
    given |= {"fields": args.fields} if args.fields else {}
    try:
        if args.z is not None:
            return signal.box(args.z, **given).assign_attrs(files)
        given |= {name: getattr(args, name) for name in ("angular", "pixel", "channel")}
        return signal.light_cone(*(args.nu or _BAND), **given).assign_attrs(files)
    except UnphysicalModel as error:
        raise CommandError(f"the model has no answer at this point. {error}") from error
