"""What a band of frequencies does to the power: it mixes redshifts, and blurs k∥."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid

from zeus21_infer._tapers import COSINES, taper_shape
from zeus21_infer.constants import NU_21
from zeus21_infer.numerics import Array

# How many redshifts average a band to 0.5%, up to each rms width of w² in ln ν.
_REDSHIFTS_BY_WIDTH = {0.001: 1, 0.016: 2, 0.04: 3, 0.08: 5, np.inf: 8}
# The edges in 1/Mpc of the cells of k∥ over which a blur is summed. They follow acoustic wiggles.
_CELLS = np.concatenate([np.arange(0, 0.4, 0.004), np.geomspace(0.4, 4.0, 60)])
_CELLS = np.concatenate([-_CELLS[:0:-1], _CELLS])


def redshifts_across(nu_min: float, nu_max: float, taper: str | None) -> tuple[Array, Array]:
    """The redshifts and weights of ∫ w² P(z(ν)) dν/∫ w² dν, by Gauss's rule for the weight w²."""
    x = (np.arange(400) + 0.5) / 400 - 0.5
    w, middle, width = taper_shape(taper, x), (nu_min + nu_max) / 2, nu_max - nu_min
    rms = np.sqrt(np.average(x**2, weights=w**2)) * width / middle
    count = next(count for most, count in _REDSHIFTS_BY_WIDTH.items() if rms <= most)
    # The nodes are the eigenvalues of x among the orthonormal polynomials (Golub and Welsch).
    polynomials = np.linalg.qr(w[:, None] * np.vander(x, count, increasing=True)).Q
    nodes, vectors = np.linalg.eigh(polynomials.T * x @ polynomials)
    return NU_21 / (middle + width * nodes) - 1, vectors[0] ** 2


class Blur(NamedTuple):
    """The convolution in k∥ with |w̃|²/∫|w̃|², for a band that is `depth` Mpc deep."""

    taper: str
    depth: float

    def __call__(self, k_par: Array) -> tuple[Array, Array]:
        """The true k∥ that an estimate at `k_par` mixes, and their shares, on a new last axis."""
        spacing = 2 * np.pi / self.depth
        offsets = (_CELLS - k_par[..., None]) / spacing
        u, *integrals = _kernel_integrals(self.taper)
        shares, moments = (np.diff(np.interp(offsets, u, each)) for each in integrals)
        means = np.clip(moments / (shares + 1e-30), offsets[..., :-1], offsets[..., 1:])
        return k_par[..., None] + spacing * means, shares


@cache
def _kernel_integrals(taper: str) -> tuple[Array, Array, Array]:
    """u = Δk∥ × depth/2π, and the integrals up to it of the kernel and of u times the kernel."""
    u, a = np.linspace(-512, 512, 2**16 + 1), COSINES[taper]
    transform = sum(each * (np.sinc(u - n) + np.sinc(u + n)) / 2 for n, each in enumerate(a))
    kernel = transform**2 / (a[0] ** 2 + sum(each**2 for each in a[1:]) / 2)  # by Parseval
    return (
        u,
        cumulative_trapezoid(kernel, u, initial=0),
        cumulative_trapezoid(u * kernel, u, initial=0),
    )


def correlation_along(taper: str, u: Array) -> Array:
    """Between the estimates of a white power that lie u × 2π/depth apart in k∥.

    It is |∫ w² exp(2πiux) dx|² over its value at u = 0.
    """
    x = (np.arange(400) + 0.5) / 400 - 0.5
    squared = taper_shape(taper, x) ** 2
    return (np.cos(2 * np.pi * u[..., None] * x) @ squared / squared.sum()) ** 2
