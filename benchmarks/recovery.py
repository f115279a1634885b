"""Fit 21cmFAST runs as HERA-like data, and see whether their true galaxies come back.

By default, a least-squares fit of each run. With --chain, one run is sampled through Cobaya in
21cmFAST's own parameters, from the YAML file that this writes beside the chain. Its triangle is
drawn with the truths.
"""

import argparse
from pathlib import Path

import matplotlib
import numpy as np
from against_21cmfast import model_for, predicted_power, runs_in, scored_rows
from cases import READY_RUNS
from cobaya import run as cobaya_run
from cobaya.yaml import yaml_dump_file, yaml_load_file
from from_inputs import model_of
from getdist import loadMCSamples, plots
from scipy.optimize import least_squares
from simulations import OUR_NAMES, Run

from zeus21_infer import InputError
from zeus21_infer.likelihoods.power.model_error import ModelError
from zeus21_infer.numerics import Array
from zeus21_infer.results.figure_style import PAGE_WIDTH, POSTERIOR, RC

# Name: bounds, the centre and the width of a Gaussian prior, and the bias that is too small to
# matter. The priors and the starts are the same for every run.
FITTED = {
    "log10_eps_star": ((-3, 0), -1.25, 0.5, 0.1),
    "log10_f_esc": ((-3, 0), -1.25, 1, 0.1),
    "log10_M_turn": ((7, 10.5), 9.0, 1, 0.25),
    "log10_L_X": ((36, 43), 40.0, 1.5, 0.1),
    "E0_X": ((100, 1500), 700, 500, 100),
}
STARTS = [(-1.25, -0.95, M_turn, L_X, 700) for M_turn in (8.2, 9.2) for L_X in (38.9, 40.2, 41.4)]
THEIR_NAMES = {ours: theirs for theirs, ours in OUR_NAMES.items()}
ALLOWED_ERROR = ModelError(size=0.15, z_length=0.3, k_length=2.0)


def noise(run: Run) -> Array:
    """An illustrative thermal noise and the box's sample variance, in mK²; shape (z, k)."""
    rows = scored_rows(run)
    if run.modes is None:
        raise InputError(f"Run {run.name} does not give n_modes, which a fit needs.")
    thermal = 1.5 * (run.k / 0.2) ** 2.5 * ((1 + run.z[rows, None]) / 9) ** 5
    return np.hypot(thermal, np.sqrt(2 / run.modes) * run.Delta2["Tb"][rows])


def whitening(run: Run) -> Array:
    """The matrix that turns a misfit of the run's Δ² into independent residuals of unit rms."""
    rows = scored_rows(run)
    data = run.Delta2["Tb"][rows].ravel()
    z, k = (grid.ravel() for grid in np.meshgrid(run.z[rows], run.k, indexing="ij"))
    covariance = ALLOWED_ERROR.size**2 * np.outer(data, data) * ALLOWED_ERROR.correlation(z, k)
    return np.linalg.inv(np.linalg.cholesky(covariance + np.diag(noise(run).ravel() ** 2)))


def biases(run: Run) -> dict[str, tuple[float, float]]:
    """Each parameter's best fit less its truth, and its 1σ error. The fit knows no truth."""
    rows, model, whiten = scored_rows(run), model_for(run), whitening(run)
    data = run.Delta2["Tb"][rows].ravel()
    bounds, centres, widths, _ = (np.array(column) for column in zip(*FITTED.values(), strict=True))

    def residuals(x: Array) -> Array:
        signal = model.run(**run.params | dict(zip(FITTED, x, strict=True)))
        misfit = predicted_power(signal, run, rows).ravel() - data
        return np.concatenate([whiten @ misfit, (x - centres) / widths])

    settings = {"x_scale": widths, "bounds": bounds.T, "diff_step": 1e-4}
    fit = min((least_squares(residuals, x, **settings) for x in STARTS), key=lambda fit: fit.cost)
    truth = np.array([run.params[name] for name in FITTED])
    errors = np.sqrt(np.diag(np.linalg.inv(fit.jac.T @ fit.jac)))
    return dict(zip(FITTED, zip(fit.x - truth, errors, strict=True), strict=True))


