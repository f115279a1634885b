"""Time a Cobaya step of a run against that of an earlier commit, at the samples of its chain.

    python benchmarks/against_commit.py COMMIT chains/joint

The two take turns, and each sample counts with its best time, so the machine's load drops out.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from cobaya import get_model
from cobaya.yaml import yaml_load_file

ROOT = Path(__file__).resolve().parent.parent
SAMPLES, ROUNDS = 100, 30


def serve(chain: str) -> None:
    """For each line of input, time every sample once more and print the mean of the best times."""
    info = yaml_load_file(f"{chain}.input.yaml")
    model = get_model({key: info.get(key) for key in ("theory", "likelihood", "params")}, debug=40)
    table = np.loadtxt(f"{chain}.1.txt")
    rows = np.linspace(0.3 * len(table), len(table) - 1, SAMPLES).astype(int)
    points, best = table[rows, 2 : 2 + model.prior.d()], np.full(SAMPLES, np.inf)
    for _ in sys.stdin:
        for i, point in enumerate(points):
            start = time.perf_counter()
            model.logposterior(point)
            best[i] = min(best[i], time.perf_counter() - start)
        print(best.mean(), flush=True)


def one_round(worker: "subprocess.Popen[str]") -> float:
    assert worker.stdin and worker.stdout
    print(file=worker.stdin, flush=True)
    return float(worker.stdout.readline())


def export(commit: str, folder: str) -> None:
    """Write the files of a commit into a folder."""
    archive = ["git", "-C", str(ROOT), "archive", "--end-of-options", commit]
    subprocess.run(["tar", "-x", "-C", folder], input=subprocess.check_output(archive), check=True)
    # Or else an editable install would supply today's.
    Path(folder, "zeus21_infer", "likelihoods").symlink_to(Path("..", "likelihoods"))
    # The package refuses these if that commit's C differs, and says so.
    if (kernels := Path(folder, "zeus21_infer", "_kernels")).is_dir():
        for built in (ROOT / "zeus21_infer" / "_kernels").glob("_native*"):
            shutil.copy(built, kernels)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("chain", help="the output prefix of a run")
    parser.add_argument("--serve", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.serve:
        return serve(arguments.chain)
    with tempfile.TemporaryDirectory() as earlier:
        export(arguments.commit, earlier)
        command = [sys.executable, __file__, "--serve", "--", arguments.commit, arguments.chain]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        with (
            subprocess.Popen(command, env=os.environ | {"PYTHONPATH": earlier}, **pipes) as old,
            subprocess.Popen(command, env=os.environ | {"PYTHONPATH": str(ROOT)}, **pipes) as new,
        ):
            for _ in range(ROUNDS):
                before, now = one_round(old), one_round(new)
    print(
        f"{1e3 * now:.2f} ms a step, against {1e3 * before:.2f} ms: a ratio of {now / before:.3f}"
    )


if __name__ == "__main__":
    main()
