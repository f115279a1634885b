"""Moves matter by second-order Lagrangian perturbation theory, and gathers it in the cells."""

from itertools import product

import numpy as np

from .._kernels import compiled
from ..numerics import Array
from .lattice import Lattice, flat_top

_PAIRS = (0, 1), (0, 2), (1, 2)


def displacements(lattice: Lattice, density: Array) -> tuple[Array, Array]:
    """Ψ₁ and Ψ₂ in cells, of shape (3, x, y, z), for the modes of today's linear `density`.

    Matter moves by D Ψ₁ + D² Ψ₂. With ∇²φ = δ, Ψ₁ = −∇φ and
    ∇·Ψ₂ = −(3/7) Σ_{i<j} (φ_ii φ_jj − φ_ij²).
    """
    k, over_k2 = lattice.axes, np.append(0.0, lattice.k[1:] ** -2.0)

    def infall(potential: Array) -> Array:
        shifts = np.empty((3, *lattice.shape), "f4")
        for shift, along in zip(shifts, k, strict=True):
            shift[:] = lattice.field(potential * (1j / lattice.width * along))
        return shifts

    potential = lattice.filtered(density, over_k2)
    source = np.zeros(lattice.shape, "f4")
    diagonal = [lattice.field(potential * along**2) for along in k]
    for i, j in _PAIRS:
        source += diagonal[i] * diagonal[j] - lattice.field(potential * (k[i] * k[j])) ** 2
    del diagonal
    return infall(potential), infall(lattice.filtered(lattice.modes(source), 3 / 7 * over_k2))


@compiled
def deposit(weights: Array, first: Array, second: Array, growth: float) -> Array:
    """Each cell's weight, moved by D Ψ₁ + D² Ψ₂ and shared among 27 cells as a triangular cloud."""
    cells, total = len(weights), np.zeros(weights.shape)
    for x, plane in enumerate(weights):
        shifts = growth * (first[:, x] + growth * second[:, x].astype(float))
        places = shifts + np.mgrid[x : x + 1, :cells, :cells][:, 0]
        nearest = np.floor(places + 0.5)
        offset = places - nearest
        shares = np.array([(0.5 - offset) ** 2 / 2, 0.75 - offset**2, (0.5 + offset) ** 2 / 2])
        targets = np.array([nearest.astype(int) + step for step in (-1, 0, 1)]) % cells
        for a, b, c in product(range(3), repeat=3):
            flat = (targets[a, 0] * cells + targets[b, 1]) * cells + targets[c, 2]
            share = plane * shares[a, 0] * shares[b, 1] * shares[c, 2]
            np.add.at(total.reshape(-1), flat.ravel(), share.ravel())
    return total


def sharpened(lattice: Lattice, clouds: Array) -> Array:
    """The modes of a `deposit`, without the blur of its clouds.

    Those past the Nyquist wavenumber are mostly aliases, which this would amplify, so they are cut.
    """
    modes = lattice.filtered(
        lattice.modes(clouds), flat_top(lattice.k, 1.1 * np.pi / lattice.width)
    )
    for along in lattice.axes:
        modes /= np.sinc(along * np.float32(lattice.width / (2 * np.pi))) ** 3
    return modes
