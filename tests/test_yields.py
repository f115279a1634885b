"""Yields that vary with redshift and halo mass, for the built-in stars and for a user's."""

import numpy as np
import pytest

from zeus21_infer import InputError, Model

Z, K = [7.0, 10.0, 14.0], [0.1, 0.5]
HALOES = {"fluctuations": "haloes", "shot_noise": True, "uv_scatter": "bursts"}


def results(signal):
    return np.r_[signal.T21(Z), signal.x_HI(Z), signal.Delta2_21(Z, K).ravel()]


def grid(haloes):
    return np.meshgrid(haloes.z.ravel(), haloes.M.ravel(), indexing="ij")


def nearly_the_defaults(haloes, params):
    """Arrays that are not constant, so that they take the whole route."""
    z, M = grid(haloes)
    ripple = 1 + 1e-10 * np.sin(z) * np.log(M)
    return {"L_X": 10 ** params["log10_L_X"] * ripple, "N_alpha": params["N_alpha"] * ripple}


def escape_by_hand(haloes, params):
    z, M = grid(haloes)
    return {"f_esc": 0.1 * (M / 1e10) ** -0.5 * ((1 + z) / 8) ** -1}


def factor(haloes):
    z, M = grid(haloes)
    return (M / 1e10) ** -0.3 * (1 + z) / 10


def rate(haloes):
    z, M = grid(haloes)
    return 0.1 * (M / 1e10) ** 1.3 * np.exp(-3e8 / M - M / 1e13) * ((1 + z) / 10) ** 2


@pytest.mark.parametrize("options", [{}, HALOES])
def test_arrays_of_the_defaults_change_nothing(model_with, options):
    own = model_with(yields=nearly_the_defaults, **options).run()
    np.testing.assert_allclose(results(own), results(model_with(**options).run()), 1e-6)


@pytest.mark.parametrize("options", [{"bubbles": True}, HALOES])
def test_beta_esc_is_a_power_of_the_redshift(model_with, options):
    """At z = 9 and 1e9 M☉ that f_esc is 0.253. Faint galaxies reach the cap of 1."""
    given = {"log10_f_esc": -1, "alpha_esc": -0.5, "beta_esc": -1}
    by_hand = model_with(yields=escape_by_hand, **options).run()
    np.testing.assert_allclose(results(model_with(**options).run(**given)), results(by_hand), 1e-6)


@pytest.mark.parametrize("options", [{"bubbles": True}, HALOES])
@pytest.mark.parametrize("lights", [["L_X"], ["N_alpha"], ["N_ion"], ["L_X", "N_alpha", "N_ion"]])
def test_a_factor_may_stand_in_the_yields_or_in_the_rate(cosmology, options, lights):
    """So each light clusters as its own haloes do, and all share one galaxy's bursts and noise."""
    plain = {name: {"L_X": 1e40, "N_alpha": 1e4, "N_ion": 300.0}[name] for name in lights}

    def in_yields(haloes, params):
        return {"rate": rate(haloes)} | {name: y * factor(haloes) for name, y in plain.items()}

    def in_rate(haloes, params):
        return {"rate": rate(haloes) * factor(haloes)} | plain

    def without(haloes, params):
        return {"rate": rate(haloes)} | plain

    found, expected, other = (
        results(Model(cosmology, populations=each, **options).run(log10_eps_star=-1.5))
        for each in (in_yields, in_rate, without)
    )
    # The typical galaxy that sets the size of a noisy bubble is always chosen by its rate.
    noisy_bubbles = options is HALOES and "N_ion" in lights
    np.testing.assert_allclose(found, expected, 5e-3 if noisy_bubbles else 1e-6)
    assert not np.allclose(found, other, 0.02)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda haloes, params: 0.1, "must return a dict"),
        (lambda haloes, params: {"fesc": 0.1}, "f_esc"),
        (lambda haloes, params: {"N_ion": -1.0}, "N_ion"),
        (lambda haloes, params: {"L_X": np.ones(3)}, "shape"),
        ((escape_by_hand, escape_by_hand), "Two functions"),
    ],
)
def test_mistakes(cosmology, function, message):
    with pytest.raises(InputError, match=message):
        Model(cosmology, yields=function).run().T21(Z)


def test_pop_iii_takes_them_too(model_with):
    own = model_with(pop3=True, yields_III=lambda haloes, params: {"L_X": 1e41}).run()
    expected = model_with(pop3=True).run(log10_L_X_III=41)
    np.testing.assert_allclose(results(own), results(expected), 1e-9)
