"""The figures of docs/reionization.md: subgrid recombinations and the kSZ against other work.

python benchmarks/ionized_gas.py                       # every check
python benchmarks/ionized_gas.py --chain chains/joint  # what a fit says
"""

import argparse
import time
from collections.abc import Callable
from pathlib import Path
from unittest.mock import patch

import classy
import numpy as np
import pandas as pd
from getdist import loadMCSamples
from scipy.integrate import cumulative_trapezoid
from scipy.special import gamma, gammaincc

from zeus21_infer import Cosmology, Model, Signal
from zeus21_infer.constants import C_LIGHT, MPC, SIGMA_THOMSON
from zeus21_infer.fluctuations._momentum import NODES, transverse_power
from zeus21_infer.numerics import Array
from zeus21_infer.processes import _patchy_ksz as ksz

DATA = Path(__file__).resolve().parent.parent / "tests" / "data"
RUNS = DATA / "21cmfast_recombinations"
SUBGRID = {"preset": "physical", "recombinations": "subgrid"}
OF_RUNS = {"h": 0.6781, "omega_b": 0.022383, "omega_cdm": 0.120107, "n_s": 0.96605}
OF_RUNS |= {"sigma8": 0.8236}
OF_GORCE = {"h": 0.6774, "omega_b": 0.049 * 0.6774**2, "omega_cdm": 0.26 * 0.6774**2}
OF_GORCE |= {"A_s": 2.139e-9, "n_s": 0.9677}


def against_run(name: str, cosmology: Cosmology) -> dict[str, float]:
    """The errors of `21cmfast_haloes` at a run's own inputs, for 0.02 < x_HI < 0.9.

    The power is corrected for the run's seed and grid, as in against_21cmfast.py.
    """
    inputs, history, power = (
        pd.read_csv(RUNS / f"{table}.csv", index_col="run").loc[name]
        for table in ("inputs", "histories", "power")
    )
    model = Model(
        cosmology,
        preset="21cmfast_haloes",
        recombinations="subgrid",
        shot_noise=inputs.SOURCE_MODEL == "CHMF-SAMPLER",
        saturated_spin=not inputs.USE_TS_FLUCT,
    )
    signal = model.run(
        log10_eps_star=inputs.F_STAR10,
        alpha_star=inputs.ALPHA_STAR,
        log10_f_esc=inputs.F_ESC10,
        alpha_esc=inputs.ALPHA_ESC,
        log10_M_turn=inputs.M_TURN,
    )
    history = history.query("0.02 < xHI < 0.9")
    power = power[power.z.between(history.z.min(), history.z.max())]
    z, k = power.z.unique(), power.k_mean.unique()
    ours = signal.component_power(z, k, "electrons") / signal.component_power(z, k, "delta")
    of_power = np.abs(ours.ravel() * power.delta / power.electrons - 1)
    z = history.z.to_numpy()
    return {
        "x_HI": np.abs(signal.x_HI(z) - history.xHI).max(),
        "n_rec": np.abs(signal.n_rec(z) / history.n_rec - 1).max(),
        "Gamma": np.abs(1e12 * signal.Gamma_HI(z) / history.Gamma12 - 1).max(),
        "power, median": of_power.median(),
        "nine in ten": of_power.quantile(0.9),
        "worst": of_power.max(),
    }


