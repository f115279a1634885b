"""Measure boxes and light cones against the analytic model; docs/maps.md has the results.

accuracy: their means and spectra. cost: their time and memory. recovery: fits of light cones.
figure: the README's light cone. maps_21cmfast.py compares them with that code.
"""

import argparse
import logging
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
from cobaya import run
from cobaya.yaml import yaml_load_file
from measure import peak_memory

from zeus21_infer import Model, Signal
from zeus21_infer.constants import NU_21
from zeus21_infer.numerics import Array
from zeus21_infer.plots import load_run

ROOT = Path(__file__).resolve().parent.parent
EDGES = [0.1, 0.14, 0.2, 0.28, 0.38, 0.5]  # 1/Mpc
WEDGES = [0.0, 0.3, 0.8, 1.0]  # in μ; the first is across the line of sight and the last along it
REDSHIFTS = [6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 20]
BAND = NU_21 / 21, NU_21 / 7
# Options, parameters, side and cells. The maps' constant was set on the first, with other seeds.
CASES: dict[str, tuple[dict[str, Any], dict[str, float], float, int]] = {
    "The defaults": ({}, {}, 400, 200),
    "Cells of 1 Mpc": ({}, {}, 240, 240),
    "Cells of 4 Mpc": ({}, {}, 512, 128),
    "Weak X-rays": ({}, {"log10_L_X": 38.5, "log10_f_esc": -1.45}, 400, 160),
    "Pop III and subgrid recombinations": (
        {"pop3": True, "recombinations": "subgrid"},
        {},
        400,
        160,
    ),
    "Heavier haloes": ({"sfr": "park"}, {"log10_M_turn": 9.0, "log10_f_esc": -1.1}, 400, 160),
    "Rare sources": ({"sfr": "park"}, {"log10_M_turn": 10.0, "log10_f_esc": -0.9}, 400, 160),
}
TRUTHS = [
    {"log10_eps_star": -1.0, "log10_f_esc": -1.3, "log10_L_X": 40.5},
    {"log10_eps_star": -1.35, "log10_f_esc": -0.9, "log10_L_X": 40.7},
    {"log10_eps_star": -0.85, "log10_f_esc": -1.5, "log10_L_X": 39.7},
    {"log10_eps_star": -1.3, "log10_f_esc": -1.1, "log10_L_X": 39.9},
]


def power_ratios(signal: Signal, boxes: list[Any]) -> Array:
    """The boxes' mean Δ² over the model's, across and along the line of sight; shape (2, bin)."""
    tables = [box.power_spectrum(EDGES, mu=WEDGES) for box in boxes]
    table, measured = tables[0], np.mean([each["Delta2"] for each in tables], axis=0)
    nodes, weights = np.polynomial.legendre.leggauss(3)
    ratios = []
    for low, high in WEDGES[:2], WEDGES[2:]:
        rows, cosines = table["mu_min"] == low, low + (high - low) * (nodes + 1) / 2
        model = [signal.Delta2_21(table["z"][0], table["k"][rows], mu)[0] for mu in cosines]
        ratios.append(measured[rows] / (weights / 2 @ model + 1e-30))
    return np.array(ratios)


def accuracy(names: list[str], seeds: int = 4) -> None:
    for name in names or CASES:
        options, params, side, cells = CASES[name]
        signal, found, T21, x_HI = Model(preset="physical", **options).run(**params), [], [], []
        for z in REDSHIFTS:
            boxes = [
                signal.box(z, side, cells, 11 + i, fields=["T21", "x_HI"]) for i in range(seeds)
            ]
            T21 += [float(box.T21.mean()) - signal.T21(z)[0] for box in boxes]
            x_HI += [float(box.x_HI.mean()) - signal.x_HI(z)[0] for box in boxes]
            if signal.x_HI(z)[0] > 0.02:
                found.append(power_ratios(signal, boxes))
                print(
                    f"  z = {z}, x_HI = {signal.x_HI(z)[0]:.2f}:", *found[-1].round(2), flush=True
                )
        largest, ratios = np.abs(signal.T21(np.arange(6, 20, 0.1))).max(), np.ravel(found)
        columns = [f"{np.abs(T21).max() / largest:.1%}", f"{np.abs(x_HI).max():.3f}"]
        columns += [
            f"{np.median(np.abs(ratios - 1)):.0%}",
            f"{np.mean(np.abs(ratios - 1) < 0.15):.0%}",
        ]
        print(
            f"| {name} |",
            " | ".join(columns),
            f"| {ratios.min():.2f}–{ratios.max():.2f} |",
            flush=True,
        )


