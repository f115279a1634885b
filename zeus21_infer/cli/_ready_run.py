"""What yaml/run.sh does once we are installed: set an earlier run aside, sample, and plot.

One lock is held throughout, so that no other run can start on the prefix between those steps.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

from cobaya import mpi
from cobaya.log import logger_setup
from cobaya.run import run_script

from ..errors import InputError
from ..likelihoods.common.drawn_outputs import QUANTITIES
from ..results.atomic import writing
from ..workarounds._locks import is_held, lock_file
from ..workarounds._reservations import reserved
from ..workarounds.patches import activate
from ..workarounds.run_files import read_input

_CHAINS = Path("chains")
_FIGURES = [
    *("triangle", "constraints", "Delta2_z", "Delta2_k", "cylindrical"),
    *("bias", "xray", "diagnosis", *QUANTITIES),
]
_RECORDS = (".input.yaml", ".updated.yaml", ".input.yaml.locked")


def _flags(options: Sequence[str]) -> argparse.Namespace:
    """Those of cobaya-run's options that concern an earlier run, however they are abbreviated."""
    parser = argparse.ArgumentParser(prog="run.sh", add_help=False)
    for flags in (
        "-r --resume",
        "-f --force",
        "-M --minimize",
        "--test",
        "-d --debug",
        "-h --help",
    ):
        parser.add_argument(*flags.split(), action="store_true")
    parser.add_argument("--version", action="store_true")
    parser.add_argument("-o", "--output")
    return parser.parse_known_args(options)[0]


def _earlier_files(name: str) -> list[Path]:
    """The files of the run `name`, with those of its minimiser and its finished reweightings."""
    names = [file.name for file in _CHAINS.iterdir()]
    runs = {each.removesuffix(end) for each in names for end in _RECORDS if each.endswith(end)}

    def stays(run: str) -> bool:
        if run.startswith(f"{name}.post."):
            return is_held(lock_file(_CHAINS / run))
        return len(run) > len(name) and run != f"{name}.minimize"

    others = tuple(run + mark for run in runs if stays(run) for mark in "._")
    ours = (f"{name}.", *(f"{name}_{figure}." for figure in _FIGURES))
    return [
        _CHAINS / each
        for each in names
        if each.startswith(ours) and not each.startswith(others) and not each.endswith(".locked")
    ]


@mpi.from_root
def _set_aside(name: str) -> None:
    """Cobaya refuses to write over a chain, so keep the earlier one in chains/previous."""
    if earlier := _earlier_files(name):
        previous = _CHAINS / "previous"
        with writing(f"in {previous}"):
            previous.mkdir(exist_ok=True)
            folder = tempfile.mkdtemp(
                prefix=f"{name}-{time.strftime('%Y%m%d-%H%M%S')}-", dir=previous
            )
            for file in earlier:
                file.rename(Path(folder, file.name))
        print(f"Moved the earlier run to {previous / Path(folder).name}", flush=True)


def main(name: str, *options: str) -> int:
    """Run yaml/`name`.yaml with these options of cobaya-run, and return the exit status."""
    flags, source = _flags(options), f"yaml/{name}.yaml"
    if flags.help or flags.version:
        run_script(options)  # prints, and exits
    logger_setup()
    activate()
    if flags.test or "--no-mpi" in options:
        mpi.set_mpi_disabled()
    info = read_input(Path(source))
    minimises = flags.minimize or info.get("minimize") or "minimize" in (info.get("sampler") or ())
    infix, other = ("minimize", None) if minimises else (None, "minimize")
    prefix = flags.output or str(_CHAINS / name)
    with reserved(prefix, infix, flags.force):
        if not (flags.resume or flags.force or flags.minimize or flags.test or flags.output):
            with reserved(prefix, other):
                _set_aside(name)
        run_script([source, "--output", prefix, *options])
        if flags.test or not mpi.is_main_process():
            return 0
        return subprocess.run(["zeus21-infer", "plot", prefix], check=False).returncode


if __name__ == "__main__":
    try:
        raise SystemExit(main(*sys.argv[1:]))
    except InputError as error:
        raise SystemExit(f"run.sh: error: {error}") from None