def gorce_spectrum(ell: Array, cosmology: Cosmology) -> Array:
    """Our integrals, for the P_ee and the history of Gorce et al. 2020; D_ℓ in μK²."""
    background, fine = cosmology.background, np.linspace(0, 20, 2001)
    slope = np.log(0.5) / np.log(13 / 14.5)  # x_e is half of its last value at z = 7
    history = 1.08 * np.minimum((20 - fine) / 14.5, 1.0) ** slope
    rate = C_LIGHT * SIGMA_THOMSON * background.n_H(fine) * background.dt_dz(fine)
    tau = cumulative_trapezoid(rate * (history + 0.08 * (fine < 3.5)), fine, initial=0)
    z, dz = ksz.shells(5.5, 60)
    z, dz = z[z < 20], dz[z < 20]
    boltzmann = classy.Class()
    more = {"output": "mPk", "non_linear": "halofit", "P_k_max_1/Mpc": 30, "z_max_pk": 20}
    boltzmann.set(OF_GORCE | more | {"k_per_decade_for_pk": 5})
    boltzmann.compute()
    nonlinear = np.array([boltzmann.get_pk_all(NODES, each) for each in z])
    x_e = np.interp(z, fine, history)[:, None]
    gas = (np.exp(-NODES / 9.4) + 1 / (1 + (NODES / 18.8) ** 2)) / 2
    bubbles = 10**3.7 * x_e**-0.2 / (1 + x_e * (NODES / 0.1) ** 3)
    P_ee = (1 - x_e / 1.16) * bubbles + x_e / 1.16 * gas * nonlinear
    amplitude = x_e * np.sqrt(P_ee / nonlinear) * background.growth(z)[:, None]
    electrons = x_e**2 * P_ee * NODES**3 / (2 * np.pi**2)
    momentum = transverse_power(cosmology.matter.Delta2_today(NODES), electrons, amplitude)
    return ksz.angular_power(background, ell, z, dz, np.interp(z, fine, tau), momentum)


def missing_photons(signal: Signal, z: float) -> float:
    """The photons emitted by `z`, over those that the budget accounts for, less 1."""
    background, past = signal.cosmology.background, np.linspace(z, 35, 3000)
    atoms = background.n_H_0 * (1 + background.x_He) * MPC**3
    emitted = np.trapezoid(signal.emissivity(past) * background.dt_dz(past), past) / atoms
    return float(emitted / sum(signal.photon_budget(z).values())[0] - 1)


def island_radii() -> pd.Series:
    """The `R_island` that gives the photons which absorbers took in each box of ray_tracing.py.

    For each photon that ionizes they take 1/(λ κ), so R Γ(⅓, −ln Q)/(0.75 λ) in all.
    """
    from ray_tracing import RECIPES  # it needs numba

    radii = {}
    for name, recipe in RECIPES.items():
        box = pd.read_csv(DATA / "boxes" / f"{name}_rays.csv").drop_duplicates("photons")
        Q = 1 - box.x_HI_mass
        per_radius = gamma(1 / 3) * gammaincc(1 / 3, -np.log(Q)) / (0.75 * recipe.mean_free_path)
        radii[name] = (box.photons - Q) @ per_radius / (per_radius @ per_radius)
    return pd.Series(radii)


def without_small_scales(signal: Signal, ell: list[float]) -> pd.DataFrame:
    """The share of D_ℓ that is left if the electrons have no power outside a range of k."""
    whole, shares = signal.patchy_kSZ(ell), {}
    for low, high in (0.005, 20), (0.05, 20), (0, 0.5), (0, 1), (0, 2.5):
        kept = (NODES >= low) & (NODES <= high)

        def cut(linear: Array, *of_electrons: Array, kept: Array = kept) -> Array:
            return transverse_power(linear, *(kept * each for each in of_electrons))

        with patch.object(ksz, "transverse_power", cut):
            shares[f"{low} to {high}"] = signal.patchy_kSZ(ell) / whole
    return pd.DataFrame(shares, index=ell).T


