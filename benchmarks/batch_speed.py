"""The paper's model in a batch, against the release one at a time, and Zeus21 if it is installed.

    python benchmarks/batch_speed.py

A model is that of speed.py, with five parameters new at each point. The codes take turns, so that
they meet the same load, and each figure is the median of the rounds' CPU times on one thread.
"""

import importlib.util
import logging
import os
import subprocess
import sys
import tempfile
import time
from statistics import median

import numpy as np
from against_commit import ROOT, export, one_round
from measure import peak_memory
from posteriors import RELEASE
from speed import THREAD_VARIABLES, run_case

from zeus21_infer import Model

POINTS, ROUNDS = 480, 15
RANGES = {
    "log10_eps_star": (-1.3, -0.7),
    "alpha_star": (0.4, 0.6),
    "log10_f_esc": (-1.3, -0.7),
    "log10_L_X": (39.5, 41.0),
    "E0_X": (300.0, 800.0),
}
Z, Z_POWER, K = np.geomspace(5, 35, 64), np.linspace(7, 21, 8), np.geomspace(0.05, 1.0, 16)


def drawn(count: int) -> dict[str, np.ndarray]:
    rng = np.random.default_rng(0)
    return {name: rng.uniform(*ends, count) for name, ends in RANGES.items()}


def in_a_loop(model: Model, points: dict[str, np.ndarray]) -> None:
    for values in zip(*points.values(), strict=True):
        signal = model.run(**dict(zip(points, values, strict=True)))
        signal.T21(Z), signal.Delta2_21(Z_POWER, K)


def in_a_batch(model: Model, points: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    return model.run_many(points, T21={"z": Z}, Delta2_21={"z": Z_POWER, "k": K}, progress=False)


def serve(how: str) -> None:
    """For each line of input, print the seconds that a model takes."""
    model, points = Model(), drawn(POINTS)
    for _ in sys.stdin:
        start = time.process_time()
        (in_a_batch if how == "batch" else in_a_loop)(model, points)
        print((time.process_time() - start) / POINTS, flush=True)


def worker(code: str, how: str) -> "subprocess.Popen[str]":
    env = os.environ | dict.fromkeys(THREAD_VARIABLES, "1") | {"PYTHONPATH": code}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, __file__, how], env=env, **pipes)


def main() -> None:
    with (
        tempfile.TemporaryDirectory() as release,
        worker(str(ROOT), "batch") as batch,
        worker(str(ROOT), "loop") as loop,
    ):
        export(RELEASE, release)
        with worker(release, "loop") as then:
            rounds = [[one_round(each) for each in (batch, loop, then)] for _ in range(ROUNDS)]
    labels = ["In a batch", "One at a time", "The release, one at a time"]
    seconds = dict(zip(labels, map(median, zip(*rounds, strict=True)), strict=True))
    if importlib.util.find_spec("zeus21"):
        seconds["Zeus21"] = run_case("zeus21", 1.0)["model"]
    print("| | ms a model | Over the batch |\n|---|--:|--:|")
    for label, each in seconds.items():
        print(f"| {label} | {1e3 * each:,.3f} | {each / seconds['In a batch']:,.1f} |")
    model = Model()
    for count in (POINTS, 100 * POINTS):
        size = sum(values.nbytes for values in in_a_batch(model, drawn(count)).values()) / 1e6
        print(f"{count} points: a peak of {peak_memory():.0f} MB, with {size:.0f} MB of results.")


if __name__ == "__main__":
    logging.getLogger("zeus21_infer").setLevel(logging.ERROR)
    serve(sys.argv[1]) if len(sys.argv) > 1 else main()
