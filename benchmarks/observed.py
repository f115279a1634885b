"""Check and time the map from the theory to a telescope's bins.

box: the map against a sum over the modes of a box. speed: a step of 300 cylindrical bins.
ruler: a forecast of H(z) from the velocity oscillations.
"""

import argparse
import logging
import time
from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np
from astropy.cosmology import Planck18
from cobaya import get_model
from scipy.ndimage import map_coordinates
from scipy.signal import get_window

from zeus21_infer import fisher
from zeus21_infer.constants import NU_21
from zeus21_infer.numerics import Array

Power = Callable[[Array, Array, float], Array]  # Δ² of shape (z, k), at a cosine μ
NAME = "zeus21_infer.likelihoods.PowerSpectrum"
BANDS = ((151.0, 166.0), (166.0, 181.0), (181.0, 196.0))
_K, _MU = np.geomspace(0.005, 2.5, 1500), np.linspace(0, 1, 41)


def band_power(
    power: Power, band: tuple[float, float], w: Array
) -> Callable[[Array, Array], Array]:
    """P(k⊥, k∥), averaged over 20 channels of the band with the weight w²."""
    z = NU_21 / np.linspace(*band, 41)[1::2] - 1
    weights = (w**2).reshape(20, -1).sum(axis=1) / (w**2).sum()
    table = np.array([weights @ power(z, _K, mu) for mu in _MU.tolist()]) * 2 * np.pi**2 / _K**3

    def P(k_perp: Array, k_par: Array) -> Array:
        k = np.maximum(np.hypot(k_perp, k_par), 1e-9)
        places = [np.abs(k_par) / k * (len(_MU) - 1), np.interp(k, _K, np.arange(len(_K)))]
        return map_coordinates(table, places, order=1, mode="nearest") * (k < _K[-1])

    return P


def sum_over_modes(
    power: Power, row: dict[str, Any], taper: str | None, a: tuple[float, float], side: float
) -> float:
    """The mean of the observed P over a bin's modes in a box, whose distances are wrong by `a`.

    With a `taper`, each k∥ is the Fourier transform of the band's slab of the box.
    """
    band, x = (row["nu_min"], row["nu_max"]), (np.arange(400) + 0.5) / 400
    w = get_window((taper or "boxcar").replace("-", ""), 800)[1::2]
    P = band_power(power, band, w)
    axis = 2 * np.pi / side * (np.arange(side * row["k_perp_max"] / (2 * np.pi) + 1) + 0.5)
    radii, counts = np.unique(np.hypot(axis[:, None], axis).round(4), return_counts=True)
    inside = (radii >= row["k_perp_min"]) & (radii < row["k_perp_max"])
    observed = np.linspace(row["k_par_min"], row["k_par_max"], 81)[1::2]
    k_par, mixing = observed, np.full(len(observed), 1 / len(observed))
    if taper:
        z = NU_21 / np.mean(band) - 1
        depth = np.ptp(band) * 299792.458 * (1 + z) ** 2 / (NU_21 * Planck18.H(z).value)
        k_par = np.arange(-2.5, 2.5, 2 * np.pi / side)
        waves = np.exp(1j * depth * k_par[:, None] * x) * w
        windows = np.abs(waves @ np.exp(-1j * depth * x[:, None] * observed)) ** 2
        mixing = windows.mean(axis=1) * depth / (side * len(x) * np.sum(w**2))
    true = P(radii[inside, None] / a[0], k_par / a[1]) / (a[0] ** 2 * a[1])
    return float(np.average(true @ mixing, weights=counts[inside]))


def cylinders(bands: Any, across: Array, along: Array) -> list[dict[str, Any]]:
    """The rows of a table with bins between these edges, in 1/Mpc."""
    names = [f"{name}_{end}" for name in ("nu", "k_perp", "k_par") for end in ("min", "max")]
    edges = product(bands, *(zip(each, each[1:], strict=False) for each in (across, along)))
    return [dict(zip(names, np.ravel(each).tolist(), strict=True)) for each in edges]


def as_options(rows: list[dict[str, Any]]) -> dict[str, Any]:
    """Those of a `PowerSpectrum` whose data are these bins, with P = 1 ± 1000 mK² Mpc³."""
    table = {name: [row[name] for row in rows] for name in rows[0]}
    table |= {"P [mK^2 Mpc^3]": [1.0] * len(rows), "sigma": [1e3] * len(rows)}
    return {"file": table, "k_unit": "1/Mpc", "treat_as": "measurements"}


def as_P(likelihood: Any) -> Array:
    """Its prediction in mK² Mpc³."""
    k = np.concatenate([bins.k for bins in likelihood.spectra])
    return 2 * np.pi**2 * likelihood.prediction() / k**3


def _run(likelihoods: dict[str, Any], params: dict[str, Any], **options: Any) -> dict[str, Any]:
    return {
        "theory": {"classy": None, "zeus21_infer.Zeus21": {"preset": "physical", **options}},
        "likelihood": {name: {"class": NAME, **each} for name, each in likelihoods.items()},
        "params": params,
    }


