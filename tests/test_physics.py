"""Each piece of physics against a closed form or a brute-force calculation."""

import copy

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp

from zeus21_infer.constants import MPC, YEAR
from zeus21_infer.cosmology.matter import top_hat
from zeus21_infer.fluctuations.correlations import fourier_matrix, separations
from zeus21_infer.fluctuations.lognormal import LognormalSources, nonlinear_power
from zeus21_infer.grids import nonlinear_wavenumbers
from zeus21_infer.igm import coupling
from zeus21_infer.igm.adiabatic import AdiabaticResponse
from zeus21_infer.radiation import xrays
from zeus21_infer.sources.spectra import PowerLawXrays


def test_moment_expansion_equals_the_double_sum(model):
    shells = model.clustering.correlations
    rng = np.random.default_rng(0)
    times, radii = 3, len(shells.sigma)
    weight, mixing = rng.normal(size=(times, radii)), rng.normal(size=(2, times))
    bias = rng.uniform(0.3, 1.0, (times, 1)) * np.ones(radii)
    sources = LognormalSources(mixing, weight, bias * shells.sigma)
    moments = sources.moments(sources.orders_needed())

    xi = np.zeros((radii, radii, len(shells.r)))
    xi[shells.first, shells.second] = xi[shells.second, shells.first] = shells.rho
    xi *= np.outer(shells.sigma, shells.sigma)[..., None]
    exponent = np.einsum("ta,ub,abr->taubr", bias, bias, xi)
    w = mixing[:, :, None] * weight
    direct = np.einsum("zta,zub,taubr->zr", w, w, np.expm1(exponent) - exponent)
    direct = direct @ fourier_matrix(len(shells.r), shells.transforms.shape[2])
    np.testing.assert_allclose(nonlinear_power(shells, moments, moments), direct, rtol=1e-3)


def test_fourier_matrix_transforms_a_gaussian():
    k, width = nonlinear_wavenumbers(32), 1.5
    exact = k**3 / (2 * np.pi**2) * (2 * np.pi * width**2) ** 1.5 * np.exp(-((k * width) ** 2) / 2)
    xi = np.exp(-(separations(200) ** 2) / (2 * width**2))
    np.testing.assert_allclose(xi @ fourier_matrix(200, 32), exact, rtol=1e-3)


def test_shell_correlation_matches_direct_quadrature(model):
    shells, R = model.clustering.correlations, model.clustering.geometry.shells.R_nonlinear
    k = np.geomspace(1e-4, 30, 100_000)
    pair, point = 4, 60
    windows = top_hat(k * R[shells.first[pair]]) * top_hat(k * R[shells.second[pair]])
    integrand = model.cosmology.matter.Delta2_today(k) * np.sinc(k * shells.r[point] / np.pi)
    xi = shells.rho[pair, point] * shells.sigma[0] * shells.sigma[pair]
    assert xi == pytest.approx(np.trapezoid(integrand * windows, np.log(k)), rel=1e-3)


def test_opaque_gas_absorbs_the_xrays_emitted(model):
    """Soft photons are absorbed on the spot, and deposit all but the binding energy."""
    geometry, background = model.clustering.geometry, model.cosmology.background
    E0, alpha = 60.0, -5.0
    absorbed = geometry.xrays.kernel(PowerLawXrays(), 1.0, E0, alpha).sum(axis=1)
    per_atom = 1 / (background.n_H_0 * (1 + background.x_He) * MPC**3)

    def deposited_share(E):
        fractions = xrays.atom_fractions(background.x_He)
        sigma = {E_i: f * xrays.cross_section(np.array(E), E_i) for E_i, f in fractions.items()}
        return sum(s * (1 - E_i / E) for E_i, s in sigma.items()) / sum(sigma.values())

    emitted = quad(lambda E: E**alpha, E0, 2000)[0]
    share = quad(lambda E: E**alpha * deposited_share(E), E0, 1e4, points=[200])[0] / emitted
    high = geometry.grids.z_history > 12
    np.testing.assert_allclose(absorbed[high], per_atom * share, rtol=3e-3)


def test_hydrogen_cross_section_at_threshold():
    assert xrays.cross_section(np.array(13.61), xrays.E_HI) == pytest.approx(6.3e-18, rel=0.01)


def test_adiabatic_index_is_two_thirds_without_compton_coupling(model):
    background = copy.copy(model.cosmology.background)
    background.T_b = lambda z: 0.02 * (1 + z) ** 2
    background.growth = lambda z: 1 / (1 + z)
    background.growth_rate = np.ones_like
    z = np.array([5.0, 10.0, 20.0])
    c_T = AdiabaticResponse(background, 1000.0).unheated(z) / background.T_b(z)
    # The factor is the growth that had already happened when the integral began.
    np.testing.assert_allclose(c_T, 2 / 3 * (1 - (1 + z) / 1001), rtol=1e-6)