def costs() -> pd.Series:
    """CPU time over that of the same outputs with constant recombinations, taken in turns."""
    z, k = np.linspace(6, 20, 8), np.geomspace(0.05, 1, 16)
    constant, subgrid = Model(preset="physical"), Model(**SUBGRID)

    def whole(signal: Signal) -> object:
        return signal.T21(np.linspace(5, 35, 64)), signal.Delta2_21(z, k), signal.tau_e

    def history(signal: Signal) -> object:
        return signal.x_HI(z), signal.tau_e

    cases: list[tuple[Model, Callable[[Signal], object]]] = [
        (constant, whole),
        (subgrid, whole),
        (subgrid, lambda signal: (whole(signal), signal.patchy_kSZ(3000))),
        (constant, history),
        (subgrid, history),
    ]
    seconds = np.empty((200, len(cases)))
    for i, j in np.ndindex(seconds.shape):
        start, (model, outputs) = time.process_time(), cases[j]
        outputs(model.run(log10_eps_star=-1 + 1e-4 * i + 1e-6 * j))
        seconds[i, j] = time.process_time() - start
    first, second, third, fourth, fifth = np.median(seconds, axis=0)
    ratios = {"subgrid": second / first, "what the kSZ adds": (third - second) / first}
    return pd.Series(ratios | {"subgrid, x_HI and τ alone": fifth / fourth})


def checks() -> None:
    cosmology, runs = Cosmology.from_class(**OF_RUNS), pd.read_csv(RUNS / "inputs.csv").run
    print(pd.DataFrame({name: against_run(name, cosmology) for name in runs}).T.round(3))
    ell = np.array([1050.0, 2050, 3000, 5050])
    print("D_ℓ for Gorce's P_ee:", gorce_spectrum(ell, Cosmology.from_class(**OF_GORCE)).round(3))
    model, random = Model(**SUBGRID), np.random.default_rng(0)
    names = "log10_f_esc", "log10_M_turn", "beta_esc", "log10_L_X", "mean_free_path", "T_HII"
    draws = random.uniform([-2, 7.5, -3, 38, 5, 5e3], [0, 10.5, 3, 42, 150, 3e4], (100, 6))
    signals = [model.run(**dict(zip(names, draw, strict=True))) for draw in draws]
    # They are hardest to count as the last islands go.
    times = [[5.0, 10.0, *(s.z_reion_end + np.linspace(-0.2, 0.2, 9)).clip(4)] for s in signals]
    missing = np.abs(
        [[missing_photons(s, z) for z in at] for s, at in zip(signals, times, strict=True)]
    )
    print(f"Photons unaccounted for: median {np.median(missing):.2%}, worst {missing.max():.2%}")
    print("R_island of the boxes:", island_radii().round(1).to_dict())
    print(without_small_scales(model.run(), [1000, 3000, 8000]).round(3))
    print(costs().round(2))


def summarise(chain: str) -> None:
    """The history, and the 21-cm signal at 16, 50 and 84%, of a chain of `joint` or `forest`."""
    samples = loadMCSamples(chain, settings={"ignore_rows": 0.3})
    table = pd.DataFrame(samples.samples, columns=samples.getParamNames().list())
    rows = table.sample(400, weights=samples.weights, replace=True, random_state=0)
    model = Model(**SUBGRID, uv_scatter="bursts", refine=False)
    found = []
    for point in rows[[name for name in table if name in model.parameters]].to_dict("records"):
        signal, z = model.run(**point), [5.5, 6, 7, 8, 10]
        names = "z_reion_end", "z_reion_mid", "tau_e", "Delta_z_25_75", "Delta_z_5_95"
        found.append(point | {name: getattr(signal, name) for name in names})
        found[-1]["D3000_patchy"] = signal.patchy_kSZ(3000)[0]
        found[-1]["emissivity at 5.5, in 1e50"] = signal.emissivity(5.5)[0] / 1e50
        for name, values in ("x_HI", signal.x_HI(z)), ("Δ²", signal.Delta2_21(z, 0.2)[:, 0]):
            found[-1] |= {f"{name} at {at}": value for at, value in zip(z, values, strict=True)}
    print(pd.DataFrame(found).quantile([0.16, 0.5, 0.84]).T.round(4))
    print(table.filter(like="chi2__").iloc[table.chi2.argmin()].round(2))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--chain", help="the root of a chain's files")
    chain = parser.parse_args().chain
    summarise(chain) if chain else checks()
