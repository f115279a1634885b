"""Compare the explanations of JWST's galaxies, from the chains of the four jwst_ runs.

    python benchmarks/jwst.py [--chains chains] [--figure docs/figures/jwst.png]

It prints their evidences and fits, and what each posterior predicts for the 21-cm signal.
"""

import argparse
import logging
from pathlib import Path

import matplotlib
import numpy as np
from cobaya import get_model
from getdist import MCSamples
from matplotlib.figure import Figure

from zeus21_infer import Signal
from zeus21_infer.cli.chains import load_chain, load_evidence
from zeus21_infer.numerics import Array
from zeus21_infer.plots.bands import draw_rows
from zeus21_infer.plots.posterior import best_sample, model_input
from zeus21_infer.results.figure_style import DATA_COLOURS, POSTERIOR, RC, save

RUNS = {
    "baseline": "Nothing special",
    "bursts": "Bursts",
    "efficiency": "Efficiency",
    "luminosity": "Brighter stars",
}
OURS = "zeus21_infer.likelihoods."
# The counts of galaxies say nothing of these, so every explanation is shown with the same.
IGM = {"log10_f_esc": -0.5, "log10_L_X": 40.5}
Z, K, DRAWS = np.geomspace(6, 31, 120) - 1, 0.2, 400
CURVES = {
    r"$\dot\rho_*$ [M$_\odot$ yr$^{-1}$ Mpc$^{-3}$]": (lambda s: s.sfrd(Z), "log", (1e-6, 0.2)),
    "$T_{21}$ [mK]": (lambda s: s.T21(Z), "linear", None),
    rf"$\Delta^2_{{21}}$ at {K} Mpc$^{{-1}}$ [mK$^2$]": (
        lambda s: s.Delta2_21(Z, K)[:, 0],
        "log",
        (0.3, 2e3),
    ),
}


def evidence_row(prefix: Path, samples: MCSamples) -> list[str]:
    """ln Z, that without the clustering, and each χ² at the best sample."""
    evidence, best = load_evidence(prefix, samples), best_sample(samples)
    assert evidence is not None
    clustering = f"chi2__{OURS}GalaxyBias"
    # Z without some data is Z times the posterior mean of 1/L for those data.
    without = np.log(np.average(np.exp(samples[clustering] / 2), weights=samples.weights))
    ln_Z = [f"{evidence.logZ:.1f}", f"{evidence.logZ + without:.1f}"]
    return ln_Z + [f"{best[name]:.1f}" for name in ("chi2__HST", "chi2__JWST", clustering)]


def posterior_draws(prefix: Path, samples: MCSamples) -> tuple[list[Signal], Array]:
    """Signals drawn from a posterior, and the χ² of each for the candidates at z > 15."""
    info = model_input(Path(f"{prefix}.updated.yaml"))
    candidates = {OURS + "UVLF": {"datasets": "perezgonzalez2025"}}
    params = {name: value for name, value in info["params"].items() if "chi2" not in name}
    for theory in info["theory"].values():
        theory.pop("input_params", None)
    run = get_model({"theory": info["theory"], "likelihood": candidates, "params": params | IGM})
    run.add_requirements({"signal": None})
    signals, chi2 = [], []
    for row in np.repeat(*draw_rows(samples.weights, DRAWS, seed=0)):
        point = [samples[name][row] for name in run.prior.params]
        chi2.append(-2 * run.loglike(point, return_derived=False))
        signals.append(run.provider.get_signal())
    return signals, np.array(chi2)


def interval(values: list[float] | Array, decimals: int) -> str:
    low, median, high = (f"{x:.{decimals}f}" for x in np.percentile(values, [16, 50, 84]))
    return f"{median} ({low} to {high})"


def prediction_row(signals: list[Signal], chi2: Array) -> list[str]:
    return [
        interval([signal.z_trough for signal in signals], 1),
        interval([signal.T21_trough for signal in signals], 0),
        interval([signal.Delta2_21(15, K)[0, 0] for signal in signals], 0),
        interval([signal.tau_e for signal in signals], 3),
        interval(chi2, 0),
    ]


def table(header: list[str], rows: dict[str, list[str]]) -> str:
    lines = [["Run", *header], ["---"] * (len(header) + 1)]
    lines += [[f"`jwst_{name}`", *cells] for name, cells in rows.items()]
    return "".join(f"| {' | '.join(cells)} |\n" for cells in lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--chains", type=Path, default=Path("chains"))
    parser.add_argument("--figure", type=Path, default=Path("docs/figures/jwst.png"))
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    matplotlib.rcParams.update(RC)
    figure = Figure(figsize=(11, 3.6), layout="constrained")
    plots, evidences, predictions = figure.subplots(1, len(CURVES)), {}, {}
    for (name, label), colour in zip(
        RUNS.items(), ("0.4", POSTERIOR, *DATA_COLOURS[1:]), strict=False
    ):
        prefix = arguments.chains / f"jwst_{name}"
        samples = load_chain(prefix)
        signals, chi2 = posterior_draws(prefix, samples)
        evidences[name], predictions[name] = (
            evidence_row(prefix, samples),
            prediction_row(signals, chi2),
        )
        for plot, (y_label, (curve, scale, limits)) in zip(plots, CURVES.items(), strict=True):
            low, median, high = np.percentile([curve(s) for s in signals], [16, 50, 84], axis=0)
            plot.fill_between(Z, low, high, color=colour, alpha=0.15, linewidth=0)
            plot.plot(Z, median, color=colour, label=label)
            plot.set(xlabel="Redshift $z$", ylabel=y_label, yscale=scale, xlim=(5, 25))
            if limits:
                plot.set_ylim(limits)
    plots[0].legend()
    save(figure, arguments.figure)
    print(table(["ln Z", "ln Z without clustering", "χ², HST", "χ², JWST", "χ², bias"], evidences))
    header = ["z of the trough", "Its depth, mK", "Δ² at z = 15, mK²", "τ_e", "χ² at z > 15"]
    print(table(header, predictions))


if __name__ == "__main__":
    main()
