"""The upper turnover, L_X(Z) and the three scatters, against 21cmFAST and brute-force sums."""

import numpy as np
import pytest

from zeus21_infer import InputError, Model
from zeus21_infer.prediction.tracers import tracer_series
from zeus21_infer.sources import _stochastic as stochastic

from .reference import K, Z, prior_draws
from .test_robustness import assert_sane

ALL = {"upper_turnover": True, "xray_metallicity": True, "galaxy_scatter": True}
FOREVER = {"CORR_STAR": 100, "CORR_SFR": 100, "CORR_LX": 100}
# At z = 8 and the defaults of latest-discrete. The first four are 21cmFAST 4.1.1's, for g = 0.
# M: M*, SFR, Z, L_X, ⟨L_X⟩/(10^40.5 ⟨SFR⟩), ⟨SFR²⟩/⟨SFR⟩², ⟨L_X²⟩/⟨L_X⟩²
TABLE = {
    1e9: (1.317e6, 1.826e-3, 0.0876, 1.224e37, 0.426, 2.97, 11.96),
    1e10: (6.388e7, 0.1042, 0.1447, 5.710e38, 0.342, 2.18, 8.45),
    1e11: (1.639e9, 2.967, 0.2214, 1.347e40, 0.279, 1.79, 6.74),
    1e12: (1.361e10, 25.79, 0.2925, 1.026e41, 0.243, 1.69, 6.30),
}


@pytest.fixture(scope="module")
def default():
    return Model.from_21cmfast("latest-discrete", quiet=True)


def at(signal, values, M, z=8.0):
    """An array over (source or response z, M), in one halo."""
    grids = signal._tables.geometry.grids
    nodes = grids.z_source if len(values) == len(grids.z_source) else grids.z_response
    by_mass = [np.interp(z, nodes, column) for column in np.log(values).T]
    return np.exp(np.interp(np.log(M), np.log(grids.mass), by_mass))


@pytest.mark.parametrize("M", TABLE)
def test_the_median_galaxy_is_21cmfasts(default, M):
    signal = default.run()
    haloes, params = signal._tables.haloes_at(np.array([8.0]), np.array([M, 2 * M])), signal.params
    mean_sfr = signal._galaxies_in(haloes)[0][0][0, 0]
    sfr = mean_sfr * np.exp(-((0.25 * np.log(10)) ** 2) / 2)
    M_star = sfr * 0.5 / haloes.H.item()
    sfr *= np.exp(-(stochastic.rate_scatter(np.log(M_star), params) ** 2) / 2)
    ln_Z, _ = stochastic.ln_metallicity(stochastic.ln_maturity(np.log(M_star), np.log(sfr)), 8.0)
    L_X = 10**40.5 * sfr * stochastic.xray_share(ln_Z, params) / np.exp((0.5 * np.log(10)) ** 2 / 2)
    np.testing.assert_allclose([M_star, sfr, np.exp(ln_Z), L_X], TABLE[M][:4], rtol=0.005)


@pytest.mark.parametrize("M", TABLE)
def test_the_means_and_the_noise_factors(default, M):
    signal = default.run(**FOREVER)
    stars = signal._history.sources().emissions[0]
    found = stars.xray_share, stars.moments["stars", "stars"], stars.moments["L_X", "L_X"]
    # Even these correlations fade a little, over a halo's memory.
    fading = np.exp(np.log(TABLE[M][6]) * stochastic.MEMORY / 100)
    np.testing.assert_allclose(
        np.array([at(signal, each, M) for each in found]) * [1, 1, fading], TABLE[M][4:], rtol=0.01
    )
    assert at(signal, stars.moments["photons", "photons"], M) == pytest.approx(1.39, 0.01)


def test_a_sum_over_time_scatters_as_a_random_walk_does():
    rng, step, s, c = np.random.default_rng(31), 0.02, 1.0, 0.2
    g, total = rng.normal(size=40_000), 0.0
    for lag in np.arange(0, 6, step):
        total += np.exp(s * g - s**2 / 2 - lag / stochastic.MEMORY)
        g = g * np.exp(-step / c) + rng.normal(size=len(g)) * np.sqrt(-np.expm1(-2 * step / c))
    summed = stochastic.Spread([np.full((1, 1), s)], remembers=True)
    expected = np.mean(total**2) / np.mean(total) ** 2
    assert stochastic.moment(summed, summed, [c]).item() == pytest.approx(expected, 0.01)


