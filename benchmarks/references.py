"""The engine against the stored independent solution, and against the stored output of Zeus21.

    python benchmarks/references.py

It prints the tables of tests/data/README.md that compare with those two.
"""

import logging
import sys
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from zeus21_infer import Cosmology, Model
from zeus21_infer.numerics import Array

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))
from tests.reference import CONVERGED, ZEUS21, K, Z, errors_over_tolerance, outputs

ModelWith = Callable[..., Model]
Rows = Iterator[Sequence[str]]


def deviation(ours: Array, theirs: ArrayLike) -> Array:
    return np.abs(ours / np.asarray(theirs) - 1)


def against_converged(model_with: ModelWith) -> Rows:
    """Each case's worst error over its tolerance, at every redshift."""
    yield "Case", "Histories and τ_e", "Δ²"
    for name, case in CONVERGED["cases"].items():
        signal = model_with(**case["options"]).run(**case["params"])
        errors = errors_over_tolerance(outputs(signal), case)
        histories = max(error for key, error in errors.items() if "Delta2" not in key)
        power = max(error for key, error in errors.items() if "Delta2" in key)
        yield f"`{name}`", f"{histories:.2f}", f"{power:.2f}"


def against_zeus21(model_with: ModelWith) -> Rows:
    """The histories against Zeus21's finer grids, and the power against its default ones."""
    yield "Case", "T21, worst", "T_k, worst", "x_α, worst", "Δ², median", "Δ², worst", "UVLF, worst"
    for name in "fiducial", "cold", "soft_xrays", "eps_accretion":
        case = ZEUS21[name]
        signal = model_with(preset="zeus21", **case["options"]).run(**case["params"])
        fine, uvlf = case["precisionboost_4"], case["UVLF"]
        # Zeus21 takes T_b from CLASS with reionization on, which shows in cold gas below z = 9.
        rows = Z >= 9 if name == "cold" else Z > 0
        T21 = np.abs(signal.T21(Z) - fine["T21"]) / np.abs(fine["T21"]).max()
        histories = [deviation(getattr(signal, n)(Z), fine[n]) for n in ("T_k", "x_alpha")]
        power = deviation(signal.Delta2_21(Z, K), case["precisionboost_1"]["Delta2_21"]["0.6"])
        power = power[rows][:, (K >= 0.05) & (K <= 0.5)]
        counts = np.array([signal.UVLF(z, uvlf["M_UV"], uvlf["width"]) for z in uvlf["z"]])
        yield (
            f"`{name}`",
            *(f"{errors[rows].max():.1%}" for errors in (T21, *histories)),
            f"{np.median(power):.0%}",
            f"{power.max():.0%}",
            f"{deviation(counts, uvlf['dust']).max():.1%}",
        )


def against_zeus21_with_pop3(model_with: ModelWith) -> Rows:
    """Zeus21's output with Pop III is stored for its default grids alone."""
    yield "Feedback", "Pop III SFRD, worst", "J₂₁, worst", "T21, worst", "Δ², median", "Δ², worst"
    model = model_with(preset="zeus21", pop3=True)
    for label, name, params in (
        ("Both kinds", "pop3", {}),
        ("Neither", "pop3_no_feedback", {"A_LW": 0, "A_vcb": 0}),
    ):
        signal, z, theirs = model.run(**params), ZEUS21[name]["z"], ZEUS21[name]["precisionboost_1"]
        T21 = np.abs(signal.T21(z) - theirs["T21"]) / -min(theirs["T21"])
        histories = [deviation(getattr(signal, n)(z), theirs[n]) for n in ("sfrd_III", "J21")]
        power = deviation(signal.Delta2_21(z, K), theirs["Delta2_21"]["0.6"])
        yield (
            label,
            *(f"{errors.max():.1%}" for errors in (*histories, T21)),
            f"{np.median(power):.0%}",
            f"{power.max():.0%}",
        )


def zeus21_against_itself() -> Rows:
    """The error of Zeus21's default grids, as the range of their values over its finer ones."""
    yield "Zeus21's default grids over its finer ones", "Least", "Most"
    coarse, fine = (ZEUS21["fiducial"][f"precisionboost_{n}"] for n in (1, 4))
    ratios = {
        "T_k": np.divide(coarse["T_k"], fine["T_k"]),
        "x_α": np.divide(coarse["x_alpha"], fine["x_alpha"]),
        "1 − x_HI, for z < 15": (np.subtract(1, coarse["x_HI"]) / np.subtract(1, fine["x_HI"]))[
            Z < 15
        ],
    }
    for label, ratio in ratios.items():
        yield label, f"{ratio.min():.2f}", f"{ratio.max():.2f}"


def tables(model_with: ModelWith) -> list[list[str]]:
    """Each comparison, as the lines of a Markdown table."""
    found = []
    for header, *rows in (
        against_converged(model_with),
        against_zeus21(model_with),
        zeus21_against_itself(),
        against_zeus21_with_pop3(model_with),
    ):
        first, *others = (f"| {' | '.join(cells)} |" for cells in (header, *rows))
        found.append([first, "|---" * len(header) + "|", *others])
    return found


def main() -> None:
    logging.disable(logging.WARNING)
    model_with = partial(Model, Cosmology.from_class(**CONVERGED["cosmology"]))
    print("\n\n".join("\n".join(lines) for lines in tables(model_with)))


if __name__ == "__main__":
    main()