def box() -> None:
    bands = (70.0, 78.0), (100.0, 115.0), (154.0, 162.0), (181.0, 196.0)
    rows = cylinders(bands, np.array([0.02, 0.06, 0.2]), np.array([0.0, 0.05, 0.12, 0.2, 0.45]))
    cases = {
        f"taper: {taper}, a⊥ = {a[0]}, a∥ = {a[1]}": (taper, a)
        for taper, a in [
            *product([None, "boxcar", "hann", "blackman-harris"], [(1, 1)]),
            *product([None, "hann"], [(0.95, 1.08)]),
        ]
    }
    likelihoods = {
        name: as_options(rows)
        | {"taper": taper}
        | ({} if a == (1, 1) else {"a_perp": a[0], "a_par": a[1]})
        for name, (taper, a) in cases.items()
    }
    model = get_model(_run(likelihoods, {"log10_f_esc": -1.2}, pop3=True), debug=logging.ERROR)
    model.loglikes({})
    power = model.theory["zeus21_infer.Zeus21"].get_signal().Delta2_21
    for name, (taper, a) in cases.items():
        summed = [sum_over_modes(power, row, taper, a, side=5000) for row in rows]
        errors = np.abs(as_P(model.likelihood[name]) / summed - 1)
        print(f"{name}: {np.median(errors):.2%} in the median, and {errors.max():.2%} at worst.")


def speed() -> None:
    edges = np.linspace(0.02, 0.37, 11)
    rows = cylinders(BANDS, edges, edges)
    z, k = (NU_21 / np.mean(BANDS, axis=1) - 1).tolist(), np.linspace(0.05, 0.5, 100).tolist()
    spherical = {"z": z, "k": k, "k_unit": "1/Mpc", "Delta2": 10, "sigma": 5}
    cases = {
        "300 spherical rows": spherical | {"treat_as": "measurements"},
        "300 cylindrical bins": as_options(rows) | {"taper": "hann"},
        "The same, with a free a∥": as_options(rows) | {"taper": "hann", "a_par": 1.01},
    }
    params = {"log10_eps_star": {"prior": [-3, 0]}}
    for error in (False, True):
        runs = {
            name: _run({"power": each | {"model_error": error}}, params)
            for name, each in cases.items()
        }
        runs["300 spherical rows, with `thomson_damping: false`"] = _run(
            {"power": cases["300 spherical rows"] | {"model_error": error}},
            params,
            thomson_damping=False,
        )
        models = {name: get_model(run, debug=logging.ERROR) for name, run in runs.items()}
        seconds: dict[str, list[float]] = {name: [] for name in models}
        for value, (name, model) in product(np.linspace(-1.05, -0.95, 200), models.items()):
            start = time.process_time()
            model.logposterior([value])
            seconds[name].append(time.process_time() - start)
        for name, each in seconds.items():
            ratio = np.median(each) / np.median(seconds["300 spherical rows"])
            print(f"model_error: {error}. {name}: {1e3 * np.median(each):.1f} ms, or {ratio:.2f}.")


# Three years of HERA, in a band that is deep enough to hold more than two acoustic scales.
RULER = {"array": "HERA", "hours": 3240, "z": [17], "bandwidth": 20, "taper": "boxcar"}
RULER |= {"k_range": [0.05, 0.5], "a_par": "a_par", "model_error": True}
FIRST_STARS = {
    "log10_eps_star": (-1.0, 0.3),
    "log10_L_X": (40.5, 1.0),
    "log10_eps_star_III": (-2.5, 1.0),
    "log10_L_X_III": (40.5, 1.0),
    "log10_M_turn": (8.7, 0.5),
}


def ruler() -> None:
    params: dict[str, Any] = {
        name: {"prior": {"dist": "norm", "loc": mean, "scale": width}, "proposal": 0.02}
        for name, (mean, width) in FIRST_STARS.items()
    }
    params["a_par"] = {"prior": [0.7, 1.4], "proposal": 0.01}
    truth = {name: mean for name, (mean, _) in FIRST_STARS.items()} | {"a_par": 1.0}
    print("| Foregrounds | Error of H(z) | With an exact model | Without streaming |")
    for wedge in "optimistic", "moderate":
        cells = []
        for changes, A_vcb in ({}, 1.0), ({"model_error": False}, 1.0), ({}, 0.0):
            data = RULER | changes | {"wedge": wedge, "mock": {"params": truth}}
            run = _run({"HERA": data}, params | {"A_vcb": A_vcb}, pop3=True)
            cells.append(f"{fisher(run | {'debug': logging.ERROR}).errors['a_par']:.1%}")
        print(f"| `{wedge}` | {' | '.join(cells)} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("which", choices=["box", "speed", "ruler"])
    {"box": box, "speed": speed, "ruler": ruler}[parser.parse_args().which]()
