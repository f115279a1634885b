"""Ionized bubbles: the walk against Monte Carlo, and the model's limits."""

import logging

import numpy as np
import pytest

from zeus21_infer import InputError, Model
from zeus21_infer.fluctuations.bubbles import CALIBRATION, Bubbles, surviving_moments

from .reference import PRIORS, K, Z, misses, outputs, prior_draws
from .test_robustness import assert_sane, largest_step


@pytest.fixture(scope="module")
def bubbly(model_with):
    return model_with(bubbles=True)


@pytest.mark.parametrize("Q", [0.05, 0.4, 0.85])
def test_surviving_moments_match_random_walks(Q):
    rng, walks, steps, variance = np.random.default_rng(0), 200_000, 20, 1.5
    step = variance / steps
    ln_M, alive = np.full(walks, np.log(Q)), np.ones(walks)
    for _ in range(steps):
        new = np.minimum(ln_M + rng.normal(-step / 2, np.sqrt(step), walks), 0)
        alive *= -np.expm1(-2 * ln_M * new / step)  # the chance of not crossing within the step
        ln_M = new
    walked = [np.mean(alive * np.exp(n * ln_M)) for n in range(3)]
    p0, p1, p2 = surviving_moments(np.array([[Q]]), np.array([[variance]])).ravel()
    np.testing.assert_allclose([p0, p1, p2], walked, rtol=0.02)
    assert (1 - p0) + p1 == pytest.approx(Q, rel=1e-12)  # photons are conserved


def test_power_adds_up_to_the_variance_of_the_stopped_walk(bubbly):
    scales = bubbly.clustering.bubble_scales
    Q, bias = np.array([0.1, 0.5, 0.9]), np.full(3, 0.5)
    bubbles, k = Bubbles(scales, Q, bias), np.geomspace(1e-3, 3000, 2000)
    matter = bubbly.cosmology.matter.Delta2_today(np.minimum(k, 400))
    ionization = np.zeros((3, len(scales.k))), np.ones((3, 1))
    power = bubbles.linear_amplitude(k) ** 2 * matter + bubbles.stochastic_power(
        ionization, ionization, k
    )
    g = 0.5 * (1 + CALIBRATION.bias_boost / 4)
    p0, p1, p2 = surviving_moments(Q[:, None], np.full((3, 1), g**2 * scales.S[-1]))[..., 0]
    np.testing.assert_allclose(
        np.trapezoid(power, np.log(k)), p0 - 2 * p1 + p2 - (1 - Q) ** 2, rtol=0.01
    )


def test_the_mean_is_unchanged(model, bubbly):
    for history in ("T21", "x_HI"):
        np.testing.assert_array_equal(
            getattr(bubbly.run(), history)(Z), getattr(model.run(), history)(Z)
        )


@pytest.mark.parametrize(("N_ion", "rtol"), [(0, 1e-9), (1e-3, 1e-3)])
def test_no_ionization_gives_the_model_without_bubbles(model, bubbly, N_ion, rtol):
    expected = model.run(N_ion=N_ion).Delta2_21(Z, K)
    np.testing.assert_allclose(bubbly.run(N_ion=N_ion).Delta2_21(Z, K), expected, rtol=rtol)


def test_power_vanishes_as_reionization_ends(bubbly):
    signal, z = bubbly.run(), np.linspace(4, 9, 1000)
    power, x_HI = signal.Delta2_21(z, K).max(axis=1), signal.x_HI(z)
    assert np.any(x_HI == 0) and power[x_HI == 0].max() < 1e-20
    assert np.all(power <= 10 * power.max() * x_HI + 1e-20)


def test_ionization_spectra(model, bubbly):
    signal, z = bubbly.run(), [6.5, 8.0, 10.0]
    auto, cross = (
        signal.component_power(z, K, "x_HI"),
        signal.component_power(z, K, "x_HI", "delta"),
    )
    assert np.all(cross < 0) and np.all(cross**2 < auto * signal.component_power(z, K, "delta"))
    np.testing.assert_allclose(signal.component_power(z, K, "T21"), signal.Delta2_21(z, K, "none"))
    with pytest.raises(InputError, match="bubbles: true"):
        model.run().component_power(z, K, "x_HI")


@pytest.mark.filterwarnings("error")
def test_many_prior_draws(bubbly, many):
    for params in prior_draws(many, seed=5):
        assert_sane(bubbly.run(**params))


@pytest.mark.parametrize(
    "name", ["log10_f_esc", "log10_M_turn", "log10_eps_star", "E0_X", "clumping"]
)
def test_outputs_are_continuous(bubbly, name):
    low, high = PRIORS[name]
    ends = (low + 0.3 * (high - low), low + 0.5 * (high - low))
    assert largest_step(bubbly, name, ends, {"log10_f_esc": -1.5}) < 2e-4


def test_doubling_accuracy_stays_within_tolerance(bubbly, model_with):
    finer = model_with(bubbles=True, accuracy=2)
    for params in [{}, *prior_draws(60, seed=1)]:
        assert misses(outputs(bubbly.run(**params)), outputs(finer.run(**params))) == {}, params


def test_power_during_reionization_warns_once_without_bubbles(cosmology, bubbly, caplog):
    plain = Model(cosmology)
    with caplog.at_level(logging.WARNING):
        plain.run().Delta2_21(15, K)
        bubbly.run().Delta2_21(7, K)
        assert not caplog.records
        plain.run().Delta2_21(7, K)
        plain.run().Delta2_21(8, K)
    assert [("bubbles: true" in record.message) for record in caplog.records] == [True]