def missed(found: dict[str, tuple[float, float]]) -> list[str]:
    """The parameters whose bias is over 2σ, and large enough to matter."""
    return [n for n, (bias, error) in found.items() if abs(bias) > max(2 * error, FITTED[n][3])]


def cobaya_input(run: Run, output: Path, seed: int) -> dict[str, object]:
    """A run that fits the simulation's power, corrected for its seed and its grid."""
    rows, model = scored_rows(run), model_of(run)
    linear = model.run().component_power(run.z[rows], run.k, "delta", linear=True)
    correction = linear / run.Delta2["delta"][rows]
    data = {
        "z": run.z[rows].tolist(),
        "k": run.k.tolist(),
        "k_unit": "1/Mpc",
        "Delta2": (run.Delta2["Tb"][rows] * correction).tolist(),
        "sigma": (noise(run) * correction).tolist(),
        "treat_as": "measurements",
        "rsd": "none",
        "model_error": True,
    }
    params: dict[str, object] = {}
    for name, ((low, high), centre, width, _) in FITTED.items():
        start = {"dist": "norm", "loc": centre, "scale": width / 50}
        prior = {"prior": {"min": low, "max": high}, "ref": start, "proposal": width / 20}
        params[THEIR_NAMES[name]] = prior
    sampler = yaml_load_file(str(READY_RUNS / "blocks" / "mcmc.yaml"))
    sampler["mcmc"]["seed"] = seed
    return {
        "output": str(output),
        "theory": {
            "classy": {"extra_args": {"non_linear": "none"}},
            "zeus21_infer.Zeus21": {"from_21cmfast": str(run.inputs)},
        },
        "likelihood": {"zeus21_infer.likelihoods.PowerSpectrum": data},
        "params": params,
        "sampler": sampler,
    }


def sample(run: Run, output: Path, seed: int) -> None:
    """Write OUTPUT.yaml, run it, and draw OUTPUT.png."""
    output.parent.mkdir(parents=True, exist_ok=True)
    yaml_dump_file(f"{output}.yaml", cobaya_input(run, output, seed), error_if_exists=False)
    cobaya_run(f"{output}.yaml", force=True)
    chain = loadMCSamples(str(output.resolve()), settings={"ignore_rows": 0.3}, no_cache=True)
    truths = {THEIR_NAMES[name]: run.params[name] for name in FITTED}
    for name, truth in truths.items():
        print(f"{name}: {chain.mean(name):.2f} ± {chain.std(name):.2f}, truly {truth:g}")
    print(f"The least χ² is {chain['chi2'].min():.1f}.")
    with matplotlib.rc_context(RC):
        plotter = plots.get_subplot_plotter(width_inch=PAGE_WIDTH)
        plotter.triangle_plot(
            chain,
            list(truths),
            filled=True,
            contour_colors=[POSTERIOR],
            markers=truths,
            marker_args={"color": "black", "lw": 0.8},
        )
        plotter.export(f"{output}.png", dpi=140)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="+", type=Path, help="such as tests/data/21cmfast_haloes")
    parser.add_argument("--chain", type=Path, help="sample the first run into this prefix")
    parser.add_argument("--seed", type=int, default=1, help="of that chain")
    options = parser.parse_args()
    try:
        runs = runs_in(options.paths)
        for run in runs:
            noise(run)  # refuse before the first fit
    except InputError as error:
        parser.error(str(error))
    if options.chain:
        sample(runs[0], options.chain, options.seed)
        return
    print("| Run |", " | ".join(f"`{name}`" for name in FITTED), "|\n" + "|---" * 6 + "|")
    for run in runs:
        found = biases(run)
        cells = [
            f"{bias:+.{0 if name == 'E0_X' else 2}f} ({abs(bias) / error:.1f}σ)"
            + " **missed**" * (name in missed(found))
            for name, (bias, error) in found.items()
        ]
        print(f"| {run.name} |", " | ".join(cells), "|")


if __name__ == "__main__":
    main()
