"""The spectra of `fluctuations: haloes`, against boxes, sums over haloes and linear theory."""

from itertools import combinations

import numpy as np
import pytest
from scipy.special import factorial

from zeus21_infer import Model
from zeus21_infer.fluctuations.cells.hermite import gaussian_weights, hermite
from zeus21_infer.igm import coupling
from zeus21_infer.prediction.field_statistics import FIELD_UNITS

from .reference import benchmark

Z, K = np.array([7.0, 9, 12, 15, 19]), np.array([0.03, 0.1, 0.3, 1.0])


def test_a_lognormal_has_powers_as_its_coefficients():
    u, n = np.linspace(-9, 11, 81), np.arange(13)
    found = hermite(12, u) @ (gaussian_weights(u) * np.exp(1.5 * u - 1.5**2 / 2))
    np.testing.assert_allclose(found, 1.5**n / factorial(n) ** 0.5, rtol=1e-7)


@pytest.mark.parametrize(
    ("conditional", "tolerance"),
    [("eps", 0.02), ("press_schechter", 0.02), ("moving_barrier", 0.06)],
)
def test_the_linear_bias_is_that_of_large_regions(model_with, conditional, tolerance):
    # Each conditional mass function goes with its own mean one.
    constants = {"press_schechter": {"hmf_A": 0.5, "hmf_a": 1, "hmf_p": 0}}.get(conditional, {})
    signal = model_with(fluctuations="haloes", conditional_hmf=conditional, **constants).run()
    at = signal._at(Z[1:])
    bias = at.now().seen[0].bias[:, 0] / at.observers.unlit.growth
    np.testing.assert_allclose(bias, signal.gamma_R(Z[1:], 1000)[:, 0], rtol=tolerance)


@pytest.mark.parametrize(("z", "bubbles", "tolerance"), [(11, False, 0.06), (8, True, 0.15)])
def test_the_series_matches_a_gaussian_box(z, bubbles, tolerance):
    """These few small boxes scatter by 2%; benchmarks/gaussian_box.py takes larger ones."""
    found = benchmark("gaussian_box").compare(z, bubbles, cells=128, seeds=3)
    np.testing.assert_allclose([found["J_alpha"], found["T_X"]], 1, atol=0.04)
    np.testing.assert_allclose(found["T21"], 1, atol=tolerance)
    assert abs(found["mean"][0]) < 0.3


@pytest.mark.parametrize("radio", ["none", "both"])
def test_weak_fluctuations_follow_linear_theory(model, radio):
    """With a blue spectrum, small haloes form while cells are still nearly uniform."""
    blue = model.cosmology.rescaled(n_s=2.0, A_s=4e-12)
    options = {"fixed_x_e": 2e-4, "bubbles": False, "radio": radio}
    params = {
        "log10_M_turn": 5,
        "alpha_star": 0,
        "beta_star": 0,
        "log10_eps_star": -4.5,
        "N_ion": 0,
    }
    z = np.array([12.0, 18, 25])
    ours = Model(blue, fluctuations="haloes", **options).run(**params)
    theirs = Model(blue, eulerian_normalisation=False, **options).run(**params)
    assert ours.sigma_R(z, 2).max() < 0.05 and 0.1 < ours.x_alpha(z).min() < 10
    np.testing.assert_allclose(ours.T21(z), theirs.T21(z), rtol=0.005)
    # The paper's b_α and b_T hold S_α fixed. Linear theory proper does not.
    b_delta, b_alpha, b_T, b_radio = exact_responses(ours._at(z).mean())
    b = {"delta": b_delta, "J_alpha": b_alpha, "T_X": b_T, "T_radio": b_radio}
    expected = sum(
        response[:, None] * theirs.component_power(z, K, name, "delta", linear=True)
        for name, response in b.items()
    )
    found = ours.component_power(z, K, "T21", "delta")
    np.testing.assert_allclose(found, expected, rtol=0.03)
    linear = ours.Delta2_21(z, K, linear=True)
    np.testing.assert_allclose(ours.Delta2_21(z, K), linear, rtol=0.03)


def exact_responses(at):
    """∂T21/∂δ, ∂J_α, ∂T_X and ∂T_r, by differences of the mean gas's own equations."""
    gas, unlit = at.gas, at.gas.unlit

    def T21(delta, J_alpha, T_X, T_radio):
        T_k, T_r = gas.T_k + gas.adiabatic * delta + T_X, gas.T_r + T_radio
        s0, s1 = coupling.hirata_correction(1 / T_k, unlit.tau_GP * (1 + delta))
        x = coupling.coupling_per_flux(T_r) * (gas.J_alpha + J_alpha)
        inverse = coupling.inverse_spin_temperature(x * s0, x * s1, 1 / T_k, 1 / T_r)
        return unlit.T_0 * gas.x_HI * (1 + delta) * (1 - T_r * inverse)

    steps = 1e-5 * np.array([1 + 0 * gas.T_k, gas.J_alpha, gas.T_k, gas.T_r])
    return [
        (T21(*steps * one[:, None]) - T21(0, 0, 0, 0)) / step
        for one, step in zip(np.eye(4), steps, strict=True)
    ]


