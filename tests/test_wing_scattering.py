"""The multiple scattering of Lyman-α, against a quadrature."""

import numpy as np
import pytest
from scipy.special import roots_jacobi

from zeus21_infer import Cosmology
from zeus21_infer.cosmology.matter import top_hat
from zeus21_infer.radiation import _wing_scattering as wings
from zeus21_infer.radiation.lyman_alpha import lyman_alpha_kernel

from .reference import K, Z


def ball_window(alpha, beta, kR):
    """The top hat at kRy, averaged over y ~ Beta(α + 2, β)."""
    t, weights = roots_jacobi(60, min(beta, 300) - 1, alpha + 1)
    return weights @ top_hat(np.outer((t + 1) / 2, kR)) / weights.sum()


@pytest.mark.parametrize(
    ("x", "expected"),
    [(0.1, (6.306, 16.543, 0.8969)), (1, (3.467, 3.093, 0.6700)), (10, (3.563, 0.720, 0.4505))],
)
def test_the_papers_fits(x, expected):
    alpha, beta = map(float, wings.beta_shape(np.array(float(x))))
    np.testing.assert_allclose([alpha, beta, ball_window(alpha, beta, 3.0)[0]], expected, 1e-3)


def test_the_diffusion_scale():
    h = 0.6766
    planck = {"h": h, "omega_b": 0.048975 * h**2, "omega_cdm": 0.260665 * h**2, "YHe": 0.24}
    background = Cosmology.from_class(**planck).background
    assert wings.diffusion_scale(background, np.array(9.0)) == pytest.approx(10.74, 0.005)


@pytest.mark.parametrize("z", [12.0, 18.0, 26.0])
def test_the_window_of_all_the_light_against_a_quadrature(model_with, z):
    signal = model_with(preset="physical").run(log10_f_esc=-5)
    at, background = signal._at(z), signal.cosmology.background
    shells, seen, landed = at.observers.shells, at.now().seen[0], at.now().J_alpha[0][0]
    R, k = np.geomspace(0.01, 1500, 500), np.geomspace(0.01, 1.0, 9)
    flux = lyman_alpha_kernel(background, seen.emission.lyman_spectrum, at.z, R)[0] * np.diff(R)
    flux *= shells.interpolation((R[1:] + R[:-1]) / 2) @ seen.sfrd[0]
    shapes = wings.beta_shape(R / wings.diffusion_scale(background, z))
    balls = [r**3 * ball_window(a, b, k * r) for r, a, b in zip(R, *shapes, strict=True)]
    expected = flux @ (np.diff(balls, axis=0) / np.diff(R**3)[:, None]) / flux.sum()
    kernel = at.observers.coarse_lyman_kernel(seen.emission.lyman_spectrum)
    linear = at.now().landing.windowed(kernel, seen.sfrd, np.append(k, 1e-7))[0]
    np.testing.assert_allclose(linear[:-1] / linear[-1], expected, 0.01)
    assert seen.emission.N_alpha * linear[-1] == pytest.approx(landed.sum(), 0.001)
    # The nonlinear terms take it through the shells in which the light lands.
    np.testing.assert_allclose(landed @ shells.node_windows(k) / landed.sum(), expected, 0.01)


@pytest.mark.parametrize("fluctuations", ["lognormal", "haloes"])
def test_it_keeps_the_mean_flux_and_raises_the_early_power(model_with, fluctuations):
    straight = model_with(fluctuations=fluctuations).run()
    scattered = model_with(fluctuations=fluctuations, lyman_alpha_scattering=True).run()
    np.testing.assert_allclose(scattered.x_alpha(Z), straight.x_alpha(Z), 1e-9)
    ratio = scattered.Delta2_21([8, 20], K) / straight.Delta2_21([8, 20], K)
    np.testing.assert_allclose(ratio[0], 1, atol=0.02)
    assert 1.3 < np.median(ratio[1]) < 2
