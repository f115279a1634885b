"""How long a posterior takes: CPU time on one thread to convergence, with the start-up.

    python benchmarks/posteriors.py joint hera                # --walk leaves the jumps out
    python benchmarks/posteriors.py joint --commit b529093    # beside that commit's own run

Chains go to chains/benchmarks/, for same_posteriors.py.
Effective samples are getdist's, for the worst parameter, without the first 30% of the chain.
"""

import argparse
import json
import logging
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from against_commit import ROOT, export
from cobaya import run
from cobaya.yaml import yaml_load_file
from measure import peak_memory
from speed import THREAD_VARIABLES, Figures

HEADER = (
    "| Run | Seed | CPU minutes | Steps | Effective samples | Each CPU second | Peak MB |\n"
    "|---|--:|--:|--:|--:|--:|--:|"
)


def sample(job: dict) -> Figures:
    """Run one chain in this process."""
    info = yaml_load_file(job["input"]) | {"output": job["output"], "debug": logging.ERROR}
    info["sampler"]["mcmc"] |= job["options"]
    sampler = run(info, force=True, no_mpi=True)[1]
    figures = {"seconds": time.process_time(), "memory": peak_memory()}
    samples = sampler.samples(skip_samples=0.3, to_getdist=True)
    effective = min(samples.getEffectiveSamples(i) for i in range(sampler.model.prior.d()))
    return figures | {"steps": sampler.n_steps_raw, "effective": effective}


def measured(label: str, code: Path, seed: int, file: Path, **options) -> float:
    """Print the row of one chain, from the code in that folder; return its samples a second."""
    output = Path("chains", "benchmarks", f"{label}_{seed}").absolute()
    job = {"input": str(file), "output": str(output)}
    job["options"] = options | {"seed": seed}
    env = os.environ | dict.fromkeys(THREAD_VARIABLES, "1") | {"PYTHONPATH": str(code)}
    printed = subprocess.check_output([sys.executable, __file__, "--job", json.dumps(job)], env=env)
    found = json.loads(printed.splitlines()[-1])
    rate = found["effective"] / found["seconds"]
    print(
        f"| {label} | {seed} | {found['seconds'] / 60:.2f} | {found['steps']:,} | "
        f"{found['effective']:.0f} | {rate:.1f} | {found['memory']:.0f} |",
        flush=True,
    )
    return rate


def against(commit: str, name: str, seeds: range) -> None:
    with tempfile.TemporaryDirectory() as folder:
        export(commit, folder)
        codes = {f"{name}_{commit}": Path(folder), name: ROOT}
        rates = [
            [measured(label, at, seed, at / "yaml" / f"{name}.yaml") for label, at in codes.items()]
            for seed in seeds
        ]
    then, now = zip(*rates, strict=True)
    print(
        f"\nRatio of the medians: {median(now) / median(then):.1f}. "
        f"Of today's worst to that commit's best: {min(now) / max(then):.1f}."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("runs", nargs="*", default=["joint"])
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--commit", help="also take each run as that commit has it, on its code")
    parser.add_argument("--walk", action="store_true", help="Cobaya's random walk alone")
    parser.add_argument("--job", type=json.loads, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.job:
        return print("\n" + json.dumps(sample(args.job)))
    seeds, options = range(1, args.seeds + 1), {"callback_function": None} if args.walk else {}
    print(HEADER)
    for name in args.runs:
        if args.commit:
            against(args.commit, name, seeds)
            continue
        for seed in seeds:
            label = f"{name}_walk" if args.walk else name
            measured(label, ROOT, seed, ROOT / "yaml" / f"{name}.yaml", **options)


if __name__ == "__main__":
    main()
