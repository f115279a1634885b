"""Measure cylindrical spectra of simulated light cones, and fit chunks of them from YAML.

measure: writes the spectra of a light cone, from an .npz file with the arrays z and distance
(Mpc) of its slices, the cubes real, rsd and rays (mK), and the table history.
fit: recovers the parameters of those that were made with 21cmFAST's apply_rsds.
tests/data/light_cones/README.md describes the runs, and docs/accuracy.md has the results.
The fit's theory_error was chosen on C1 and C3, and C9 and C11 were set aside.
"""

import argparse
import json
import logging
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from cobaya.yaml import yaml_load_file
from scipy.signal import get_window

from zeus21_infer import fisher
from zeus21_infer.constants import NU_21
from zeus21_infer.likelihoods.power._sdc3b import BANDS, COSMOLOGY, Z_SNAPSHOTS
from zeus21_infer.numerics import Array

FOLDER = Path(__file__).resolve().parent.parent / "tests" / "data" / "light_cones"
CELL = 2.0  # Mpc
CENTRES = 0.05 * np.arange(1, 11)  # of the challenge's bins, h/Mpc
ACROSS, ALONG = (0.02, 0.1, 0.2, 0.3), (0.1, 0.18, 0.28, 0.4)  # edges of the chunks' bins, 1/Mpc


def cylindrical_power(
    cone: Any, field: str, band: tuple[float, float], taper: str, edges: Array, k_par: Array
) -> tuple[Array, Array]:
    """P in mK² Mpc³ of shape (k∥, annulus), and the modes of one slice in each annulus."""
    x = (NU_21 / (1 + cone["z"]) - band[0]) / (band[1] - band[0])
    inside = (x > 0) & (x < 1)
    w = np.interp(x[inside], np.linspace(0, 1, 1001), get_window(taper, 1001, fftbins=False))
    slices = np.fft.fft2(cone[field][..., inside], axes=(0, 1), norm="forward")
    modes = slices @ (w[:, None] * np.exp(-1j * cone["distance"][inside, None] * k_par))
    P = np.abs(modes) ** 2 * (len(slices) * CELL) ** 2 * CELL / np.sum(w**2)
    axis = 2 * np.pi * np.fft.fftfreq(len(slices), CELL)
    annulus = np.digitize(np.hypot(axis[:, None], axis), edges)
    members = [annulus == place for place in range(1, len(edges))]
    return np.transpose([P[each].mean(axis=0) for each in members]), np.sum(members, axis=(1, 2))


def as_the_challenge(cone: Any, field: str) -> pd.DataFrame:
    """P in K² (Mpc/h)³, with a row for each band and k∥, and a column for each k⊥."""
    h = COSMOLOGY["h"]
    edges, k_par = h * np.append(CENTRES - 0.025, 0.525), h * CENTRES
    bands = [cylindrical_power(cone, field, band, "hann", edges, k_par)[0] for band in BANDS]
    return pd.DataFrame(1e-6 * h**3 * np.concatenate(bands))


def in_chunks(cone: Any, nu: Array) -> pd.DataFrame:
    """The spectra in redshift space of the bands between the frequencies `nu`, as a user's table.

    Their errors are the sample variance of a Gaussian field.
    """
    rows = []
    for band in pairwise(nu.tolist()):
        depth = np.ptp(np.interp(NU_21 / np.array(band) - 1, cone["z"], cone["distance"]))
        for along in pairwise(ALONG):
            k_par = np.linspace(*along, 17)[1::2]
            P, modes = cylindrical_power(cone, "rsd", band, "hann", np.array(ACROSS), k_par)
            # A Hann taper halves the independent modes along the line of sight.
            independent = modes * (1 + np.ptp(along) * depth / (2 * np.pi) / 2)
            for across, power, count in zip(
                pairwise(ACROSS), P.mean(axis=0), independent, strict=True
            ):
                rows.append((*band, *across, *along, power, power / np.sqrt(count)))
    names = [f"{name}_{end}" for name in ("nu", "k_perp", "k_par") for end in ("min", "max")]
    return pd.DataFrame(rows, columns=[*names, "P [mK^2 Mpc^3]", "sigma"])


def measure(path: Path) -> None:
    cone, name = dict(np.load(path)), path.stem
    run = json.loads(path.with_suffix(".json").read_text())
    z, *histories = cone["history"][::-1].T
    if "rays" in cone:
        for field, x_HI in ("real", histories[0]), ("rays", histories[2]):
            file = FOLDER / f"{name}_{field}.csv"
            as_the_challenge(cone, field).to_csv(
                file, header=False, index=False, float_format="%.3g"
            )
            at_ends = np.interp(Z_SNAPSHOTS, z, x_HI)
            run[f"x_HI_{field}"] = ((at_ends[1:] + at_ends[:-1]) / 2).round(3).tolist()
    if not (run["reco"] or run["scatter"]):
        nu = np.arange(151.0, 197, 15) if "rays" in cone else np.arange(88.0, 197, 12)
        in_chunks(cone, nu).to_csv(FOLDER / f"{name}_chunks.csv", index=False, float_format="%.4g")
    runs = json.loads((FOLDER / "runs.json").read_text()) | {name: run}
    lines = ",\n".join(f" {json.dumps(key)}: {json.dumps(value)}" for key, value in runs.items())
    (FOLDER / "runs.json").write_text(f"{{\n{lines}\n}}\n")


def runs() -> dict[str, dict[str, Any]]:
    return json.loads((FOLDER / "runs.json").read_text())


_THEIR_NAMES = {
    "log10_eps_star": "F_STAR10",
    "alpha_star": "ALPHA_STAR",
    "alpha_esc": "ALPHA_ESC",
    "log10_f_esc": "F_ESC10",
    "log10_M_turn": "M_TURN",
    "log10_L_X": "L_X",
}


def chunk_run(name: str) -> tuple[dict[str, Any], dict[str, float]]:
    """The input that fits a run's chunks, and the true value of each parameter that it samples.

    With saturated spins only the product of ε* and f_esc counts, so ε* is then fixed.
    """
    info, run = yaml_load_file(str(FOLDER / "chunks.yaml")), runs()[name]
    truths = {ours: run[theirs] for ours, theirs in _THEIR_NAMES.items() if theirs in run}
    info["likelihood"]["chunks"]["file"] = str(FOLDER / f"{name}_chunks.csv")
    fixed = ["alpha_star", "alpha_esc"]
    if "L_X" not in run:
        info["theory"]["zeus21_infer.Zeus21"] |= {"saturated_spin": True, "shot_noise": True}
        del info["params"]["log10_L_X"]
        fixed.append("log10_eps_star")
    info["params"] |= {each: truths.pop(each) for each in fixed}
    return info | {"debug": logging.ERROR}, truths


def fit() -> None:
    for name in (path.name.split("_")[0] for path in sorted(FOLDER.glob("*_chunks.csv"))):
        for label, changes in ("", {}), (", at the centres", {"at_centres": True, "taper": None}):
            info, truths = chunk_run(name)
            info["likelihood"]["chunks"] |= changes
            found = fisher(info)
            cells = [
                f"{each} {found.centre[each] - truth:+.3f} ± {found.errors[each]:.3f}"
                for each, truth in truths.items()
            ]
            print(f"{name}{label}, less the truth: {'; '.join(cells)}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("which", choices=["measure", "fit"])
    parser.add_argument("cones", type=Path, nargs="*")
    options = parser.parse_args()
    for each in options.cones:
        measure(each)
    if options.which == "fit":
        fit()
