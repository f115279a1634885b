"""Compare Δ²₂₁ with bubbles to 21cmFAST runs, at equal neutral fraction and redshift."""

import argparse
from pathlib import Path

import numpy as np
from against_21cmfast import median_error, model_for
from simulations import Run, load_run, run_names

from zeus21_infer import Model
from zeus21_infer.numerics import Array


def power_ratio(model: Model, run: Run) -> Array:
    """Ours over the run's, for 0.15 < x_HI < 0.9; shape (z, k).

    The simulation loses photons, so N_ion is set anew at each redshift to give its x_HI.
    """
    x_HI = run.history["xHI"]
    rows = np.flatnonzero((x_HI > 0.15) & (x_HI < 0.9))
    Q_per_photon = model.run(**run.params | {"N_ion": 1.0}).Q(run.z[rows])
    ratios = []
    for row, per_photon in zip(rows, Q_per_photon, strict=True):
        z, x_e = run.z[row], 0.0
        for _ in range(2):  # x_HI = (1 − Q)(1 − x_e), and x_e depends a little on Q
            signal = model.run(**run.params | {"N_ion": (1 - x_HI[row] / (1 - x_e)) / per_photon})
            x_e = signal.x_e(z)[0]
        ratios.append(signal.Delta2_21(z, run.k, "none")[0] / run.Delta2["Tb"][row])
    return np.array(ratios)


def scores(ratio: Array) -> tuple[float, float]:
    """The median of |ratio − 1|, and the share of points within a factor of 2."""
    return median_error(ratio), float(np.mean(np.abs(np.log2(ratio)) < 1))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="+", type=Path, help="such as tests/data/21cmfast")
    print("| Run | log₁₀ M_turn | log₁₀ L_X | Median error | Within ×2 | Median ratio |")
    print("|---|---|---|---|---|---|")
    for folder in parser.parse_args().folders:
        for run in (load_run(folder, name) for name in run_names(folder)):
            if run.history["xHI"].min() < 0.5:
                ratio = power_ratio(model_for(run, bubbles=True), run)
                error, within = scores(ratio)
                figures = f"{error:.0%} | {within:.0%} | {np.median(ratio):.2f}"
                sources = f"{run.params['log10_M_turn']} | {run.params['log10_L_X']}"
                print(f"| {run.name} | {sources} | {figures} |")


if __name__ == "__main__":
    main()