@pytest.mark.parametrize("order", [1, 2])
def test_the_cap_against_a_sum(order):
    g, f, s = np.linspace(-9, 9, 20_001), np.array([0.01, 0.4, 3.0]), 0.9
    capped = np.minimum(1, f[:, None] * np.exp(s * g - s**2 / 2)) ** order
    expected = np.average(capped, weights=np.exp(-(g**2) / 2), axis=1)
    np.testing.assert_allclose(stochastic.capped_moment(f, s, order), expected, 1e-5)


def test_scatter_keeps_the_mean_and_multiplies_the_noise(model_with):
    haloes = {"fluctuations": "haloes", "shot_noise": True}
    smooth = model_with(**haloes).run()
    zero = dict.fromkeys(["sigma_star", "sigma_SFR", "sigma_SFR_slope", "sigma_L_X"], 0.0)
    model = model_with(**haloes, galaxy_scatter=True)
    np.testing.assert_allclose(model.run(**zero).Delta2_21(Z, K), smooth.Delta2_21(Z, K), 1e-5)
    scattered = model.run(**zero | {"sigma_star": 0.3, "sigma_SFR": 0.4})
    np.testing.assert_allclose(scattered.T21(Z), smooth.T21(Z), 1e-6)
    noises = [each._history.hosts().noises[0].amplitude for each in (scattered, smooth)]
    factor = np.exp((0.5 * np.log(10)) ** 2)
    np.testing.assert_allclose((noises[0] / noises[1]) ** 2, factor, 1e-6)

    # A survey's galaxies are chosen regardless of that scatter, so they share no more noise.
    shared = [
        tracer_series(each._history.sources(), each._tracer(9.0, {"M_UV": -18})[2]).noise[
            0, 0, 0, 0
        ]
        for each in (scattered, smooth)
    ]
    assert shared[0] * np.sqrt(factor) == pytest.approx(shared[1], 1e-3)


def test_metals_dim_the_xrays_as_a_users_function_does(model_with):
    def metals(haloes, params):
        sfr = model.populations[0].star_formation_rate(haloes, params) + 1e-40
        M_star, M_0 = sfr * 0.5 / haloes.H, 1.28825e10 * sfr**0.56
        Z = 1.23 * 10 ** (0.064 - 0.056 * haloes.z) * (1 + (M_star / M_0) ** -2.1) ** -0.148
        return {"L_X": 3e40 / (1 + (Z / 0.05) ** 0.64)}

    model = model_with(xray_metallicity=True)
    ours, theirs = model.run(), Model(model.cosmology, yields=metals).run()
    np.testing.assert_allclose(ours.Delta2_21(Z, K), theirs.Delta2_21(Z, K), 1e-6)
    np.testing.assert_allclose(ours.xray_background(0.5, 2), theirs.xray_background(0.5, 2))


def test_models_that_share_galaxies_keep_their_own_light(default):
    default.run().T21(Z)
    light = {"L_X": 39.5, "F_ESC10": -1.2, "NU_X_THRESH": 300}
    fresh = Model.from_physics(default.physics, default.cosmology)
    np.testing.assert_allclose(
        default.run(**light).Delta2_21(Z, K), fresh.run(**light).Delta2_21(Z, K), 1e-10
    )


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("more", [{"sfr": "park"}, {"pop3": True, "reionization_feedback": True}])
def test_they_hold_across_the_priors(model_with, more):
    model = model_with(preset="physical", refine=False, **ALL, **more)
    for params in prior_draws(30, seed=31):
        assert_sane(model.run(**params))


def test_clashing_options_are_refused(model_with):
    with pytest.raises(InputError, match="both scatter"):
        model_with(galaxy_scatter=True, uv_scatter="bursts")
    with pytest.raises(InputError, match="law of your own"):
        model_with(upper_turnover=True, sfr=lambda haloes, params: haloes.M * haloes.H)
