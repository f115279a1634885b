"""Time zeus21_infer, and Zeus21 beside it if `zeus21` can be imported.

All times are CPU time on one thread. Each code runs in a fresh process. Start-up covers the
imports, CLASS and the tables. A model is the history down to z = 5 and the
power spectrum; cases.py has the calls.
"""

import argparse
import importlib.util
import json
import os
import platform
import subprocess
import sys
import time
from functools import cache
from pathlib import Path
from statistics import median
from typing import NamedTuple

from cases import CASES
from threadpoolctl import threadpool_limits

Figures = dict[str, float]

THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMEXPR_NUM_THREADS",
)


class Row(NamedTuple):
    """One line of a report: a figure of one case, and the figure that it is compared with."""

    label: str
    case: str
    figure: str
    other: str
    other_figure: str | None = None


AGAINST_ZEUS21 = (
    Row("`preset: physical`", "physical", "model", "zeus21"),
    Row("One model", "zeus21_infer", "model", "zeus21"),
    Row("One model with Pop III", "pop3", "model", "zeus21_pop3"),
    Row("Start-up", "zeus21_infer", "set_up", "zeus21"),
    Row("A Cobaya step to a new cosmology", "new_cosmology", "model", "zeus21", "set_up"),
    Row("A Cobaya step to a new A_s", "new_A_s", "model", "zeus21", "set_up"),
    Row("Peak memory", "zeus21_infer", "memory", "zeus21"),
)
AGAINST_OURSELVES = (
    Row("With bubbles, over without", "bubbles", "model", "zeus21_infer"),
    Row("Haloes with shot noise, memory", "shot_noise", "memory", "bubbles"),
    Row("A Cobaya step of joint, over a model of its preset", "joint", "model", "physical"),
    Row("Ten times the redshifts", "more_z", "model", "zeus21_infer"),
    Row("Ten times the redshifts, memory", "more_z", "memory", "zeus21_infer"),
    Row("Ten times the wavenumbers", "more_k", "model", "zeus21_infer"),
    Row("Ten times the wavenumbers, memory", "more_k", "memory", "zeus21_infer"),
    Row("2000 data rows, over 200", "rows_2000", "model", "rows_200"),
    Row("2000 data rows, over 200, memory", "rows_2000", "memory", "rows_200"),
    Row("The largest request of the preset, memory", "largest", "memory", "physical"),
    Row("accuracy: 3", "accuracy_3", "model", "zeus21_infer"),
    Row("accuracy: 3, memory", "accuracy_3", "memory", "zeus21_infer"),
)


@cache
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
    return figures | {"set_up": figures["start_up"] - figures["model"]}


def shown(value: float, figure: str) -> str:
    """A figure with its unit."""
    if figure == "memory":
        return f"{value:.0f} MB"
    return f"{1e3 * value:.3g} ms" if value < 1 else f"{value:.3g} s"


def report(rows: tuple[Row, ...], seconds: float, other: str | None) -> str:
    """A Markdown table. `other` heads what the rows are compared with; None leaves that out."""
    lines = ["| | Ours |" + (f" {other} | Ratio |" if other else "")]
    lines.append("|---|---:|" + ("---:|---:|" if other else ""))
    for row in rows:
        ours = run_case(row.case, seconds)[row.figure]
        line = f"| {row.label} | {shown(ours, row.figure)} |"
        if other:
            theirs = run_case(row.other, seconds)[row.other_figure or row.figure]
            ratio = theirs / ours if rows is AGAINST_ZEUS21 else ours / theirs
            line += f" {shown(theirs, row.figure)} | {ratio:,.{0 if ratio > 20 else 1}f} |"
        lines.append(line)
    return "\n".join(lines)


def in_turns(seconds: float) -> str:
    """The halo model's cost, timed in turns with the paper's, so that both meet the same load."""
    names = {"haloes": "Haloes", "shot_noise": "Haloes with shot noise"}
    names |= {"physical": "`preset: physical`", "bubbles": ""}
    steps, rounds = [CASES[name]() for name in names], []
    with threadpool_limits(1):
        end = time.process_time() + 3 * seconds
        while time.process_time() < end:
            rounds.append([])
            for step in steps:
                step(40.0)
                start = time.process_time()
                for i in range(10):
                    step(40 + i / 10)
                rounds[-1].append((time.process_time() - start) / 10)
    lines = ["| | Ours | The paper's model with bubbles | Ratio |", "|---|---:|---:|---:|"]
    baseline = shown(median(times[-1] for times in rounds), "model")
    for i, label in enumerate(list(names.values())[:-1]):
        ours, ratio = median(t[i] for t in rounds), median(t[i] / t[-1] for t in rounds)
        lines.append(f"| {label} | {shown(ours, 'model')} | {baseline} | {ratio:.1f} |")
    extra = median(times[2] / times[1] for times in rounds)
    return "\n".join([*lines, f"\nThe preset costs {extra:.2f} times haloes with shot noise."])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--seconds",
        type=float,
        default=3.0,
        help="CPU time to spend on repeated models, per code (default: %(default)s)",
    )
    parser.add_argument("--ours-only", action="store_true", help="skip Zeus21")
    args = parser.parse_args()

    has_zeus21 = importlib.util.find_spec("zeus21") is not None
    if not has_zeus21:
        print("zeus21 cannot be imported, so there is no comparison.", file=sys.stderr)
    first = report(
        AGAINST_ZEUS21, args.seconds, "Zeus21" if has_zeus21 and not args.ours_only else None
    )
    second = report(AGAINST_OURSELVES, args.seconds, "Baseline")
    print(f"\n{platform.machine()}, Python {platform.python_version()}, one thread, CPU time")
    print(f"\n{first}\n\n{second}\n\n{in_turns(args.seconds)}")


if __name__ == "__main__":
    main()
