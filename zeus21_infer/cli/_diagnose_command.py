"""Report what a chain learnt, what drove it, and whether it can be believed."""

import argparse
from pathlib import Path

from zeus21_infer._diagnosis import arviz_export
from zeus21_infer._diagnosis.diagnosis import diagnose
from zeus21_infer._diagnosis.questions import DRAWS, DRAWS_IF_SLOW
from zeus21_infer.cli.command_error import CommandError
from zeus21_infer.cli.plot import _add_burn_in, _printing_warnings
from zeus21_infer.plots.chain_files import chain_prefix


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options of ``zeus21-infer diagnose``."""
    parser.add_argument("chain", type=Path, help="a run's output prefix, such as chains/hera")
    parser.add_argument(
        "--profile",
        nargs="*",
        metavar="NAME",
        help="parameters to profile, or none (default: the sampled one that gained most)",
    )
    parser.add_argument(
        "--draws",
        type=int,
        metavar="N",
        help=f"rows to evaluate again, beside as many fresh points (default: {DRAWS}, or "
        f"{DRAWS_IF_SLOW} for a slow model); 0 does not build the model",
    )
    _add_burn_in(parser)
    parser.add_argument("--seed", type=int, default=0, help="of the draws (default: %(default)s)")
    parser.add_argument(
        "--output", type=Path, metavar="FILE", help="the report (default: <chain>_diagnosis.html)"
    )
    parser.add_argument(
        "--arviz",
        action="store_true",
        help="also write the draws and their pointwise ln L for ArviZ, as <chain>_diagnosis.nc",
    )


def run(args: argparse.Namespace) -> None:
    """Check the options before any long work, then print the report and write it."""
    report = (args.output or Path(f"{chain_prefix(args.chain)}_diagnosis.html")).expanduser()
    if args.output and (report.suffix.lower() != ".html" or not report.parent.is_dir()):
        raise CommandError(f"--output must name an .html file in a folder that exists: {report}.")
    if args.arviz:
        arviz_export.check_installed()
    with _printing_warnings("diagnose"):
        options = {name: getattr(args, name) for name in ("profile", "draws", "burn_in", "seed")}
        diagnosis = diagnose(args.chain, **options)
        print(diagnosis.to_markdown())
        diagnosis.save(report)
        print(f"Wrote {report}")
        if args.arviz:
            diagnosis.to_arviz(draws := report.with_suffix(".nc"))
            print(f"Wrote {draws}")