def test_adiabatic_index_follows_the_published_fit(model):
    z = np.linspace(15, 35, 5)
    np.testing.assert_allclose(model.run(log10_L_X=20).c_T(z), 0.58 - 0.006 * (z - 10), rtol=0.025)


@pytest.mark.parametrize(
    "params",
    [
        {},
        {"clumping": 10, "log10_f_esc": 0, "alpha_star": 0.1},
        {"log10_f_esc": -2},
        # Ionized early, after which the sources fade and the gas recombines.
        {"dlog10_eps_dz": 0.45, "log10_f_esc": -1.2, "clumping": 10, "log10_eps_star": -1.6},
    ],
)
def test_filling_factor_matches_an_ode_solver(model, params):
    signal, background = model.run(**params), model.cosmology.background
    photons = 5000 * 10 ** signal.params["log10_f_esc"] / background.rho_b / YEAR
    z_table = np.linspace(4, 35, 1000)
    ln_sfrd = np.log(signal.sfrd(z_table))

    def dQ_dz(z, Q):
        rate = photons * np.exp(np.interp(z, z_table, ln_sfrd))
        electrons = background.n_H(z) * (1 + background.x_He)
        rate -= Q * 2.58e-13 * signal.params["clumping"] * electrons
        return -np.where(Q >= 1, np.minimum(rate, 0), rate) * background.dt_dz(z)

    z = np.linspace(20, 5, 61)
    solved = solve_ivp(dQ_dz, (35, 5), [0.0], t_eval=z, rtol=1e-7, atol=1e-9, max_step=0.05).y[0]
    np.testing.assert_allclose(signal.Q(z), np.minimum(solved, 1), atol=2e-3)


def test_late_reionization_keeps_its_own_optical_depth(model):
    late, later = model.run(log10_f_esc=-2), model.run(log10_f_esc=-2.5)
    assert later.z_reion_mid < late.z_reion_mid < 5
    # Gas fully ionized since z = 5 would give 0.030.
    assert later.tau_e < late.tau_e < 0.029


def test_spin_temperature_is_the_fixed_point_of_hiratas_iteration():
    rng = np.random.default_rng(0)
    T_k, flux = 10 ** rng.uniform(-0.3, 4, 500), 10 ** rng.uniform(-3, 5, 500)
    s0, s1 = coupling.hirata_correction(1 / T_k, np.full(500, 1e6))
    T_S = np.full(500, 30.0)
    for _ in range(400):
        x_alpha = flux * (s0 + s1 / T_S)
        inverse_T_c = 1 / T_k + 0.405535 / T_k * (1 / T_S - 1 / T_k)
        T_S = (1 + x_alpha) / (1 / 30 + x_alpha * inverse_T_c)
    ours = coupling.inverse_spin_temperature(flux * s0, flux * s1, 1 / T_k, np.full(500, 1 / 30))
    np.testing.assert_allclose(1 / ours, T_S, rtol=1e-8)


def test_spherical_rsd_is_the_average_over_directions(model):
    signal, z, k = model.run(), [9.0, 15.0], [0.1, 0.5]
    mu, weight = np.polynomial.legendre.leggauss(4)
    mean = sum(w / 2 * signal.Delta2_21(z, k, abs(m)) for m, w in zip(mu, weight, strict=True))
    np.testing.assert_allclose(signal.Delta2_21(z, k, "spherical"), mean, rtol=1e-4)
    np.testing.assert_array_equal(signal.Delta2_21(z, k, "none"), signal.Delta2_21(z, k, 0))
    np.testing.assert_array_equal(
        signal.Delta2_21(z, k, "line_of_sight"), signal.Delta2_21(z, k, 1)
    )


def test_summaries_match_a_fine_search(model):
    signal, z = model.run(), np.linspace(4, 35, 6201)
    T21, x_HI = signal.T21(z), signal.x_HI(z)
    assert signal.T21_trough == pytest.approx(T21.min(), abs=0.05)
    assert signal.z_trough == pytest.approx(z[T21.argmin()], abs=0.02)
    assert signal.z_reion_mid == pytest.approx(z[np.argmax(x_HI > 0.5)], abs=0.01)
    assert signal.z_reion_end == pytest.approx(z[np.argmax(x_HI > 0.01)], abs=0.01)
