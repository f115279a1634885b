"""How long a posterior takes: CPU time on one thread to convergence, with the start-up.

    python benchmarks/posteriors.py release     # its joint.yaml, then and now
    python benchmarks/posteriors.py joint hera  # ready runs; --walk leaves the jumps out

`release` runs that commit's own input on its own code, and then on today's with today's sampler
block. Chains go to chains/benchmarks/, for same_posteriors.py. Effective samples are getdist's, for
the worst parameter, without the first 30% of the chain.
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

RELEASE = "373bc99"
HEADER = (
    "| Run | Seed | CPU minutes | Steps | Effective samples | Each CPU second | Peak MB |\n"
    "|---|--:|--:|--:|--:|--:|--:|"
)


def sample(job: dict) -> Figures:
    """Run one chain in this process."""
    info = yaml_load_file(job["input"]) | {"output": job["output"], "debug": logging.ERROR}
    if job["block"]:
        info["sampler"] = yaml_load_file(job["block"])
    info["sampler"]["mcmc"] |= job["options"]
    sampler = run(info, force=True, no_mpi=True)[1]
    figures = {"seconds": time.process_time(), "memory": peak_memory()}
    samples = sampler.samples(skip_samples=0.3, to_getdist=True)
    effective = min(samples.getEffectiveSamples(i) for i in range(sampler.model.prior.d()))
    return figures | {"steps": sampler.n_steps_raw, "effective": effective}


def measured(label: str, code: Path, seed: int, file: Path, block: str = "", **options) -> float:
    """Print the row of one chain, from the code in that folder; return its samples a second."""
    output = Path("chains", "benchmarks", f"{label}_{seed}").absolute()
    job = {"input": str(file), "output": str(output), "block": block}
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


def against_release(seeds: range) -> None:
    block = str(ROOT / "yaml" / "blocks" / "mcmc.yaml")
    with tempfile.TemporaryDirectory() as folder:
        export(RELEASE, folder)
        file = Path(folder, "yaml", "joint.yaml")
        rates = [
            (measured("then", Path(folder), seed, file), measured("now", ROOT, seed, file, block))
            for seed in seeds
        ]
    then, now = zip(*rates, strict=True)
    print(
        f"\nRatio of the medians: {median(now) / median(then):.1f}. "
        f"Of today's worst to the release's best: {min(now) / max(then):.1f}."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("runs", nargs="*", default=["release", "joint"])
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--walk", action="store_true", help="Cobaya's random walk alone")
    parser.add_argument("--job", type=json.loads, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.job:
        return print("\n" + json.dumps(sample(args.job)))
    seeds, options = range(1, args.seeds + 1), {"callback_function": None} if args.walk else {}
    print(HEADER)
    for name in args.runs:
        if name == "release":
            against_release(seeds)
            continue
        for seed in seeds:
            label = f"{name}_walk" if args.walk else name
            measured(label, ROOT, seed, ROOT / "yaml" / f"{name}.yaml", **options)


if __name__ == "__main__":
    main()
