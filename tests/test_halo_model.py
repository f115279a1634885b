"""`fluctuations: haloes` across its priors and options, on finer grids, and on bad input."""

import numpy as np
import pytest

from zeus21_infer import InputError, Model, Results

from .reference import PRIORS, misses, outputs, prior_draws
from .test_robustness import assert_sane, largest_step

HALO_PRIORS = PRIORS | {"mean_free_path": (5, 100)}


def power_law(haloes, params, *, slope=1.3):
    return 0.3 * (haloes.M / 1e10) ** slope * np.ones_like(haloes.z)


@pytest.fixture(scope="module")
def haloes(model_with):
    return model_with(fluctuations="haloes", shot_noise=True)


@pytest.mark.filterwarnings("error")
def test_many_prior_draws(haloes, many):
    for params in prior_draws(many, seed=2, priors=HALO_PRIORS):
        assert_sane(haloes.run(**params))


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    "options",
    [
        {"preset": "21cmfast_haloes"},
        {"preset": "21cmfast_haloes", "shot_noise": True, "ionization": "rate"},
        {"preset": "zeus21", "sfr": "eps", "turnover": "sharp", "shot_noise": True},
        {"sfr": power_law, "mass_function": "yung", "turnover": "duty", "shot_noise": True},
        {"pop3": True, "radio": "both", "collisions": True, "shot_noise": True},
        {"bubbles": False, "S_alpha": "closed_form", "accuracy": 0.8},
        {"mass_window": "sharp_k", "conditional_hmf": "press_schechter", "photon_loss": True},
    ],
    ids=lambda options: "-".join(options),
)
def test_other_options_hold_to_the_corners_of_the_priors(cosmology, options):
    model, rng = Model(cosmology, fluctuations="haloes", **options), np.random.default_rng(3)
    corners = [{n: rng.choice(ends) for n, ends in HALO_PRIORS.items()} for _ in range(100)]
    for params in [*corners, *prior_draws(100, seed=5, priors=HALO_PRIORS)]:
        assert_sane(model.run(**params))


@pytest.mark.filterwarnings("error")
def test_no_photons(haloes):
    signal = haloes.run(N_alpha=0, N_ion=0, log10_L_X=20)
    assert_sane(signal)
    assert abs(signal.T21([6, 12, 30])).max() < 1e-10


@pytest.mark.parametrize(
    "options", [{"shot_noise": True}, {"sfr": "park"}, {"sfr": "eps", "photon_loss": True}], ids=str
)
def test_doubling_accuracy_stays_within_tolerance(model_with, options):
    default, finer = (model_with(fluctuations="haloes", accuracy=a, **options) for a in (1, 2))
    for params in [{}, *prior_draws(60, seed=1)]:
        assert misses(outputs(default.run(**params)), outputs(finer.run(**params))) == {}, params


@pytest.mark.parametrize("name", ["log10_f_esc", "log10_M_turn", "log10_L_X", "mean_free_path"])
@pytest.mark.parametrize("photon_loss", [False, True])
def test_outputs_are_continuous(model_with, name, photon_loss):
    model = model_with(fluctuations="haloes", shot_noise=True, photon_loss=photon_loss)
    ends = {"log10_f_esc": (-1.5, -1), "log10_M_turn": (8, 9), "log10_L_X": (39, 41)}
    assert largest_step(model, name, ends.get(name, (10, 60)), {}) < 2e-4


def test_it_follows_the_primordial_spectrum(haloes):
    fresh = Model(
        haloes.cosmology.settings | {"A_s": 2.4e-9}, fluctuations="haloes", shot_noise=True
    )
    rescaled, z, k = haloes.rescaled(A_s=2.4e-9), [8, 12, 17], [0.1, 0.5]
    power = rescaled.run().Delta2_21(z, k)
    np.testing.assert_allclose(power, fresh.run().Delta2_21(z, k), rtol=0.01)
    assert abs(power / haloes.run().Delta2_21(z, k) - 1).max() > 0.3


def test_results_are_saved_with_the_models_options(haloes, tmp_path):
    signal = haloes.run(mean_free_path=20)
    signal.results([7, 12], [0.2]).save(tmp_path / "model.h5")
    stored = Results.load(tmp_path / "model.h5")
    assert stored.inputs.options["fluctuations"] == "haloes"
    assert stored.inputs.params["mean_free_path"] == 20
    np.testing.assert_array_equal(stored["T21"].values, signal.T21([7, 12]))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: Model(m.cosmology, shot_noise=True), "shot_noise needs .* fluctuations: haloes"),
        (
            lambda m: Model(m.cosmology).run(mean_free_path=20),
            "needs the option fluctuations: haloes",
        ),
        (lambda m: Model(m.cosmology, fluctuations="halos"), "Did you mean 'haloes'"),
        (lambda m: Model(m.cosmology, fluctuations="haloes", window="top_hat"), "window adjusts"),
        (lambda m: Model(m.cosmology, preset="21cmfast_haloes", hot_spots=2), "hot_spots adjusts"),
        (
            lambda m: Model(m.cosmology, fluctuations="haloes", photon_loss=True, bubbles=False),
            "photon_loss needs bubbles",
        ),
        (lambda m: m.run(gamma_scale=0.8), "gamma_scale rescales the lognormal"),
        (lambda m: m.run(mean_free_path=0), "mean_free_path = 0 is outside"),
        (lambda m: m.run().second_order(12), "second_order is for fluctuations: lognormal"),
        (lambda m: m.run().component_power(12, 0.1, "Tk"), "Did you mean 'T_k'"),
    ],
)
def test_bad_input_names_its_cause(haloes, call, message):
    with pytest.raises(InputError, match=message):
        call(haloes)
