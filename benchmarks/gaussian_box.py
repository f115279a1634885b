"""Evaluate the equations of `fluctuations: haloes` on Gaussian boxes, beside their series.

A box has no displacements, so the gas is left at the mean density on both sides.
"""

import argparse
from dataclasses import replace
from functools import cache

import numpy as np
from scipy import fft

from zeus21_infer import Model, Signal
from zeus21_infer.cosmology.matter import top_hat
from zeus21_infer.fluctuations.cells.halo_bias import relative_abundance
from zeus21_infer.fluctuations.cells.hermite import gaussian_weights, hermite
from zeus21_infer.fluctuations.cells.scales import R_SOURCES, chance_below
from zeus21_infer.igm.cell import cell_gas
from zeus21_infer.numerics import Array, spline_matrix
from zeus21_infer.prediction._stages.couple_spins import radiation_of

EDGES = np.array([0.15, 0.25, 0.4, 0.6, 0.9])  # of the bins, 1/Mpc
REDSHIFTS = (18, False), (15, False), (11, False), (8, True), (7, True)  # and whether with bubbles
GALAXIES = {"number_density": 0.01}  # common enough for a box to hold their peaks
_K = np.geomspace(0.005, 6.0, 200)
_U = np.linspace(-7.0, 7.0, 281)


class Box:
    """One Gaussian field of today's density, in cells of 1 Mpc, with no scatter in amplitude."""

    def __init__(self, model: Model, cells: int, seed: int) -> None:
        self.shape = (cells,) * 3
        along, last = 2 * np.pi * fft.fftfreq(cells), 2 * np.pi * fft.rfftfreq(cells)
        self.k = np.sqrt(along[:, None, None] ** 2 + along[:, None] ** 2 + last**2).astype("f4")
        self._bins = np.digitize(self.k, EDGES).ravel()
        self._counts = np.broadcast_to(np.where(last % np.pi == 0, 1.0, 2.0), self.k.shape)
        Delta2 = model.clustering.cosmology.matter.Delta2_today(_K)
        self.matter = self.at_modes(Delta2)
        noise = fft.rfftn(np.random.default_rng(seed).standard_normal(self.shape, dtype="f4"))
        amplitude = np.sqrt(2 * np.pi**2 * self.at_modes(Delta2 / _K**3) * cells**3)
        self.modes = (noise / abs(noise) * amplitude * (self.k > 0)).astype("c8")

    def at_modes(self, values: Array, k: Array = _K) -> Array:
        """A function of wavenumber, at each mode."""
        return np.interp(self.k, k, values).astype("f4")

    def filtered(self, modes: Array) -> Array:
        return fft.irfftn(modes, self.shape)

    def u(self, R: float, sigma: float) -> Array:
        """The density in top hats of radius R, over its true rms."""
        return self.filtered(self.modes * self.at_modes(top_hat(_K * R))) / sigma

    def binned(self, values: Array) -> Array:
        """The mean over the modes of each bin."""
        sums = [np.bincount(self._bins, (self._counts * v).ravel()) for v in (values, 1.0)]
        return (sums[0] / sums[1])[1 : len(EDGES)]

    def power(self, *fields: Array) -> Array:
        """Δ² of a field, or between two."""
        modes = [fft.rfftn(field - field.mean()) for field in fields]
        product = (modes[0] * modes[-1].conj()).real
        return self.binned(self.k**3 * product / (2 * np.pi**2 * fields[0].size))


@cache
def uncompressed(bubbles: bool) -> Model:
    """The model with no gas or sources moved, as on a box."""
    model = Model(fluctuations="haloes", bubbles=bubbles, photon_loss=bubbles, rsd="none")
    tables, geometry = model.clustering.cells, model.clustering.geometry
    moved = tables.densities

    def densities(z: Array) -> object:
        unshifted = hermite(tables.scales.orders, tables.scales.u)[None, 1:].repeat(len(z), axis=0)
        zero = 0 * moved(z).ln_density
        return replace(moved(z), sigma=0 * z, ln_density=zero, volume=1 + zero, hermite=unshifted)

    tables.densities = densities  # type: ignore[method-assign, assignment]
    geometry.response_growth = 0 * geometry.response_growth
    return model


