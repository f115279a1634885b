"""Measure the constants that simulations give `preset: physical`, and print them beside the code's.

boxes: those of `photon_spreading` and `displacements`. They are fitted to seven boxes of
ray_tracing.py and to eleven runs of 21cmFAST. No other sky takes part.
error: those of `model_error: true`, from every sky whose true sources are known.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from against_21cmfast import model_for, power_ratio, runs_in, scored_rows
from against_boxes import HELD_OUT, VIEWS, Comparison
from calibrate_21cmfast import DATA, WALK_RUNS
from other_skies import n_body
from ray_tracing import RECIPES
from scipy.optimize import least_squares, minimize
from scipy.stats import multivariate_normal

from zeus21_infer.fluctuations.cells._from_boxes import BoxConstants
from zeus21_infer.likelihoods.power.model_error import OF_PHYSICAL, SIZE_BY_X_HI, ModelError
from zeus21_infer.numerics import Array

ALONG_RUNS = [DATA / "21cmfast_skies" / name for name in ("SA", "RA")]


def fit() -> BoxConstants:
    """Minimise ln(ours/theirs) in Δ², with the same weight for each view of each sky."""
    names = [name for name in RECIPES if name not in HELD_OUT]
    boxes = [Comparison(name, method) for name in names for method in ("rays", "spheres")]
    runs = runs_in([*WALK_RUNS, *ALONG_RUNS]) + runs_in(ALONG_RUNS, along=True)
    models = {box.model for box in boxes} | {model_for(run) for run in runs}

    def residuals(values: Array) -> Array:
        for model in models:
            model.clustering.cells.scales.from_boxes = BoxConstants(*values)
        tables = [box.ratios() for box in boxes]
        skies = [table[view].to_numpy() for table in tables for view in VIEWS]
        for run in runs:
            ratio, dawn, later = power_ratio(model_for(run), run)
            skies += [ratio[dawn], ratio[later]]
        return np.concatenate([np.log(sky) / np.sqrt(len(sky)) for sky in skies])

    start = np.ones(len(BoxConstants._fields))
    best = least_squares(residuals, start, bounds=(0, 20), diff_step=1e-3, ftol=1e-4)
    return BoxConstants(*best.x)


def misfits(n_body_folder: Path) -> dict[str, list[pd.DataFrame]]:
    """For each kind of simulation, a table for each sky with x_HI, k and ours over theirs."""
    found: dict[str, list[pd.DataFrame]] = {"21cmFAST": [], "rays": []}
    for run in runs_in([DATA / "21cmfast_haloes", DATA / "21cmfast_skies"], along=True):
        # The run's own galaxies and gas, with the preset's fluctuations.
        ratio, dawn, later = power_ratio(model_for(run, photon_spreading=True), run)
        rows, scored = scored_rows(run), dawn | later
        z, x_HI, k = np.broadcast_arrays(run.z[rows, None], run.history["xHI"][rows, None], run.k)
        columns = {"z": z, "x_HI": x_HI, "k": k, "ratio": ratio}
        found["21cmFAST"].append(pd.DataFrame({n: each[scored] for n, each in columns.items()}))
    for name in RECIPES:
        table = Comparison(name, "rays").ratios()
        found["rays"] += [table.assign(ratio=table[view]) for view in VIEWS]
    return found | {"N-body": [n_body(n_body_folder)]}


def measure_error(n_body_folder: Path) -> tuple[dict[float, float], ModelError]:
    """The rms of ln(ours/theirs) near each x_HI, with the same weight for each kind of simulation.

    The correlations are the likeliest ones in the runs of 21cmFAST, which alone have a history.
    """
    skies, nodes = misfits(n_body_folder), np.array(list(SIZE_BY_X_HI))
    squares = []
    for tables in skies.values():
        table = pd.concat(tables, ignore_index=True)
        nearest = np.abs(table.x_HI.to_numpy()[:, None] - nodes).argmin(axis=1)
        squares.append((np.log(table.ratio) ** 2).groupby(nodes[nearest]).mean())
    sizes = np.sqrt(pd.concat(squares, axis=1).mean(axis=1)).sort_index()

    def cost(ln_lengths: Array) -> float:
        error, total = ModelError(1.0, *np.exp(ln_lengths)), 0.0
        for sky in skies["21cmFAST"]:
            scaled = np.log(sky.ratio) / np.interp(sky.x_HI, nodes, sizes)
            correlation = error.correlation(sky.z.to_numpy(), sky.k.to_numpy())
            total -= multivariate_normal.logpdf(scaled, cov=correlation)
        return total

    lengths = np.exp(minimize(cost, [-2.0, 0.5], method="Nelder-Mead").x)
    return sizes.round(2).to_dict(), ModelError(
        *np.round([(sizes**2).mean() ** 0.5, *lengths], 2).tolist()
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    choices = parser.add_subparsers(dest="which", required=True)
    choices.add_parser("boxes")
    choices.add_parser("error").add_argument("folder", type=Path, help="of ReionYuga's models")
    options = parser.parse_args()
    if options.which == "error":
        print("measured:", *measure_error(options.folder))
        print("adopted: ", SIZE_BY_X_HI, OF_PHYSICAL)
        return
    for name, fitted, adopted in zip(BoxConstants._fields, fit(), BoxConstants(), strict=True):
        print(f"{name}: {fitted:.2f} fitted, {adopted} adopted")


if __name__ == "__main__":
    main()
