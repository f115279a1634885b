"""Fit the constants of `photon_spreading` and `displacements`, and print them beside the code's.

They are fitted to seven boxes of ray_tracing.py and to the runs of 21cmFAST named below. The other
boxes and runs, the N-body haloes and SKA's challenge take no part.
"""

import argparse

import numpy as np
from against_21cmfast import model_for, power_ratio, runs_in
from against_boxes import HELD_OUT, VIEWS, Comparison
from calibrate_21cmfast import DATA, WALK_RUNS
from ray_tracing import RECIPES
from scipy.optimize import least_squares

from zeus21_infer.fluctuations.cells._from_boxes import BoxConstants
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


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    for name, fitted, adopted in zip(BoxConstants._fields, fit(), BoxConstants(), strict=True):
        print(f"{name}: {fitted:.2f} fitted, {adopted} adopted")


if __name__ == "__main__":
    main()
