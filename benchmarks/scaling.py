"""How sampling scales: two MPI ranks against one, and memory over a long run.

Usage: python benchmarks/scaling.py [mpi] [steps] [cosmologies]
The `mpi` part needs the extra of that name, and two idle cores.
"""

import argparse
import json
import logging
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from cobaya import get_model, mpi
from cobaya.sampler import get_sampler
from cobaya.yaml import yaml_load_file

from zeus21_infer import add_jumps

READY_RUNS = Path(__file__).parents[1] / "yaml"
PARTS = ("mpi", "steps", "cosmologies")


def ready_run(name: str) -> dict[str, Any]:
    """The input of a ready run, which writes nothing."""
    info = yaml_load_file(str(READY_RUNS / f"{name}.yaml"))
    return info | {"output": None, "debug": logging.ERROR}


def chain(name: str, **options: Any) -> Any:
    """A seeded MCMC sampler of a ready run, at its first point."""
    info = ready_run(name)
    settings = info["sampler"]["mcmc"] | {"seed": 1} | options
    return get_sampler({"mcmc": settings}, get_model(info))


def one_rank(samples: int) -> None:
    """Sample, and on the first rank print the totals of all as a line of JSON."""
    # Convergence is checked as usual. A fixed proposal gives every rank the same work.
    sampler = chain("hera", max_samples=samples, Rminus1_stop=0, learn_proposal=False)
    mpi.sync_processes()
    start = time.perf_counter()
    sampler.run()
    weights = sampler.collection["weight"]
    ranks = mpi.allgather([len(weights), float(weights.sum()), time.perf_counter() - start])
    if mpi.is_main_process():
        rows, steps, seconds = np.transpose(ranks)
        rates = {"samples": rows.sum() / seconds.max(), "steps": steps.sum() / seconds.max()}
        print("\n" + json.dumps(rates | {"ranks": len(ranks)}))


def compare_ranks(samples: int) -> None:
    """Print the wall-clock rates of one rank and of two, without the set-up."""
    mpirun = shutil.which("mpirun", path=Path(sys.executable).parent) or shutil.which("mpirun")
    if mpirun is None:
        sys.exit("There is no mpirun. Install it with: pip install '.[mpi]'")
    # The product must limit its threads by itself.
    env = {name: value for name, value in os.environ.items() if not name.endswith("_THREADS")}
    print(f"yaml/hera.yaml, {samples} samples a rank\nranks  samples/s  steps/s")
    rates = {}
    for ranks in (1, 2):
        command = [mpirun, "-n", str(ranks), sys.executable, __file__, "--worker", "mpi"]
        output = subprocess.check_output([*command, f"--samples={samples}"], env=env, text=True)
        rates[ranks] = rate = json.loads(output.splitlines()[-1])
        if rate["ranks"] != ranks:
            sys.exit(f"{mpirun} is not of the MPI that mpi4py uses.")
        print(f"{ranks:5d} {rate['samples']:10.1f} {rate['steps']:8.1f}", flush=True)
    samples_ratio, steps_ratio = (rates[2][key] / rates[1][key] for key in ("samples", "steps"))
    print(f"ratio {samples_ratio:10.2f} {steps_ratio:8.2f}\n", flush=True)


def resident_memory() -> float:
    """The resident size of this process now, in MB."""
    statm = Path("/proc/self/statm")
    if statm.exists():
        return int(statm.read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6
    return int(subprocess.check_output(["ps", "-o", "rss=", "-p", str(os.getpid())])) * 1024 / 1e6


def watch_memory(title: str, step: Callable[[], object], count: int) -> None:
    """Print the resident memory after each tenth of `count` calls of `step`."""
    print(f"{title:>12}  resident MB")
    marks = {-(-count * tenth // 10) for tenth in range(1, 11)}
    for done in range(1, count + 1):
        step()
        if done in marks:
            print(f"{done:12d} {resident_memory():12.1f}", flush=True)


def memory_over_steps(count: int) -> None:
    """Metropolis steps of yaml/joint.yaml."""
    sampler = chain("joint")
    add_jumps(sampler)
    watch_memory("steps", sampler.get_new_sample, count)
    rows = sampler.collection.data
    print(f"Cobaya holds the chain: {len(rows)} rows, {rows.to_numpy().nbytes / 1e6:.1f} MB\n")


def memory_over_cosmologies(count: int) -> None:
    """Points of yaml/joint.yaml that each need a new CLASS run."""
    info = ready_run("joint")
    info["params"]["omega_cdm"] = {"prior": {"min": 0.11, "max": 0.13}}
    info["params"]["h"] = {"prior": {"min": 0.64, "max": 0.72}}
    model, draws = get_model(info), np.random.default_rng(1)

    def step() -> None:
        point = model.prior.reference(warn_if_no_ref=False, random_state=draws)
        if not np.isfinite(model.logpost(point)):
            sys.exit(f"The point {point} was rejected, so it measures nothing.")

    watch_memory("cosmologies", step, count)


def count(text: str) -> int:
    """A whole number above zero."""
    if int(text) < 1:
        raise ValueError(text)
    return int(text)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)} (default: all)")
    parser.add_argument("--samples", type=count, default=4000, help="accepted points a rank")
    parser.add_argument("--steps", type=count, default=100_000)
    parser.add_argument("--cosmologies", type=count, default=100)
    parser.add_argument("--worker", action="store_true", help=argparse.SUPPRESS)
    args = parser.parse_args()
    if unknown := set(args.parts) - set(PARTS):
        parser.error(f"the parts are {', '.join(PARTS)}, not {', '.join(unknown)}")

    if args.worker:
        {
            "mpi": lambda: one_rank(args.samples),
            "steps": lambda: memory_over_steps(args.steps),
            "cosmologies": lambda: memory_over_cosmologies(args.cosmologies),
        }[args.parts[0]]()
        return
    for part in args.parts or PARTS:
        if part == "mpi":
            compare_ranks(args.samples)
        else:  # in a process of its own, where no memory freed earlier can hide growth
            size = f"--{part}={getattr(args, part)}"
            subprocess.run([sys.executable, __file__, "--worker", part, size], check=True)


if __name__ == "__main__":
    main()