def lights_on(box: Box, signal: Signal, z: float) -> Array:
    """The dose of X-rays and J_α over their means, from the whole conditional SFRD of each cell.

    The sources' dependence on u is split by singular values, not in Hermite polynomials.
    """
    tables, geometry, at = signal._tables, signal._tables.geometry, signal._at(z)
    variance = tables.cosmology.matter.variance(np.array([R_SOURCES]), geometry.grids.z_response)
    abundance = relative_abundance(
        tables.haloes, signal.options.conditional_hmf, variance[:, 0], _U
    )
    shares = signal._history.hosts().shares[0]
    sfrd = geometry.response_to_sources @ np.einsum("zum,zm->zu", abundance, shares)
    u = box.u(R_SOURCES, tables.cells.scales.sigma_sources)
    # The box lacks its longest waves, and so a little of the mean star formation.
    sfrd /= (sfrd @ gaussian_weights(_U, variance=float(u.var())))[:, None]
    weight = np.exp(-(_U**2) / 8)
    fields = []
    for name, cone in ("T_X", geometry.history_cone), ("J_alpha", at.observers.light_cone):
        (part,) = radiation_of(at.mean())[name]
        weights = part.mixing[0, :, None] * part.weight
        by_shell = np.einsum("tr,tru->ru", weights / weights.sum(), cone.of_history(sfrd))
        filters, sizes, functions = np.linalg.svd(geometry.node_windows(_K).T @ by_shell * weight)
        modes = 0 * box.modes
        for i in range(4):
            source = np.interp(u, _U, functions[i] / weight).astype("f4")
            modes += fft.rfftn(source) * box.at_modes(filters[:, i] * sizes[i]) * (box.k > 0)
        fields.append(np.maximum(1 + box.filtered(modes), 0.01))
    return np.array(fields)


def brightness_on(box: Box, signal: Signal, z: float, lights: Array) -> Array:
    """T21 of each cell, from its own light. Bubbles are true top hats, with the walk's barriers."""
    lit, scales = signal._at(z).cells(), signal._tables.cells.scales
    u, photons = box.u(scales.R[-1], scales.sigma[-1]), lit.cells.walk.photons[:, :, 0]
    own = np.exp(np.interp(u, scales.u, np.log(photons[-1] + 1e-30))).reshape(-1, 1)
    gas = cell_gas(lit.mean.gas, lit.heat_exponent, np.zeros(1), own, *lights.reshape(2, -1, 1))
    passing = np.ones(box.shape)
    if signal.options.bubbles:
        for R, sigma, reach, M in zip(
            scales.R, scales.sigma, lit.cells.walk.reach, photons, strict=True
        ):
            barrier = np.interp(0.0, np.log(reach * M), scales.u, right=99.0)
            margin = np.minimum(barrier - box.u(R, sigma), 20.0)
            passing = np.minimum(passing, chance_below(margin, scales.calibration.scatter))
    return gas.brightness.reshape(box.shape) * passing


def compare(z: float, bubbles: bool, cells: int, seeds: int) -> dict[str, Array]:
    """The series over the box, in each bin of Δ²; and for "mean", their difference in mK."""
    model = uncompressed(bubbles)
    signal, k = model.run(), _K[_K <= 2.5]
    gas, lit = signal._at(z).mean().gas, signal._at(z).cells()
    means = {"T_X": gas.T_X * lit.heat_exponent, "J_alpha": gas.J_alpha, "T21": 1.0}
    measured = []
    for seed in range(seeds):
        box = Box(model, cells, seed)
        lights = lights_on(box, signal, z)
        T21 = brightness_on(box, signal, z, lights)
        measured.append([*map(box.power, (*lights, T21)), np.full(len(EDGES) - 1, T21.mean())])
    *powers, mean = np.mean(measured, axis=0)
    found = {"mean": signal.T21(z) - mean[0]}
    for (name, scale), power in zip(means.items(), powers, strict=True):
        series = signal.component_power(z, k, name)[0] / scale**2
        # The model's linear term is not smoothed, and the box's sources and cells are.
        R = R_SOURCES if name != "T21" or not bubbles else model.clustering.cells.scales.R[-1]
        linear = signal.component_power(z, k, name, linear=True)[0] / scale**2
        found[name] = (
            box.binned(box.at_modes(series - linear * (1 - top_hat(k * R) ** 2), k)) / power
        )
    return found


