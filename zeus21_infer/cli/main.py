"""Parse the command line and hand over to a subcommand."""

import argparse
import logging
import sys
from collections.abc import Sequence
from pathlib import Path

from zeus21_infer import _STAMP
from zeus21_infer.cli import (
    _diagnose_command,
    _map_command,
    _simulation_command,
    fisher_command,
    init,
    model_command,
    plot,
)
from zeus21_infer.cli.command_error import CommandError
from zeus21_infer.errors import InputError

# Each module has add_arguments(parser) and run(args); its docstring is its help.
SUBCOMMANDS = {
    "init": init,
    "model": model_command,
    "map": _map_command,
    "plot": plot,
    "diagnose": _diagnose_command,
    "fisher": fisher_command,
    "to-21cmfast": _simulation_command,
}


def build_parser() -> argparse.ArgumentParser:
    """The parser of ``zeus21-infer`` and all its subcommands."""
    parser = argparse.ArgumentParser(
        prog="zeus21-infer", description="Tools for zeus21_infer. To sample, use cobaya-run."
    )
    parser.add_argument("--version", action="version", version=_STAMP)
    subparsers = parser.add_subparsers(dest="command", required=True)
    for name, module in SUBCOMMANDS.items():
        subparser = subparsers.add_parser(name, help=module.__doc__, description=module.__doc__)
        module.add_arguments(subparser)
    return parser


def _is_not_from_getdist(record: logging.LogRecord) -> bool:
    """getdist warns of each smoothing width that it falls back on, which users cannot act on."""
    return record.levelno > logging.WARNING or Path(record.pathname).parent.name != "getdist"


def main(argv: Sequence[str] | None = None) -> int:
    """Run a subcommand and return the exit status."""
    args = build_parser().parse_args(argv)
    logging.root.addFilter(_is_not_from_getdist)
    try:
        SUBCOMMANDS[args.command].run(args)
    except (CommandError, InputError, OSError) as error:
        print(f"zeus21-infer {args.command}: error: {error}", file=sys.stderr)
        return 1
    return 0
