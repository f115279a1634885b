"""Fisher errors against those of a chain, and the CPU time of each on one thread.

    python benchmarks/forecasts.py                   # all the runs of docs/forecasts.md
    python benchmarks/forecasts.py hera350+          # one run; + adds the model's own error
    python benchmarks/forecasts.py --times hera350   # the command, with and without the cache

A ratio is the Fisher error over the chain's standard deviation, for each sampled parameter. Each
chain has one seed, runs to R−1 = 0.01, and loses its first 30%.
"""

import argparse
import logging
import os
import resource
import subprocess
import sys
import tempfile
import time

import numpy as np
from against_commit import ROOT
from cobaya import run
from cobaya.yaml import yaml_load_file
from speed import THREAD_VARIABLES

from zeus21_infer import fisher

RUNS = ("hera350", "ska_low", "hera350+", "ska_low+", "forecast", "pop3", "uvlf")


def compare(name: str) -> None:
    info = yaml_load_file(str(ROOT / "yaml" / f"{name.rstrip('+')}.yaml"))
    info |= {"output": None, "debug": logging.ERROR}
    if name.endswith("+"):
        for options in info["likelihood"].values():
            options["model_error"] = True
    matrix = fisher(info)
    info["sampler"]["mcmc"] |= {"seed": 1, "Rminus1_stop": 0.01}
    start = time.process_time()
    chain = run(info, no_mpi=True)[1].samples(skip_samples=0.3, to_getdist=True)
    minutes = (time.process_time() - start) / 60
    ratios = {key: matrix.errors[key] / chain.std(key) for key in matrix.names}
    worst = max(ratios, key=lambda key: abs(np.log(ratios[key])))
    print(
        f"| {name} | {np.median([*ratios.values()]):.2f} | {ratios[worst]:.2f} ({worst}) | "
        f"{len(matrix.notes)} notes | chain {minutes:.1f} CPU minutes |"
    )
    print("   ", ", ".join(f"{key} {error:.2g}" for key, error in matrix.errors.items()))
    print("   ", *matrix.notes, flush=True)


def time_command(name: str) -> None:
    def spent() -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    with tempfile.TemporaryDirectory() as folder:
        env = os.environ | dict.fromkeys(THREAD_VARIABLES, "1") | {"ZEUS21_INFER_CACHE": folder}
        command = [sys.executable, "-m", "zeus21_infer", "fisher", ROOT / "yaml" / f"{name}.yaml"]
        for cache in ("empty", "filled"):
            before = spent()
            subprocess.run(command, cwd=folder, env=env, check=True, stdout=subprocess.DEVNULL)
            print(f"{name}, with the cache {cache}: {spent() - before:.1f} CPU seconds")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("runs", nargs="*", default=RUNS)
    parser.add_argument("--times", action="store_true", help="time the command instead")
    args = parser.parse_args()
    for name in args.runs:
        time_command(name) if args.times else compare(name)


if __name__ == "__main__":
    main()
