"""Fit the power of 21cmFAST runs with `preset: physical`, knowing nothing of their inputs.

The two codes have different galaxies, so parameters cannot be compared, but histories can. A run is
fitted along the line of sight if it has those spectra, with the errors of recovery.py.
"""

import argparse
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
from against_21cmfast import predicted_power, runs_in, scored_rows
from recovery import whitening
from scipy.optimize import OptimizeResult, least_squares
from simulations import Run

from zeus21_infer import InputError, Model, UnphysicalModel
from zeus21_infer.numerics import Array

PRIORS = {
    "log10_eps_star": (-2.5, -0.3),
    "log10_L_X": (38.0, 42.0),
    "alpha_star": (0.0, 1.0),
    "log10_f_esc": (-2.5, 0.0),
    "alpha_esc": (-1.0, 0.5),
    "log10_M_turn": (7.5, 10.0),
    "E0_X": (100.0, 1500.0),
    "mean_free_path": (5.0, 80.0),
}
# The likelihood has several modes. The fits start early and late, and in cold, warm and hot gas.
STARTS = [
    [*first, 0.5, 0.6, 0.5, 0.5, 0.3, 0.35] for first in product((0.55, 0.8), (0.2, 0.5, 0.8))
]


@cache
def _model(cosmology: tuple[tuple[str, float], ...]) -> Model:
    return Model(
        dict(cosmology), preset="physical", thomson_damping=False, lyman_alpha_scattering=False
    )


def params_at(u: Array) -> dict[str, float]:
    """The parameters at a point of the priors' unit cube."""
    pairs = zip(PRIORS.items(), u, strict=True)
    return {name: low + share * (high - low) for (name, (low, high)), share in pairs}


def fits(run: Run, model: Model) -> list[OptimizeResult]:
    """One from each start, the best first."""
    rows, whiten = scored_rows(run), whitening(run)
    data = run.Delta2["Tb"][rows]

    def residuals(u: Array) -> Array:
        try:
            return whiten @ (predicted_power(model.run(**params_at(u)), run, rows) - data).ravel()
        except UnphysicalModel:
            return np.full(data.size, 1e3)

    found = (
        least_squares(residuals, u, bounds=(0, 1), diff_step=1e-3, max_nfev=40) for u in STARTS
    )
    return sorted(found, key=lambda fit: fit.cost)


def x_HI_error(run: Run, model: Model, fit: OptimizeResult) -> float:
    """The largest at any redshift, ours less theirs."""
    rows = scored_rows(run)
    return max(model.run(**params_at(fit.x)).x_HI(run.z[rows]) - run.history["xHI"][rows], key=abs)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="+", type=Path, help="such as tests/data/21cmfast_skies")
    options = parser.parse_args()
    try:
        runs = runs_in(options.paths, along=True)
    except InputError as error:
        parser.error(str(error))
    print("| Run | Least T21, mK | Error of x_HI | χ² a point |\n" + "|---" * 4 + "|")
    errors = []
    for run in runs:
        model = _model(tuple(run.cosmology.items()))
        best = fits(run, model)[0]
        errors.append(x_HI_error(run, model, best))
        trough, chi2 = run.history["Tb_mK"].min(), np.mean(best.fun**2)
        print(f"| {run.name} | {trough:.0f} | {errors[-1]:+.2f} | {chi2:.2f} |", flush=True)
    print(
        "The median error is {:.3f}, and the worst {:.2f}.".format(
            *np.quantile(np.abs(errors), [0.5, 1])
        )
    )


if __name__ == "__main__":
    main()
