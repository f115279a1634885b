"""Checks of yaml/planck.yaml, which need Planck's data installed.

python benchmarks/planck.py alone                    # against Planck's published parameters
python benchmarks/planck.py reweight chains/planck   # against exact CLASS, at 6 s a sample
"""

import argparse
from pathlib import Path

import numpy as np
from cobaya import get_model, run
from scaling import ready_run
from tqdm import tqdm

from zeus21_infer.cli.chains import load_chain
from zeus21_infer.plots.bands import draw_rows

# Planck 2018 VI (arXiv:1807.06209), Table 2, TT,TE,EE+lowE. CLASS's θ_s is not their θ_MC.
PUBLISHED = {
    "omega_b": (0.02236, 0.00015),
    "omega_cdm": (0.1202, 0.0014),
    "H0": (67.27, 0.60),
    "tau_reio": (0.0544, 0.0075),
    "logA": (3.045, 0.016),
    "n_s": (0.9649, 0.0044),
    "sigma8": (0.8120, 0.0073),
    "Omega_m": (0.3166, 0.0084),
}
ENGINE = "zeus21_infer.Zeus21"


def alone() -> None:
    """The run without its astrophysical data and parameters."""
    info = ready_run("planck")
    info["likelihood"] = {
        n: like for n, like in info["likelihood"].items() if "planck" in n.lower()
    }
    cosmology = {*PUBLISHED, "theta_s_100", "A_s"}
    info["params"] = {name: entry for name, entry in info["params"].items() if name in cosmology}
    info["sampler"]["mcmc"] |= {"seed": 1, "Rminus1_stop": 0.01}
    samples = run(info)[1].samples(skip_samples=0.3, to_getdist=True)
    print("| Parameter | Here | Planck 2018 | Shift, σ |\n|---|--:|--:|--:|")
    for name, (value, error) in PUBLISHED.items():
        mean, deviation = samples.mean(name), samples.std(name)
        shift = (mean - value) / error
        print(f"| `{name}` | {mean:.5g} ± {deviation:.2g} | {value} ± {error} | {shift:+.2f} |")


def reweight(prefix: Path, draws: int) -> None:
    """How far each mean of some samples moves when they are weighted by exact over interpolated."""
    samples, info = load_chain(prefix), ready_run("planck")
    info["theory"][ENGINE]["interpolate_cosmology"] = False
    exact = get_model(info)
    rows, counts = draw_rows(samples.weights, draws, seed=0)
    points = samples.samples[rows]
    exact_logs = [exact.logpost(point[: exact.prior.d()]) for point in tqdm(points, unit="run")]
    changes = np.array(exact_logs) + samples.loglikes[rows]
    weights = counts * np.exp(changes - changes.mean())
    print(f"ln L changes by {changes.mean():+.3f} ± {changes.std():.3f} at {len(rows)} samples.")
    print("| Parameter | Mean | Shift, σ |\n|---|--:|--:|")
    for name in [*exact.prior.params, "H0", "sigma8", "tau_e"]:
        values, deviation = points[:, samples.index[name]], samples.std(name)
        shift = np.average(values, weights=weights) - np.average(values, weights=counts)
        print(
            f"| `{name}` | {samples.mean(name):.5g} ± {deviation:.2g} | {shift / deviation:+.3f} |"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("check", choices=["alone", "reweight"])
    parser.add_argument("chain", nargs="?", type=Path, default=Path("chains/planck"))
    parser.add_argument("--draws", type=int, default=100)
    args = parser.parse_args()
    alone() if args.check == "alone" else reweight(args.chain, args.draws)


if __name__ == "__main__":
    main()
