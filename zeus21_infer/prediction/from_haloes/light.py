"""One radiation field, as the cells see it."""

from collections.abc import Sequence

import numpy as np

from ...constants import TINY
from ...fluctuations.cells.hermite import damping
from ...fluctuations.fields import Radiation
from ...numerics import Array, total
from ...tables.cells import CellTables, Densities

_DIMMEST = 0.02  # of the mean; the distant shells light even the deepest void


class Light:
    """J_α, the dose of X-rays or the radio background, over its mean: q = Σ_s w_s S_s/S̄_s.

    The cell's density u fixes q̄(u) = 1 + Σ L_n h_n(u), with L_n = Σ_s w_s c_n ρ(R_s)ⁿ.
    What it leaves open is taken as a lognormal factor,
    whose Gaussian variable v all radiation fields share. Its variance is that of the linear
    order alone, since the others lie in rare hot spots, which leave the typical cell as it is.

    Attributes:
        mean: of the field itself, shape (z,).
        shells: Σ w c_n in each shell, shape (n, z, R).
        noise: each population's Σ w √P in each shell, shape (z, R); none without shot noise.
        damping: the factor, near 1, that keeps the series of q̄ from ringing; shape (n, z).
        local: L_n with that factor.
        given_u: q̄(u), shape (u, z).
        spread: the rms of the lognormal's logarithm, shape (z,).
        in_cells: q, of shape (v, u, z).
    """

    def __init__(
        self, parts: Sequence[Radiation], tables: CellTables, densities: Densities
    ) -> None:
        self._parts = parts
        self.mean = np.maximum(total([p.mixing @ p.weight.sum(axis=1) for p in parts]), 0.0)
        # Before the first stars the mean is rounding error, and nothing may be divided by it.
        gross = total([np.abs(p.mixing) @ np.abs(p.weight).sum(axis=1) for p in parts])
        self._per_mean = 1 / (np.maximum(self.mean, 0.1 * gross) + TINY)
        mixings = [p.mixing * self._per_mean[:, None] for p in parts]
        pairs = list(zip(mixings, parts, strict=True))
        self.shells = total([mix @ (p.weight * p.orders) for mix, p in pairs])
        self.noise = [mix @ (p.weight * p.noise) for mix, p in pairs if p.noise is not None]

        local = (self.shells @ tables.shell_correlation[:, :, None])[:, :, 0]
        self.damping = damping(local)
        self.local = local * self.damping
        series = np.einsum("nuz,nz->uz", densities.hermite, self.local)
        self.given_u = np.maximum(1 + series, _DIMMEST)
        variance = (self.shells[0] @ tables.residual * self.shells[0]).sum(axis=1)
        relative = np.maximum(variance, 1e-20) / (tables.scales.weights @ self.given_u**2)
        self.spread = np.sqrt(np.log1p(relative))
        factors = np.exp(tables.v[:, None] * self.spread)
        self.in_cells = self.given_u * (factors / (tables.v_weights @ factors))[:, None]

    def linear_amplitude(self, k: Array) -> Array:
        """δq(k)/δ(k, z = 0), of shape (z, k)."""
        return total([p.windowed(p.bias, k) for p in self._parts]) * self._per_mean[:, None]

    def streaming_amplitude(self, k: Array) -> Array:
        """δq(k)/η(k), of shape (z, k)."""
        amplitude = np.zeros((len(self.mean), len(k)))
        for part in self._parts:
            if part.streaming_bias is not None:
                amplitude += part.windowed(part.streaming_bias, k)
        return amplitude * self._per_mean[:, None]
