"""Copy the ready runs into a folder, to run or edit them."""

import argparse
import shlex
import shutil
from importlib.resources import files
from pathlib import Path

from ..results.atomic import replacing, writing
from .command_error import CommandError

_LEADING = {
    "hera": "fits HERA's limits on the power spectrum",
    "joint": "fits those with galaxies, reionization and the X-ray background",
    "uvlf": "fits the counts of HST and JWST",
    "hera350": "forecasts the whole of HERA",
    "cosmology": "also frees A_s and n_s",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", nargs="?", type=Path, default=Path("yaml"), help="default: yaml")


def run(args: argparse.Namespace) -> None:
    # The folder has no __init__.py, so it is found through a file inside it.
    source = Path(str(files("zeus21_infer.yaml") / "hera.yaml")).parent
    copies = {path: args.folder / path.relative_to(source) for path in source.rglob("*.yaml")}
    edited = [
        new for old, new in copies.items() if new.exists() and new.read_bytes() != old.read_bytes()
    ]
    if edited:
        raise CommandError(
            f"{edited[0]} exists and differs from the ready run, so nothing was copied. "
            "Name another folder."
        )
    for old, new in copies.items():
        if not new.exists():
            with writing(new):
                new.parent.mkdir(parents=True, exist_ok=True)
            with replacing(new) as partial:  # half a copy would later pass for an edit
                shutil.copyfile(old, partial)
    others = sorted({path.stem for path in source.glob("*.yaml")} - _LEADING.keys())
    print(f"{args.folder} now holds these runs to start from:")
    for name, purpose in _LEADING.items():
        print(f"  {name:<10} {purpose}")
    print(f"The manual's examples are there too: {', '.join(others)}.")
    print(f"Start one with: cobaya-run {shlex.quote(str(args.folder / 'hera.yaml'))}")
