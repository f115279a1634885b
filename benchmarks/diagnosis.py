"""What `diagnose` costs, and whether its checks are calibrated; docs/diagnosing.md has the results.

    python benchmarks/diagnosis.py cost [--trials 3]     # beside the chain of yaml/hera.yaml
    python benchmarks/diagnosis.py mocks [--trials 60]   # whole chains of noisy mocks

A mock's truth is drawn from the priors, so that its p-values should be uniform. Two more mocks then
have a planted outlier and a planted tension.
"""

import argparse
import logging
import os
import resource
import subprocess
import sysconfig
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from cobaya import run
from cobaya.yaml import yaml_dump, yaml_load, yaml_load_file
from scipy.stats import kstest, norm
from tqdm import trange

from zeus21_infer import Diagnosis, Model, diagnose

ROOT = Path(__file__).resolve().parents[1]
PRIORS = {"log10_eps_star": (-1.3, -0.7), "log10_M_turn": (8.0, 8.8), "log10_L_X": (40.0, 41.0)}
LIKELIHOODS = """
power:
  class: zeus21_infer.likelihoods.PowerSpectrum
  z: [10, 12, 15, 18]
  k: [0.15, 0.25, 0.4]
  k_unit: 1/Mpc
  sigma: [3, 6, 15]
limits:
  class: zeus21_infer.likelihoods.PowerSpectrum
  z: [11, 14]
  k: [0.12, 0.16, 0.2, 0.25, 0.3, 0.35, 0.4, 0.5]
  k_unit: 1/Mpc
  sigma: 40
  treat_as: upper_limits
sky:
  class: zeus21_infer.likelihoods.GlobalSignal
  nu_min: 50
  nu_max: 130
  channel_width: 2
  sky_temperature: 1750
  terms: 4
  noise: radiometer
  hours: 5
  T_receiver: 100
"""


def cpu_seconds(program: str, *arguments: str) -> float:
    """Of one command, on one thread."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    threads = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], "1")
    command = [Path(sysconfig.get_path("scripts"), program), *arguments]
    subprocess.run(command, check=True, capture_output=True, env=os.environ | threads)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def cost(trials: int) -> None:
    print(
        "| Seed | Chain, s | Diagnosis, s | Ratio | Nat | Most influential |\n" + "|---" * 6 + "|"
    )
    for seed in range(1, trials + 1):
        info = yaml_load_file(str(ROOT / "yaml/hera.yaml"))
        info["sampler"]["mcmc"]["seed"] = seed
        Path("hera.yaml").write_text(yaml_dump(info), encoding="utf-8")
        chain = cpu_seconds("cobaya-run", "hera.yaml", "--force")
        report = cpu_seconds("zeus21-infer", "diagnose", "chains/hera")
        found = diagnose("chains/hera", profile=[])
        point = found.points.point[found.points.influence.idxmax()]
        cells = f"{chain:.1f} | {report:.1f} | {report / chain:.2f} | {found.information:.2f}"
        print(f"| {seed} | {cells} | {point} |", flush=True)


def fitted(likelihoods: dict, rng: np.random.Generator) -> Diagnosis:
    """The diagnosis of a short chain, which starts in the middle of the priors."""
    info = yaml_load_file(str(ROOT / "yaml/hera.yaml"))
    params = {name: {"prior": list(ends), "ref": sum(ends) / 2} for name, ends in PRIORS.items()}
    info |= {"likelihood": likelihoods, "params": params, "debug": logging.ERROR}
    seed = int(rng.integers(2**32))
    info["sampler"]["mcmc"] |= {"max_samples": 800, "Rminus1_stop": 0, "seed": seed}
    run(info, force=True)
    return diagnose("chains/hera", profile=[], draws=400)


def mocked(truth: dict[str, float], rng: np.random.Generator) -> dict:
    return {
        name: options | {"mock": {"params": truth, "noise": True, "seed": int(rng.integers(2**32))}}
        for name, options in yaml_load(LIKELIHOODS).items()
    }


def mocks(trials: int) -> None:
    rng, found = np.random.default_rng(0), []
    for _ in trange(trials, disable=None):
        truth = {name: rng.uniform(*ends) for name, ends in PRIORS.items()}
        sets = fitted(mocked(truth, rng), rng).data_sets
        found.append(sets.assign(p_tension=2 * norm.sf(sets.tension)))
    print("| Data | Check | Mocks | p < 0.1 | p < 0.5 | p of uniform values |\n" + "|---" * 6 + "|")
    for name, rows in pd.concat(found).groupby(level=0):
        for check in "p_chi2", "p_worst", "p_runs", "p_tension":
            if len(p := rows[check].dropna()):
                shares = f"{np.mean(p < 0.1):.0%} | {np.mean(p < 0.5):.0%}"
                print(f"| {name} | {check} | {len(p)} | {shares} | {kstest(p, 'uniform')[1]:.2f} |")

    truth = {name: sum(ends) / 2 for name, ends in PRIORS.items()}
    tense = mocked(truth, rng)
    tense["sky"]["mock"]["params"] = truth | {"log10_L_X": 40.0}
    print("\nThe sky has a third of the X-rays:", *fitted(tense, rng).findings, sep="\n  ")
    spoilt = mocked(truth, rng)
    power = spoilt["power"]
    model = Model(preset="physical", refine=False).run(**truth).Delta2_21(power["z"], power["k"])
    noise = rng.standard_normal(model.shape)
    noise[1, 2] += 5
    power |= {"mock": None, "Delta2": (model + noise * power["sigma"]).tolist()}
    power["treat_as"] = "measurements"
    print("\nz = 12, k = 0.4 is 5σ high:", *fitted(spoilt, rng).findings, sep="\n  ")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("which", choices=["cost", "mocks"])
    parser.add_argument("--trials", type=int)
    args = parser.parse_args()
    warnings.filterwarnings("ignore", ".*Not converged")
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        cost(args.trials or 3) if args.which == "cost" else mocks(args.trials or 60)
        os.chdir(ROOT)
