"""Fit the constants that come from simulations, and print them beside those in the code.

walk: the three of `fluctuations: haloes`. spread: the three of the lognormal model's `photon_loss`.
bubbles: the four of the lognormal model's `bubbles`, with the cost of the fitted and the adopted.
error: the size and the correlation lengths of `model_error`, for haloes without `preset: physical`.
integral, sampler: Sheth-Tormen's a, and for the sampler A and a, in `preset: 21cmfast_haloes`.
inputs: the three of `Model.from_21cmfast`.
"""

import argparse
from dataclasses import asdict, astuple
from functools import partial
from pathlib import Path

import numpy as np
from against_21cmfast import HALO_TARGETS, model_for, power_ratio, runs_in, score, scored_rows
from from_inputs import TEMPLATES, UNMATCHED, model_of
from scipy.optimize import least_squares, minimize
from scipy.stats import multivariate_normal

from zeus21_infer.fluctuations import bubbles
from zeus21_infer.fluctuations.cells.scales import CALIBRATION, Calibration
from zeus21_infer.igm.photon_loss import SPREAD, Spread, filling_with_loss
from zeus21_infer.likelihoods.power.model_error import MEASURED, ModelError
from zeus21_infer.numerics import Array
from zeus21_infer.processes._from_21cmfast import FEEDBACK_RATE, LW_EXCESS, SAMPLED_A
from zeus21_infer.settings.presets import PRESETS
from zeus21_infer.tables.cell_tables import CellTables

DATA = Path(__file__).resolve().parent.parent / "tests" / "data"
# Every other run is a check.
WALK_RUNS = [
    DATA / "21cmfast_haloes" / name
    for name in ("LA", "LC", "LD", "LE", "HA", "HC", "HF", "R1", "R3")
]
# The walk is calibrated before the terms that calibrate_physical.py then fits on top of it.
WALK_ALONE = {"displacements": False, "unbounded_shot_noise": True}
SPREAD_RUNS = [DATA / "21cmfast" / "A", *(DATA / "21cmfast_reionization" / n for n in "CDFHIJK")]
BUBBLE_RUNS = [
    *(DATA / "21cmfast" / name for name in "ABE"),
    *(DATA / "21cmfast_reionization" / name for name in "CDFGH"),
]


def fit_walk() -> Array:
    """Minimise the fourth powers of each score over its target, so that the worst count most."""
    runs = runs_in(WALK_RUNS)
    offset = np.array([0, 0, 0, 1, 0, 1])

    def cost(x: Array) -> float:
        calibration = Calibration(R_cell=x[0], scatter=x[1], lag=x[2])
        for tables in {model_for(run, **WALK_ALONE).clustering for run in runs}:
            matter = tables.cosmology.matter
            tables.cells = CellTables(matter, tables.haloes, tables.geometry, calibration)
        scores = np.array([score(model_for(run, **WALK_ALONE), run) for run in runs])
        return float((((scores - offset) / (HALO_TARGETS - offset)) ** 4).mean())

    # A sharper barrier would need a finer grid of u.
    bounds = [(1.8, 3.0), (0.35, 0.7), (0.0, 1.2)]
    options = {"xatol": 0.003, "fatol": 1e-4}
    return minimize(cost, [2.2, 0.45, 0.55], method="Nelder-Mead", bounds=bounds, options=options).x


def fit_spread() -> Array:
    """Minimise the sixth powers of the errors in x_HI."""
    cases = []
    for run in runs_in(SPREAD_RUNS):
        rows = np.flatnonzero((run.history["xHI"] < 0.95) & (run.history["xHI"] > 0.02))
        signal, z = model_for(run).run(**run.params), run.z[rows]
        bubbles, neutral = signal._history.bubbles(), 1 - signal.x_e(z)
        grid = signal._tables.geometry.reionization.z
        count, bias = (
            np.interp(-z, -grid, each) for each in (bubbles.photons.per_atom, bubbles.bias)
        )
        cases.append((count / neutral, bias, 1 - run.history["xHI"][rows] / neutral))

    def residuals(x: Array) -> Array:
        errors = [filling_with_loss(N, bias, Spread(*x)) - Q for N, bias, Q in cases]
        return np.concatenate([(error / 0.04) ** 3 / len(error) ** 0.5 for error in errors])

    return least_squares(residuals, [3.0, 0.5, 0.7]).x


def fit_bubbles() -> Array:
    """Minimise the rms of ln(ours/theirs) in Δ², with the same weight for every run."""
    runs = runs_in(BUBBLE_RUNS)

    def cost(ln_constants: Array) -> float:
        names = asdict(bubbles.CALIBRATION)
        calibration = bubbles.Calibration(**dict(zip(names, np.exp(ln_constants), strict=True)))
        for tables in {model_for(run).clustering for run in runs}:
            steps = tables.bubble_scales.k.size
            tables.bubble_scales = bubbles.Scales(tables.cosmology.matter, steps, calibration)
        ratios = (power_ratio(model_for(run), run) for run in runs)
        squares = [np.mean(np.log(ratio[dawn | later]) ** 2) for ratio, dawn, later in ratios]
        return float(np.sqrt(np.mean(squares)))

    adopted = np.log(astuple(bubbles.CALIBRATION))
    best = minimize(cost, adopted, method="Powell", options={"xtol": 0.01, "ftol": 1e-4})
    print(f"rms of ln Δ²: {best.fun:.3f} if fitted, {cost(adopted):.3f} as adopted")
    return np.exp(best.x)