def compare_cross(z: float, bubbles: bool, cells: int, seeds: int) -> dict[str, Array]:
    """The correlation coefficient of T21 with `GALAXIES`, in each bin, by the box's auto spectra.

    It is that of the "box", of the "series", and of its "linear" term alone. These galaxies follow
    the conditional mass function, and so have its linear bias in place of `halo_bias`.
    """
    model = uncompressed(bubbles)
    signal, k, tables = model.run(), _K[_K <= 2.5], model.clustering
    scales, grids, tracer = (
        tables.cells.scales,
        tables.geometry.grids,
        signal._tracer(z, GALAXIES)[2],
    )
    variance = tables.cosmology.matter.variance(np.array([R_SOURCES]), grids.z_response)[:, 0]
    abundance = relative_abundance(tables.haloes, signal.options.conditional_hmf, variance, _U)
    shares = tracer.shares[0] @ spline_matrix(tables.haloes.ln_M, tracer.census.haloes.ln_M)
    by_u = grids.from_response(np.array([z]))[0] @ (abundance @ shares)
    measured = []
    for seed in range(seeds):
        box = Box(model, cells, seed)
        T21 = brightness_on(box, signal, z, lights_on(box, signal, z))
        galaxies = np.interp(box.u(R_SOURCES, scales.sigma_sources), _U, by_u).astype("f4")
        galaxies /= galaxies.mean()
        measured.append([box.power(T21, galaxies), box.power(T21), box.power(galaxies)])
    cross, *autos = np.mean(measured, axis=0)

    linear = signal.cross_power(z, k, GALAXIES, linear=True)[0]
    beyond = signal.cross_power(z, k, GALAXIES)[0] - linear
    bias = gaussian_weights(_U) @ (_U * by_u) / scales.sigma_sources
    linear *= bias / (tracer.bias * tables.geometry.background.growth(np.array([z])))
    linear *= top_hat(k * R_SOURCES) * top_hat(k * (scales.R[-1] if bubbles else R_SOURCES))
    found = {"series": linear + beyond, "linear": linear}
    binned = {name: box.binned(box.at_modes(power, k)) for name, power in found.items()}
    return {name: x / np.sqrt(autos[0] * autos[1]) for name, x in ({"box": cross} | binned).items()}


def print_cross(cells: int, seeds: int) -> None:
    print("| z | Bubbles | Box | Series | Linear term |\n" + "|---" * 5 + "|")
    for z, bubbles in REDSHIFTS:
        found = compare_cross(z, bubbles, cells, seeds).values()
        columns = [", ".join(f"{r:.2f}" for r in by_bin) for by_bin in found]
        print(f"| {z} | {'yes' if bubbles else 'no'} |", " | ".join(columns), "|", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=256)
    parser.add_argument("--seeds", type=int, default=4)
    parser.add_argument("--cross", action="store_true", help="the cross spectrum with galaxies")
    options = parser.parse_args()
    if options.cross:
        return print_cross(options.cells, options.seeds)
    print("| z | Bubbles | J_α | T_X | Δ²₂₁ | T21, mK |\n" + "|---" * 6 + "|")
    for z, bubbles in REDSHIFTS:
        found = compare(z, bubbles, options.cells, options.seeds)
        ranges = [f"{found[n].min():.2f}–{found[n].max():.2f}" for n in ("J_alpha", "T_X", "T21")]
        print(
            f"| {z} | {'yes' if bubbles else 'no'} |",
            " | ".join(ranges),
            f"| {found['mean'][0]:+.2f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
