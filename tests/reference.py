"""The reference solution, the accuracy that the engine promises, and the priors that it covers."""

import json
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

DATA = Path(__file__).parent / "data"
ROOT = DATA.parent.parent
CONVERGED = json.loads((DATA / "converged.json").read_text())
ZEUS21 = json.loads((DATA / "zeus21.json").read_text())["cases"]
Z, K = np.array(CONVERGED["z"]), np.array(CONVERGED["k"])
HISTORIES = ("T21", "T_k", "T_S", "c_T", "x_e", "x_alpha", "sfrd", "x_HI")

PRIORS = {
    "log10_eps_star": (-3, 0),
    "dlog10_eps_dz": (-0.2, 0.2),
    "alpha_star": (-0.5, 1.5),
    "beta_star": (-2, 0),
    "log10_M_pivot": (10, 13),
    "log10_M_turn": (7.5, 10),
    "log10_L_X": (37, 43),
    "E0_X": (100, 1500),
    "alpha_X": (-3, 1),
    "N_alpha": (1e3, 1e5),
    "log10_f_esc": (-3, 0),
    "alpha_esc": (-1, 0.5),
    "clumping": (1, 10),
}


def benchmark(name):
    """A script of benchmarks/, as a module."""
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(ROOT / "benchmarks")
        return import_module(name)


def prior_draws(count, seed, priors=PRIORS):
    rng = np.random.default_rng(seed)
    return [{name: rng.uniform(*ends) for name, ends in priors.items()} for _ in range(count)]


def outputs(signal, z=Z, k=K):
    """A signal's predictions, laid out as a case of converged.json."""
    values = {name: getattr(signal, name)(z) for name in HISTORIES}
    values["tau_e"] = signal.tau_e
    values["Delta2_21"] = {mu: signal.Delta2_21(z, k, float(mu)) for mu in ("0.0", "0.6", "1.0")}
    values["Delta2_21_linear"] = {"0.6": signal.Delta2_21(z, k, 0.6, linear=True)}
    return values


def misses(ours, truth, rows=True):
    """{quantity: error over tolerance} for each quantity that is outside its tolerance."""
    errors = errors_over_tolerance(ours, truth, rows)
    return {name: error for name, error in errors.items() if not error <= 1}


def errors_over_tolerance(ours, truth, rows=True, least_c_T=0.0):
    """{quantity: its worst error over its tolerance}."""
    true = {name: np.array(truth[name]) for name in HISTORIES}
    neutral = (true["x_HI"] > 0.02) & rows
    coupled = (true["x_alpha"] > 0.01) & rows
    tolerances = {
        "T21": (0.05 + 0.005 * np.abs(true["T21"]).max(), neutral),
        "T_k": (0.01 * true["T_k"], neutral),
        "T_S": (0.01 * true["T_S"], neutral),
        "c_T": (0.01 * np.maximum(np.abs(true["c_T"]), least_c_T), neutral),
        "x_e": (0.015 * true["x_e"], neutral),
        "x_alpha": (0.015 * true["x_alpha"] + 1e-99, coupled),
        "sfrd": (0.015 * true["sfrd"], coupled),
        "x_HI": (0.005, slice(None)),
    }
    errors = {n: (np.abs(ours[n] - true[n]) / tol)[where] for n, (tol, where) in tolerances.items()}
    errors["tau_e"] = np.abs([ours["tau_e"] / truth["tau_e"] - 1]) / 0.005
    for name in ("Delta2_21", "Delta2_21_linear"):
        for mu, power in truth[name].items():
            tolerance = 0.02 * np.array(power) + 0.002 * np.max(power, axis=0) + 1e-99
            errors[f"{name}, μ = {mu}"] = (np.abs(ours[name][mu] - power) / tolerance)[neutral]
    return {name: error.max(initial=0) for name, error in errors.items()}