def test_the_dark_ages_are_linear(model_with):
    z = [40, 60, 100, 200]
    ours, theirs = (
        model_with(collisions=True, fluctuations=f).run() for f in ("haloes", "lognormal")
    )
    np.testing.assert_allclose(ours.T21(z), theirs.T21(z), rtol=0.015)
    np.testing.assert_allclose(ours.Delta2_21(z, K), theirs.Delta2_21(z, K), rtol=0.03)


@pytest.mark.parametrize("turnover", ["exponential", "duty"])
def test_shot_noise_is_the_sum_over_haloes(model_with, turnover):
    options = {"fluctuations": "haloes", "sfr": "park", "turnover": turnover}
    params, k = {"log10_M_turn": 9.5, "alpha_star": 0.3}, np.array([0.5, 1.0])
    noisy, smooth = (model_with(shot_noise=s, **options).run(**params) for s in (True, False))
    added = noisy.component_power(14, k, "J_alpha") - smooth.component_power(14, k, "J_alpha")

    model = model_with(**options)
    R = np.linspace(0.01, 400, 10000)
    haloes = model.clustering.haloes_at(
        model.cosmology.background.shell_redshift(np.array([14.0]), R[::200])[0],
        np.geomspace(1e7, 1e14, 600),
    )
    duty = np.exp(-(10**9.5) / haloes.M)
    rate = haloes.H * haloes.M * np.minimum(0.1 * (haloes.M / 1e10) ** 0.3, 1)
    squared = rate**2 * (duty if turnover == "duty" else duty**2)
    noise = (haloes.counts * squared).sum(axis=1) ** 0.5 / (haloes.counts * rate * duty).sum(axis=1)
    per_shell = smooth.shell_contribution(14, R, "J_alpha")[0] / R * np.interp(R, R[::200], noise)
    amplitude = np.trapezoid(per_shell * np.sinc(np.outer(k, R) / np.pi), R)
    np.testing.assert_allclose(added[0], k**3 / (2 * np.pi**2) * amplitude**2, rtol=0.05)


def test_redshift_space_distortions_add_the_kaiser_terms(model_with):
    signal = model_with(fluctuations="haloes", shot_noise=True).run()
    real, cross = signal.component_power(Z, K, "T21"), signal.component_power(Z, K, "T21", "delta")
    T21, matter = signal.T21(Z)[:, None], signal.component_power(Z, K, "delta")
    for rsd, mu2, mu4 in (
        ("none", 0, 0),
        ("spherical", 1 / 3, 1 / 5),
        ("line_of_sight", 1, 1),
        (0.5, 1 / 4, 1 / 16),
    ):
        expected = real + 2 * mu2 * T21 * cross + mu4 * T21**2 * matter
        np.testing.assert_allclose(signal.Delta2_21(Z, K, rsd), expected, rtol=0.01)


def test_every_cross_spectrum_is_symmetric_and_bounded(model_with):
    processes = {"pop3": True, "radio": "both", "cmb_heating": True}
    signal = model_with(fluctuations="haloes", shot_noise=True, **processes).run()
    auto = {name: signal.component_power(Z, K, name) for name in [*FIELD_UNITS, "T_radio"]}
    assert all(power.min() > 0 for power in auto.values())
    for one, other in combinations(auto, 2):
        cross = signal.component_power(Z, K, one, other)
        np.testing.assert_allclose(cross, signal.component_power(Z, K, other, one), rtol=1e-9)
        assert np.all(cross**2 <= 1.02 * auto[one] * auto[other]), (one, other)


def test_fields_of_the_cells_reduce_to_their_radiation(model_with):
    """T_k comes from the cells and T_X from the shells alone; in hot gas T_k ≈ T_X + c_T T_k δ."""
    signal = model_with(fluctuations="haloes", fixed_x_e=2e-4).run(log10_L_X=43)
    z, power = [12.0], lambda *names: signal.component_power([12.0], K[:3], *names)
    b = signal.c_T(z) * signal.T_k(z)
    np.testing.assert_allclose(
        power("T_k", "delta"), power("T_X", "delta") + b * power("delta"), rtol=0.06
    )


def test_the_correlation_is_the_transform_of_the_power(model_with):
    signal, k = model_with(fluctuations="haloes").run(), np.geomspace(0.005, 2.5, 4000)
    r = np.array([8.0, 15.0])
    power = signal.component_power([8, 16], k, "T21") * np.exp(-((k / 1.6) ** 4))
    expected = np.trapezoid(power[:, None] * np.sinc(np.outer(r, k) / np.pi), np.log(k))
    np.testing.assert_allclose(signal.correlation([8, 16], r, "T21"), expected, rtol=0.03)


def test_pop3_and_its_streaming_match_the_papers_model(model_with):
    """Before any saturation, J_α is the same linear filter in both."""
    k = np.geomspace(0.05, 0.3, 12)
    options = {"pop3": True, "nonlinear": False, "eulerian_normalisation": False}
    ours, theirs = (model_with(fluctuations=f, **options).run() for f in ("haloes", "lognormal"))

    def parts(signal):
        linear = signal.component_power([18, 24], k, "J_alpha", linear=True)
        return linear, signal.component_power([18, 24], k, "J_alpha") - linear

    (our_linear, our_streaming), (linear, streaming) = parts(ours), parts(theirs)
    assert streaming.min() > 0.01 * linear.min()
    np.testing.assert_allclose(our_streaming, streaming, rtol=1e-6)
    np.testing.assert_allclose(our_linear, linear, rtol=0.15)
