"""The options for the gas that the 21cmFAST presets use, against direct solutions."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp, trapezoid

from zeus21_infer.constants import C_LIGHT, EV, LAMBDA_ALPHA
from zeus21_infer.igm import coupling, first_order_steps
from zeus21_infer.igm.deposition import FurlanettoStoever
from zeus21_infer.igm.photon_loss import unionized_share
from zeus21_infer.sources.spectra import NU_ALPHA, NU_BETA, LymanLines


def test_x_e_saturates_as_its_equation_says():
    shares, relic, doses = FurlanettoStoever(), np.array([2e-4]), np.array([1e-4, 0.01, 0.3, 3])
    solved = solve_ivp(
        lambda _, x: (1 - x) * shares.ionization(x) / shares.ionization(relic),
        (0, 3),
        relic,
        t_eval=doses,
        rtol=1e-8,
        atol=1e-12,
    )
    np.testing.assert_allclose(shares.electron_fraction(relic, doses), solved.y[0], rtol=1e-3)


def test_the_shares_follow_shull_and_van_steenberg():
    x_e = np.array([1e-3, 1e-2, 0.1])
    heat = 0.9971 * (1 - (1 - x_e**0.2663) ** 1.3163)
    np.testing.assert_allclose(FurlanettoStoever().heat(x_e), heat, rtol=0.15)


def test_xrays_make_the_lyman_alpha_that_their_energy_allows(model_with):
    signal = model_with(deposition="furlanetto_stoever").run(N_alpha=0, log10_L_X=40)
    z, background = np.array([12.3, 16.1]), signal.cosmology.background
    at, R = signal._at(z), np.geomspace(1e-3, 5500, 6000)
    absorbed = np.trapezoid(signal.shell_contribution(z, R, "Gamma_X"), np.log(R))
    per_volume = 0.36 * absorbed / (10.2 * EV) * background.n_H(z) * (1 + background.x_He)
    expected = C_LIGHT * per_volume / (4 * np.pi * background.H(z) * C_LIGHT / LAMBDA_ALPHA)
    np.testing.assert_allclose(at.mean().gas.J_alpha, expected, rtol=0.05)


def test_first_order_errors_match_explicit_steps():
    step, z = 0.02, 36 / 1.02 ** np.arange(61) - 1
    rate, delta = (36 / (1 + z)) ** 8, 1e-6 / (1 + z)
    T, compressed, heat = 1.0, 1 + 0.43 * delta[0], 0.0
    for i in range(1, len(z)):
        T *= 1 - 2 * step
        compressed *= 1 - 2 * step + 2 / 3 * step * delta[i]
        heat = heat / 1.02**2 + rate[i] * step * (1 + z[i]) ** -1.5
    last = (1 + z[-1]) / 36
    assert T / last**2 == pytest.approx(first_order_steps.overcooling(z, step)[-1], rel=0.003)
    c_T = (compressed / T - 1) / delta[-1] / (2 / 3 + (0.43 - 2 / 3) * last)
    assert c_T == pytest.approx(first_order_steps.overcompression(z, step)[-1], rel=0.01)
    exact = rate[-1] * (1 + z[-1]) ** -1.5 / (8 + 3.5)
    assert heat / exact == pytest.approx(first_order_steps.overheating(z, rate, step)[-2], rel=0.01)


@pytest.mark.parametrize("fluctuations", ["lognormal", "haloes"])
def test_self_absorption_matches_the_iterated_transfer_equation(model_with, fluctuations):
    z, params = np.array([9.0, 12, 16]), {"log10_L_X": 36, "N_ion": 0}
    thick, thin = (
        model_with(self_absorption=on, fluctuations=fluctuations).run(**params)
        for on in (True, False)
    )
    gas = thin._at(z).mean().gas
    unlit, T_S = gas.unlit, gas.T_S
    s0, s1 = coupling.hirata_correction(1 / gas.T_k, unlit.tau_GP)
    for _ in range(60):
        tau = 1e-3 * unlit.T_0 * (1 + z) / T_S
        x_cmb, x = -np.expm1(-tau) / tau, unlit.coupling_per_flux * gas.J_alpha * (s0 + s1 / T_S)
        colour = coupling.inverse_colour_temperature(1 / gas.T_k, 1 / T_S)
        T_S = (x_cmb + x) / (x_cmb / unlit.T_cmb + x * colour)
    ratio = 1e3 * (T_S - unlit.T_cmb) / (1 + z) * -np.expm1(-tau) / gas.T21
    assert ratio.min() < 0.96
    np.testing.assert_allclose(thick.T21(z) / thin.T21(z), ratio, rtol=0.004)


def test_the_spectrum_with_lines_has_barkana_and_loebs_photons():
    shares = LymanLines().share_below(np.array([NU_ALPHA, NU_BETA, 4 / 3 * NU_ALPHA]))
    np.testing.assert_allclose(shares, [0, 6520 / 9690, 1], atol=0.002)


def test_the_unionized_share_matches_random_regions():
    regions = 0.7 * np.exp(1.5 * np.random.default_rng(0).standard_normal(10**6) - 1.5**2 / 2)
    expected = np.maximum(1 - regions, 0).mean()
    assert unionized_share(np.array(0.7), np.array(1.5)) == pytest.approx(expected, abs=0.002)


def test_haloes_above_the_largest_shine_as_it_does(model_with):
    model = model_with(sfr="park", largest_halo=1e10)
    haloes = model.clustering.haloes_at(np.array([6.0]), np.geomspace(1e7, 1e14, 2000))
    M = np.minimum(haloes.M, 1e10)
    rate = haloes.f_b * haloes.M * haloes.H / 0.5 * 0.1 * (M / 1e10) ** 0.5 * np.exp(-1e9 / M)
    assert model.run(log10_M_turn=9).sfrd(6)[0] == pytest.approx(
        (rate * haloes.counts).sum(), rel=0.005
    )


def test_baryons_need_not_lag(model_with):
    lagging, following = (
        model_with(collisions=True, baryon_lag=lag).run() for lag in (True, False)
    )
    b = following.coefficients(100)["delta"]
    power = following.component_power(100, 0.5, "T21")
    assert power == pytest.approx(b**2 * following.component_power(100, 0.5, "delta"))
    assert abs(lagging.component_power(100, 0.5, "T21") / power - 1) > 0.1


def test_uneven_heating_gives_the_mean_of_the_inverse_temperature(model_with):
    z, k = np.array([11.0, 13, 15]), np.geomspace(0.005, 2.5, 300)
    params = {"N_alpha": 1e7, "N_ion": 0}  # so that T_S = T_k
    uneven, even = (model_with(uneven_heating=on).run(**params) for on in (True, False))
    variance = trapezoid(even.component_power(z, k, "T_X", linear=True), np.log(k))
    gas, (u, weights) = even._at(z).mean().gas, np.polynomial.hermite_e.hermegauss(30)
    spread = np.sqrt(np.log1p(variance / gas.T_X**2))
    T_k = gas.unlit.T_b + gas.T_X * np.exp(np.outer(u, spread) - spread**2 / 2)
    extra = weights @ (1 / T_k) / weights.sum() - 1 / gas.T_k
    shift = -gas.unlit.T_0 * gas.x_HI * gas.unlit.T_cmb * extra
    assert shift.min() < -0.5
    np.testing.assert_allclose(uneven.T21(z) - even.T21(z), shift, rtol=0.1)
    np.testing.assert_array_equal(uneven.T_k(z), even.T_k(z))
