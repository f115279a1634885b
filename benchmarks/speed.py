"""Time zeus21_infer, and Zeus21 beside it if `zeus21` can be imported.

All times are CPU time on one thread. Each code runs in a fresh process. Start-up covers the
imports, CLASS, the tables and the first model. A model is the history down to z = 5 and the
power spectrum; cases.py has the calls.
"""

import argparse
import importlib.util
import json
import os
import platform
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

Figures = dict[str, float]

THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMEXPR_NUM_THREADS",
)


class Row(NamedTuple):
    """One line of the report: a cost, computed from the figures of measure.py."""

    label: str
    cost: Callable[[Figures], float]


ROWS = (
    Row("One model (ms)", lambda figures: 1e3 * figures["model"]),
    Row("Start-up (s)", lambda figures: figures["start_up"]),
    Row("Start-up less one model (s)", lambda figures: figures["start_up"] - figures["model"]),
    Row("Peak memory (MB)", lambda figures: figures["memory"]),
)


def run_case(case: str, seconds: float) -> Figures:
    """Measure a case of cases.py in a fresh process on one thread."""
    print(f"Measuring {case} ...", file=sys.stderr, flush=True)
    child = subprocess.run(
        [sys.executable, Path(__file__).with_name("measure.py"), case, str(seconds)],
        env=os.environ | dict.fromkeys(THREAD_VARIABLES, "1"),
        capture_output=True,
        text=True,
    )
    if child.returncode:
        raise SystemExit(f"{child.stderr}\n{case} failed with exit status {child.returncode}.")
    figures: Figures = json.loads(child.stdout.splitlines()[-1])
    print(f"  models timed: {figures['models']}", file=sys.stderr)
    return figures


def report(ours: Figures, theirs: Figures | None) -> str:
    """A Markdown table of our costs and, where measured, Zeus21's and the ratio of the two."""
    header = ["", "zeus21_infer"] + (["Zeus21", "Ratio"] if theirs else [])
    table = [header, ["---"] + ["---:"] * (len(header) - 1)]
    for label, cost in ROWS:
        cells = [label, f"{cost(ours):,.2f}"]
        if theirs:
            cells += [f"{cost(theirs):,.2f}", f"{cost(theirs) / cost(ours):,.1f}"]
        table.append(cells)
    return "\n".join(
        f"| {label:<27} |" + "".join(f" {cell:>12} |" for cell in cells) for label, *cells in table
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--seconds",
        type=float,
        default=5.0,
        help="CPU time to spend on repeated models, per code (default: %(default)s)",
    )
    parser.add_argument("--ours-only", action="store_true", help="skip Zeus21")
    args = parser.parse_args()

    ours = run_case("zeus21_infer", args.seconds)
    theirs = None
    if importlib.util.find_spec("zeus21") is None:
        print("zeus21 cannot be imported, so there is no comparison.", file=sys.stderr)
    elif not args.ours_only:
        theirs = run_case("zeus21", args.seconds)
    print(f"\n{platform.machine()}, Python {platform.python_version()}, one thread, CPU time\n")
    print(report(ours, theirs))
    bubbles = run_case("bubbles", args.seconds)["model"]
    print(f"\nWith bubbles: {1e3 * bubbles:.2f} ms, {bubbles / ours['model']:.2f} models")
    joint = run_case("joint", args.seconds)["model"]
    print(f"A Cobaya step of joint: {1e3 * joint:.2f} ms, {joint / bubbles:.2f} such models")


if __name__ == "__main__":
    main()
