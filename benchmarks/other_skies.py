"""Compare `preset: physical` with two simulations that others made and published.

n_body: ReionYuga's models of friends-of-friends haloes, at their sources and their x_HI.
challenge: SKA's Data Challenge 3b, likewise. sdc3b.py fits it.
The data are not ours to bundle. ReionYuga's are in the repository himmng/EmuPBk (commit
5872dc79c7e1), and FOLDER holds them as history.csv (run, R_mfp_Mpc, min_particles, xHI_mass) and
power.csv (run, k_per_Mpc, Delta2_mK2). They are at z = 9.21 and share one seed. The particle mass,
1.09e8 M☉, and the cosmology are inferred, as the data do not state them.
"""

import argparse
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from against_boxes import errors, ionized_to

from zeus21_infer import Cosmology, Model
from zeus21_infer.likelihoods import SDC3b
from zeus21_infer.likelihoods.power._sdc3b import COSMOLOGY
from zeus21_infer.numerics import Array

HOT = {"preset": "physical", "saturated_spin": True, "rsd": "none", "thomson_damping": False}
# Photons are a power of the mass of each halo above a threshold.
BY_HALO_MASS = {"sfr": "park", "turnover": "sharp", "ionization": "cumulative"}


@cache
def reionyuga() -> Model:
    """Its photons follow the mass in haloes, and its excursion set loses some."""
    cosmology = {"h": 0.6704, "omega_b": 0.02203, "omega_cdm": 0.12102, "n_s": 0.9619}
    return Model(cosmology | {"sigma8": 0.8347}, **HOT, **BY_HALO_MASS, photon_loss=True)


def n_body(folder: Path) -> pd.DataFrame:
    """Our Δ² over theirs, for the runs nearest to five values of x_HI at each least halo mass."""
    z, particle, found = 9.21, 1.09e8, []
    runs, power = pd.read_csv(folder / "history.csv"), pd.read_csv(folder / "power.csv")
    for particles, group in runs[runs.R_mfp_Mpc == 45].groupby("min_particles"):
        params = {"alpha_star": 0.0, "alpha_esc": 0.0, "mean_free_path": np.inf}
        params["log10_M_turn"] = np.log10(particles * particle)
        for target in (0.9, 0.8, 0.65, 0.5, 0.3):
            run = group.iloc[np.argmin(abs(group.xHI_mass - target))]
            if abs(run.xHI_mass - target) > 0.04:
                continue
            rows = power[(power.run == run.run) & power.k_per_Mpc.between(0.1, 0.6)]
            signal = reionyuga().run(
                **params, N_ion=ionized_to(run.xHI_mass, z, reionyuga(), params)
            )
            k = rows.k_per_Mpc.to_numpy()
            ratio = signal.Delta2_21(z, k)[0] / rows.Delta2_mK2.to_numpy()
            found.append(pd.DataFrame({"x_HI": signal.x_HI(z).item(), "k": k, "ratio": ratio}))
            found[-1]["particles"] = particles
    return pd.concat(found)


TRUE_SOURCES = {
    "PS1": {"alpha_star": 0.469, "alpha_esc": -0.240},
    "PS2": {"alpha_star": 0.474, "alpha_esc": 0.218},
}


@cache
def _ska_cosmology() -> Cosmology:
    densities = {"omega_b": 0.022418, "omega_cdm": 0.119332}
    return Cosmology.from_class(h=COSMOLOGY["h"], **densities, n_s=0.9665, sigma8=0.8102)


def true_x_HI(folder: Path, case: str) -> Array:
    """In each band."""
    truths = pd.read_csv(folder / "true_xHI_bands.csv")
    return truths[truths.case == case].xHI_centre.to_numpy()


def at_the_truth(folder: Path, case: str) -> list[float]:
    """Our power over theirs in each band, at 0.1 < k < 0.37/Mpc, for their sources and x_HI."""
    model = Model(_ska_cosmology(), **HOT, **BY_HALO_MASS)
    params, ratios = TRUE_SOURCES[case] | {"log10_M_turn": 10.0}, []
    spectra = SDC3b({"path": str(folder), "dataset": case, "k_range": [0.1, 0.37]}).spectra
    for bins, x_HI in zip(spectra, true_x_HI(folder, case), strict=True):
        z = float(bins.z[0])
        signal = model.run(**params, N_ion=ionized_to(x_HI, z, model, params, by_mass=False))
        ours = signal.Delta2_21(z, bins.k)[0]
        weights = ours / bins.noise_bias.errors(ours) ** 2
        ratios.append(float(weights @ ours / (weights @ bins.Delta2)))
    return ratios


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("which", choices=["n_body", "challenge"])
    parser.add_argument("folder", type=Path)
    options = parser.parse_args()
    if options.which == "n_body":
        table = n_body(options.folder)
        for particles, rows in [*table.groupby("particles"), ("Any number of", table)]:
            print("{} particles: {:.0%}; {:.2f}".format(particles, *errors(rows.ratio.to_numpy())))
        print(f"Our Δ² is {table.ratio.median():.2f} times theirs in the median.")
        return
    for case in "PS1", "PS2":
        print(f"{case}: our power over theirs is", np.round(at_the_truth(options.folder, case), 2))


if __name__ == "__main__":
    main()