def fit_error() -> Array:
    """The rms of ln(theirs/ours), and then the likeliest correlations, in every halo run."""
    cases = []
    for run in runs_in([DATA / "21cmfast_haloes"]):
        ratio, dawn, later = power_ratio(model_for(run, **WALK_ALONE), run)
        z, k = np.meshgrid(run.z[scored_rows(run)], run.k, indexing="ij")
        cases.append([values[dawn | later] for values in (z, k, np.log(ratio))])
    size = np.sqrt(np.mean([np.mean(error**2) for *_, error in cases]))

    def cost(x: Array) -> float:
        model = ModelError(size, *np.exp(x))
        covariances = [size**2 * model.correlation(z, k) for z, k, _ in cases]
        pairs = zip(cases, covariances, strict=True)
        return -sum(multivariate_normal.logpdf(case[2], cov=matrix) for case, matrix in pairs)

    return np.append(size, np.exp(minimize(cost, [-2.0, 0.5], method="Nelder-Mead").x))


def fit_mass_function(sampler: bool, adopted: tuple[float, ...]) -> Array:
    """Minimise ln(ours/theirs) in the mean SFRD, in the calibration runs that record it."""
    names = ("hmf_A", "hmf_a") if sampler else ("hmf_a",)
    paths = [*WALK_RUNS, *(DATA / "21cmfast_haloes" / name for name in ("R2", "R4"))]
    runs = [run for run in runs_in(paths) if "sfrd" in run.history]
    runs = [run for run in runs if (run.sources != "L-INTEGRAL") == sampler]

    def residuals(x: Array) -> Array:
        errors = []
        for run in runs:
            rows = scored_rows(run)
            signal = model_for(run, **dict(zip(names, x, strict=True))).run(**run.params)
            errors.append(np.log(signal.sfrd(run.z[rows]) / run.history["sfrd"][rows]))
        return np.concatenate(errors)

    best = least_squares(residuals, [0.32, 0.7][-len(names) :], diff_step=1e-3, xtol=1e-4)
    rms = [np.sqrt(np.mean(each**2)) for each in (best.fun, residuals(np.array(adopted)))]
    print("rms of ln SFRD: {:.3f} if fitted, {:.3f} as adopted".format(*rms))
    return best.x


def fit_inputs() -> Array:
    """The sampled haloes' a from the SFRD; with minihaloes, Γ₁₂ and the flux from x_HI and J₂₁."""
    earlier = [DATA / "21cmfast_haloes" / name for name in ("HC", "HF", "R2")]
    sampled = runs_in([*earlier, *(TEMPLATES / name for name in ("D1", "D2", "D3"))])
    mini = [(run, model_of(run)) for run in runs_in([TEMPLATES / "M1", TEMPLATES / "M2"])]
    mini += [(run, model_of(run)) for run in runs_in([UNMATCHED / "MA"])]

    def in_stars(x: Array) -> Array:
        errors = []
        for run in sampled:
            rows = run.z < 16  # before that a box holds too few of them
            ours = model_of(run, sampled_hmf_a=x[0]).run().sfrd(run.z[rows])
            errors.append(np.log(ours / run.history["sfrd"][rows]))
        return np.concatenate(errors)

    def in_feedback(x: Array) -> Array:
        errors = []
        for run, model in mini:
            light = {n: model.defaults[n] * x[1] / LW_EXCESS for n in ("N_LW", "N_LW_III")}
            signal = model.run(Gamma12_feedback=x[0], **light)
            errors.append(10 * (signal.x_HI(run.z) - run.history["xHI"]))
            if "J21" in run.history:
                errors.append(np.log(signal.J21(run.z) / run.history["J21"]))
        return np.concatenate(errors)

    settings = {"diff_step": 1e-3, "xtol": 1e-4}
    a = least_squares(in_stars, [0.7], **settings).x
    return np.append(a, least_squares(in_feedback, [0.1, 1.0], bounds=(0, 3), **settings).x)


_HALOES = PRESETS["21cmfast_haloes"]
_INTEGRAL = (_HALOES.options["hmf_a"],)
_SAMPLER = _HALOES.with_shot_noise["hmf_A"], _HALOES.with_shot_noise["hmf_a"]
FITS = {
    "integral": (partial(fit_mass_function, False, _INTEGRAL), _INTEGRAL),
    "sampler": (partial(fit_mass_function, True, _SAMPLER), _SAMPLER),
    "inputs": (fit_inputs, (SAMPLED_A, FEEDBACK_RATE, LW_EXCESS)),
    "walk": (fit_walk, astuple(CALIBRATION)),
    "spread": (fit_spread, tuple(SPREAD)),
    "bubbles": (fit_bubbles, astuple(bubbles.CALIBRATION)),
    "error": (fit_error, tuple(MEASURED)),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("which", choices=FITS)
    fit, adopted = FITS[parser.parse_args().which]
    print("fitted:", fit().round(3).tolist(), "adopted:", adopted)


if __name__ == "__main__":
    main()
