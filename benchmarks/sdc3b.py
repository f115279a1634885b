"""Run yaml/sdc3b.yaml on SKA's Data Challenge 3b, or on our own light cones in its form.

FOLDER holds the challenge's files, as cobaya-install leaves them.
challenge: chains of PS1 and PS2, and their scores. FOLDER then also needs true_xHI_bands.csv,
    with the `case` and `xHI_centre` of each band (abonaldi/SDC3b). The score is the share of a
    smoothed chain in the cell of 0.01 that holds the truth, and a flat posterior scores 1e-6.
own: our light cones, with the challenge's noise. Eight chose the priors, and four were set aside.
figure: draws the fit of one of those, for docs/observed.md.
"""

import argparse
import logging
import shutil
import tempfile
import time
from pathlib import Path
from typing import Any

import light_cones
import numpy as np
import pandas as pd
from cobaya import run
from cobaya.yaml import yaml_load_file
from scipy.stats import gaussian_kde

from zeus21_infer.likelihoods.power._sdc3b import BANDS, COSMOLOGY, NEUTRAL_FRACTIONS
from zeus21_infer.numerics import Array
from zeus21_infer.plots import plot_cylindrical

READY_RUN = Path(__file__).resolve().parent.parent / "yaml" / "sdc3b.yaml"
FIGURE = READY_RUN.parent.parent / "docs" / "figures" / "cylindrical.png"
HELD_OUT = ("C9", "C10", "C11", "C12")  # no prior and no error was chosen on these
_CELL = 0.01  # in x_HI, of the grid on which the challenge took posteriors
_SIDE = 256 * COSMOLOGY["h"]  # of our boxes, Mpc/h


def ready_run(folder: Path, dataset: str, **changes: Any) -> dict[str, Any]:
    info = yaml_load_file(str(READY_RUN)) | {"output": None, "debug": logging.ERROR}
    info["likelihood"]["zeus21_infer.likelihoods.SDC3b"] |= {
        "dataset": dataset,
        "path": str(folder),
        **changes,
    }
    return info


def posterior(info: dict[str, Any], seed: int) -> tuple[Array, Array, float]:
    """x_HI of shape (band, sample), the samples' weights, and the CPU minutes that they took."""
    info["sampler"]["mcmc"]["seed"] = seed
    start = time.process_time()
    chain = run(info)[1].samples(skip_samples=0.3)
    minutes = (time.process_time() - start) / 60
    return (
        chain[list(NEUTRAL_FRACTIONS)].to_numpy(float).T,
        chain["weight"].to_numpy(float),
        minutes,
    )


def against_truth(x_HI: Array, weights: Array, truth: Array) -> tuple[Array, Array]:
    """The mean less the truth, and the error, in each band."""
    mean = np.average(x_HI, axis=1, weights=weights)
    return mean - truth, np.sqrt(np.average((x_HI.T - mean) ** 2, axis=0, weights=weights))


def score(x_HI: Array, weights: Array, truth: Array) -> float:
    """The posterior's share in the cell of the challenge's grid that holds the truth."""
    offsets = np.random.default_rng(0).uniform(0, _CELL, (500, len(truth)))
    in_cell = (np.floor(truth / _CELL) * _CELL + offsets).T
    return float(gaussian_kde(x_HI, weights=weights)(in_cell).mean() * _CELL ** len(truth))


def _cells(bias: Array, error: Array) -> str:
    return " | ".join(f"{b:+.3f} ± {e:.3f}" for b, e in zip(bias, error, strict=True))


def challenge(folder: Path, seeds: int, changes: dict[str, Any]) -> None:
    truths = pd.read_csv(folder / "true_xHI_bands.csv")
    print("| Data | Seed | Truth | Ours less the truth, by band | | | Score | CPU minutes |")
    for dataset in "PS1", "PS2":
        truth = truths[truths.case == dataset].xHI_centre.to_numpy()
        for seed in range(1, seeds + 1):
            x_HI, weights, minutes = posterior(ready_run(folder, dataset, **changes), seed)
            cells = _cells(*against_truth(x_HI, weights, truth))
            found = f"{score(x_HI, weights, truth):.1e} | {minutes:.1f}"
            print(f"| {dataset} | {seed} | {truth.round(2)} | {cells} | {found} |", flush=True)


def write_own(folder: Path, into: Path, sky: str, seed: int) -> None:
    """The files of the dataset `sky`: a light cone's power, and a draw of the challenge's noise.

    Our boxes have fewer modes than its field, and the errors allow for that.
    """
    shutil.copytree(folder, into, dirs_exist_ok=True, copy_function=shutil.copyfile)
    into.chmod(0o700)
    bands = np.loadtxt(light_cones.FOLDER / f"{sky}.csv", delimiter=",").reshape(len(BANDS), 10, 10)
    in_box = 2 * np.pi * light_cones.CENTRES * 0.05 * (_SIDE / (2 * np.pi)) ** 2
    random = np.random.default_rng(seed)
    for P, end in zip(bands, ("{}_{}.txt".format(*band) for band in BANDS), strict=True):
        noise, first, its_error = (
            np.loadtxt(folder / f"{name}_{end}")
            for name in ("Pk_PS_averaged_noise", "Pk_PS1", "err_Pk_PS1")
        )
        from_noise = ((P + noise) ** 2 - P**2 + noise**2 / 10) * (its_error / first) ** 2
        total = random.gamma((P + noise) ** 2 / from_noise, from_noise / (P + noise))
        variance = from_noise + P**2 / in_box - (noise * its_error / first) ** 2 / 10
        np.savetxt(into / f"Pk_{sky}_{end}", total)
        np.savetxt(into / f"err_Pk_{sky}_{end}", total * np.sqrt(variance) / (P + noise))


def own(folder: Path, names: list[str]) -> None:
    found = []
    for name in names or light_cones.runs():
        for field in (f for f in ("real", "rays") if f"x_HI_{f}" in light_cones.runs()[name]):
            sky, truth = f"{name}_{field}", np.array(light_cones.runs()[name][f"x_HI_{field}"])
            with tempfile.TemporaryDirectory() as place:
                write_own(folder, Path(place), sky, seed=int(name[1:]))
                x_HI, weights, minutes = posterior(ready_run(Path(place), sky), seed=1)
            found.append(against_truth(x_HI, weights, truth))
            label = sky + ", held out" * (name in HELD_OUT)
            print(
                f"| {label} | {truth.round(2)} | {_cells(*found[-1])} | {minutes:.1f} |", flush=True
            )
    bias, error = np.abs(np.transpose(found, (1, 0, 2)))
    print(
        f"{np.sum(bias < 2 * error)} of {bias.size} bands are within 2σ. The bias is "
        f"{np.median(bias):.3f} in the median and {bias.max():.3f} at worst."
    )


def figure(folder: Path) -> None:
    with tempfile.TemporaryDirectory() as place:
        write_own(folder, Path(place), "C4_real", seed=4)
        info = ready_run(Path(place), "C4_real") | {"output": f"{place}/chain"}
        posterior(info, seed=1)
        plot_cylindrical(info["output"]).savefig(FIGURE, dpi=110)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("which", choices=["challenge", "own", "figure"])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--runs", nargs="+", default=[], help="of our own: by default, all")
    parser.add_argument("--seeds", type=int, default=3, help="for the challenge")
    parser.add_argument("--blind", action="store_true", help="for it, take `model_error: true`")
    options = parser.parse_args()
    if options.which == "own":
        own(options.folder, options.runs)
    elif options.which == "figure":
        figure(options.folder)
    else:
        challenge(options.folder, options.seeds, {"model_error": True} if options.blind else {})
