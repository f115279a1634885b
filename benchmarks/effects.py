"""The sizes of the physical effects that the manual's pages on the model quote.

    python benchmarks/effects.py

Parameters are at their defaults, unless a row says otherwise.
"""

import logging
from collections.abc import Iterator

import numpy as np

from zeus21_infer import Cosmology, Model
from zeus21_infer.cosmology.boltzmann import class_run

Rows = Iterator[tuple[str, str]]


def heat_from_class(cosmology: Cosmology) -> Rows:
    """What the gas would gain if its T_b came from a run of CLASS with reionization on."""
    with class_run(cosmology.settings, "thermodynamics") as run:
        table = run.get_thermodynamics()
    for z in 7.0, 7.9, 9.0:
        heat = np.interp(z, table["z"], table["Tb [K]"]) - cosmology.background.T_b(np.array(z))
        yield f"Heat from CLASS's own reionization at z = {z:g}", f"{heat:.1f} K"


def reionization(cosmology: Cosmology) -> Rows:
    signal = Model(cosmology, fluctuations="haloes").run()
    z = signal.z_reion_mid
    by_mass = 1 - signal.x_e(z) - signal.photon_budget(z)["ionizing"]
    yield "With haloes, x_HI by mass where it is 0.5 by volume", f"{by_mass.item():.2f}"

    signal = Model(cosmology, preset="21cmfast_haloes").run()
    for fate, photons in signal.photon_budget(signal.z_reion_mid).items():
        yield f"With 21cmfast_haloes, photons an atom at x_HI = 0.5: {fate}", f"{photons[0]:.2f}"

    through, opaque = (
        Model(cosmology, preset="21cmfast", xrays_through_bubbles=on).run() for on in (True, False)
    )
    z = through.z_reion_mid
    ratio = (opaque.T_k(z) / through.T_k(z)).item()
    yield (
        "With 21cmfast, T_k at x_HI = 0.5 without xrays_through_bubbles, over with",
        f"{ratio:.2f}",
    )


def first_stars(cosmology: Cosmology) -> Rows:
    averaged, at_mean = (
        Model(cosmology, pop3=True, streaming=how).run() for how in ("maxwell", "mean_speed")
    )
    yield "The rms streaming velocity", f"{averaged.sigma_v:.1f} km/s"
    z = np.linspace(10, 30, 21)
    ratio = at_mean.sfrd_III(z) / averaged.sfrd_III(z)
    label = "Pop III SFRD at the mean speed over its average, z = 10 to 30"
    yield label, f"{ratio.min():.2f} to {ratio.max():.2f}"


def dark_ages(cosmology: Cosmology) -> Rows:
    model, z = Model(cosmology, collisions=True), np.arange(30.0, 201.0)
    T21 = model.run().T21(z)
    yield "The trough of the dark ages", f"{T21.min():.0f} mK at z = {z[T21.argmin()]:.0f}"
    z, k = np.array([20.0, 50.0]), np.array([0.3])
    lag = -model.clustering.geometry.baryons.lag(z, k)[:, 0] / cosmology.background.growth(z)
    for redshift, share in zip(z, lag, strict=True):
        yield f"The baryons' lag at z = {redshift:g} and k = 0.3/Mpc", f"{share:.0%}"


def main() -> None:
    logging.disable(logging.WARNING)
    cosmology = Cosmology.from_class()
    print("| Effect | Size |\n|---|---|")
    for part in heat_from_class, reionization, first_stars, dark_ages:
        for label, size in part(cosmology):
            print(f"| {label} | {size} |")


if __name__ == "__main__":
    main()
