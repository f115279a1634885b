"""Copy the ready runs into a folder, to run or edit them."""

import argparse
import shlex
import shutil
from importlib.resources import files
from pathlib import Path

from ..results.atomic import replacing, writing
from .command_error import CommandError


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
    names = ", ".join(sorted(path.stem for path in source.glob("*.yaml")))
    print(f"{args.folder} now holds: {names}.")
    print(f"Start one with: cobaya-run {shlex.quote(str(args.folder / 'hera.yaml'))}")