def _timed(cells: int, threads: int, cone: bool) -> tuple[float, float]:
    """The seconds that one map takes once the model has its tables, and the process's peak GB."""
    signal = Model(preset="physical").run()
    signal.box(8, cells=8)
    start = time.perf_counter()
    if cone:
        signal.light_cone(*BAND, cells=cells, threads=threads, progress=False)
    else:
        signal.box(8, cells=cells, threads=threads)
    return time.perf_counter() - start, peak_memory() / 1e3


def cost() -> None:
    boxes = [(cells, 1, False) for cells in (64, 128, 256, 384)]
    for cells, threads, cone in [*boxes, (256, 2, False), (128, 1, True), (256, 1, True)]:
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
            seconds, memory = fresh.submit(_timed, cells, threads, cone).result()
        each = seconds / (cells**3 * np.log2(cells**3)) * 1e9
        kind = "Light cone" if cone else "Box"
        print(
            f"| {kind} | {cells} | {threads} | {seconds:.1f} s | {each:.0f} ns | {memory:.2f} GB |",
            flush=True,
        )


def fit_input(truth: dict[str, float], folder: Path, nu: Array, **size: Any) -> dict[str, Any]:
    """Cobaya's input for the cylindrical spectra of a light cone, which go into the `folder`."""
    info = yaml_load_file(str(ROOT / "tests" / "data" / "maps" / "fit.yaml"))
    cosmology = {name: value for name, value in info["params"].items() if name not in truth}
    signal = Model(cosmology, preset="physical").run(**truth)
    cone = signal.light_cone(nu[0], nu[-1], fields=["T21"], progress=False, **size)
    table = cone.power_spectrum(k_perp=[0.05, 0.15, 0.25, 0.35], k_par=[0.1, 0.2, 0.35], nu=nu)
    info["likelihood"]["cone"]["file"] = str(folder / "spectra.ecsv")
    table.write(folder / "spectra.ecsv")
    return info | {"debug": logging.ERROR}


def recovery() -> None:
    for seed, truth in enumerate(TRUTHS, start=21):
        with tempfile.TemporaryDirectory() as folder:
            nu = np.arange(70.0, 191, 12)
            info = fit_input(truth, Path(folder), nu, side=384, cells=160, seed=seed)
            run(info | {"output": f"{folder}/fit"})
            samples = load_run(f"{folder}/fit").samples
        columns = [
            f"{value:g} ({samples.mean(name) - value:+.2f} ± {samples.std(name):.2f})"
            for name, value in truth.items()
        ]
        print("|", " | ".join(columns), "|", flush=True)


def figure() -> None:
    cone = (
        Model(preset="physical")
        .run()
        .light_cone(NU_21 / 23, NU_21 / 6.7, side=450, cells=200, seed=3, fields=["T21"])
    )
    cone.plot(ROOT / "docs" / "figures" / "light-cone.png")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("which", choices=["accuracy", "cost", "recovery", "figure"])
    parser.add_argument("cases", nargs="*", help=f"for accuracy, some of {list(CASES)}")
    options = parser.parse_args()
    if options.which == "accuracy":
        accuracy(options.cases)
    else:
        {"cost": cost, "recovery": recovery, "figure": figure}[options.which]()
