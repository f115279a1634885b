"""Compare `preset: 21cmfast` with a folder of 21cmFAST runs, during cosmic dawn.

docs/21cmfast.md explains the figures and the format of the runs.
"""

import argparse
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from simulations import Run, load_run, run_names

from zeus21_infer import InputError, Model, UnphysicalModel
from zeus21_infer.numerics import Array

Z_HIGHEST = 20.0  # above it, the collisional coupling that we omit dominates
LEAST_NEUTRAL = 0.95


class Comparison(NamedTuple):
    """Our model against one run, at its cosmic-dawn redshifts `z`.

    Attributes:
        T21_error: (ours − theirs) over the depth of the run's lowest T21; shape (z,).
        raw: our Δ² over theirs; shape (z, k).
        corrected: that over the same ratio for density, which cancels most of the run's sample
            variance and of the power that its grid loses.
    """

    z: Array
    T21_error: Array
    raw: Array
    corrected: Array


def compare(model: Model, run: Run) -> Comparison:
    """Compare in real space, where x_HI > 0.95 and z < 20."""
    dawn = (run.history["xHI"] > LEAST_NEUTRAL) & (run.z < Z_HIGHEST)
    if not dawn.any():
        raise InputError(f"Run {run.name} has no x_HI > {LEAST_NEUTRAL} below z = {Z_HIGHEST:g}.")
    if missing := {"Tb", "delta"} - set(run.Delta2):
        raise InputError(f"Run {run.name} has no spectrum of {' or '.join(sorted(missing))}.")
    z, T21, signal = run.z[dawn], run.history["Tb_mK"], model.run(**run.params)
    raw = signal.Delta2_21(z, run.k, "none") / run.Delta2["Tb"][dawn]
    density = signal.component_power(z, run.k, "delta") / run.Delta2["delta"][dawn]
    return Comparison(z, (signal.T21(z) - T21[dawn]) / abs(T21.min()), raw, raw / density)


def median_error(ratio: Array) -> float:
    """The median of |ratio − 1|."""
    return float(np.median(np.abs(ratio - 1)))


def print_summary(comparisons: dict[str, Comparison]) -> None:
    """One row for each run, in Markdown."""
    print(
        "| Run | z | Worst T21 error | Δ² error, raw | Δ² ratio, raw "
        "| Δ² error, corrected | Δ² ratio, corrected |\n" + "|---" * 7 + "|"
    )
    for name, (z, T21_error, *ratios) in comparisons.items():
        power = " | ".join(f"{median_error(r):.0%} | {np.median(r):.2f}" for r in ratios)
        print(f"| {name} | {z[-1]:.1f}–{z[0]:.1f} | {np.abs(T21_error).max():.1%} | {power} |")


def print_redshifts(name: str, comparison: Comparison) -> None:
    """One row for each redshift, with medians over k."""
    print(f"\n| z in {name} | T21 error | Δ² ratio, raw | Δ² ratio, corrected |\n|---|---|---|---|")
    for z, T21_error, raw, corrected in zip(*comparison, strict=True):
        print(f"| {z:.1f} | {T21_error:.1%} | {np.median(raw):.2f} | {np.median(corrected):.2f} |")


def model_for(run: Run, bubbles: bool = False) -> Model:
    """`preset: 21cmfast` in the run's own cosmology."""
    return _preset(tuple(run.cosmology.items()), bubbles)


@cache
def _preset(cosmology: tuple[tuple[str, float], ...], bubbles: bool) -> Model:
    return Model(dict(cosmology), preset="21cmfast", bubbles=bubbles)


def compare_folder(folder: Path) -> dict[str, Comparison]:
    """Each run against a model of its own cosmology."""
    runs = [load_run(folder, name) for name in run_names(folder)]
    return {run.name: compare(model_for(run), run) for run in runs}


def main(arguments: list[str] | None = None) -> None:
    """Print the comparison."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="such as tests/data/21cmfast")
    parser.add_argument("--by-redshift", action="store_true", help="also list each redshift")
    options = parser.parse_args(arguments)
    try:
        comparisons = compare_folder(options.folder)
    except (InputError, UnphysicalModel) as error:
        parser.error(str(error))
    print_summary(comparisons)
    if options.by_redshift:
        for name, comparison in comparisons.items():
            print_redshifts(name, comparison)


if __name__ == "__main__":
    main()
