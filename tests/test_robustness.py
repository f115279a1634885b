"""The engine across its priors, and on bad input."""

import numpy as np
import pytest

from zeus21_infer import InputError, Model, UnphysicalModel
from zeus21_infer.fluctuations.lognormal import LognormalSources

from .reference import HISTORIES, PRIORS, prior_draws

Z = np.array([4, 5, 6.5, 8, 10, 13, 17, 22, 28, 35.0])
K = np.geomspace(0.005, 2.5, 9)


def assert_sane(signal, z=Z):
    power = signal.Delta2_21(z, K)
    x_HI = signal.x_HI(z)
    everything = [power.ravel(), [signal.tau_e], *(getattr(signal, n)(z) for n in HISTORIES)]
    assert np.isfinite(np.concatenate(everything)).all(), signal.params
    assert power.min() >= 0 and x_HI.min() >= 0 and x_HI.max() <= 1, signal.params


def largest_step(model, name, ends, fixed, z=Z[2:8]):
    """The largest jump along a sweep of one parameter, relative to the output's scale.

    A fourth difference removes the smooth trend, and keeps three times any step.
    """

    def summary(value):
        signal = model.run(**fixed | {name: value})
        return np.concatenate([signal.T_k(z), signal.T21(z), signal.Delta2_21(z, K).ravel()])

    sweep = np.array([summary(value) for value in np.linspace(*ends, 400)])
    scale = np.abs(sweep).max(axis=0) + 1e-9
    return (np.abs(np.diff(sweep, 4, axis=0)) / 3 / scale).max()


@pytest.mark.filterwarnings("error")
def test_many_prior_draws(model, many):
    for params in prior_draws(many, seed=2):
        assert_sane(model.run(**params))


@pytest.mark.filterwarnings("error")
def test_corners_of_the_priors(model):
    rng = np.random.default_rng(3)
    for _ in range(500):
        assert_sane(model.run(**{name: rng.choice(ends) for name, ends in PRIORS.items()}))


@pytest.mark.filterwarnings("error")
def test_no_photons(model):
    signal = model.run(N_alpha=0, N_ion=0, log10_L_X=20)
    assert_sane(signal)
    assert np.all(signal.T21(Z) == 0)


@pytest.mark.parametrize("name", PRIORS)
def test_outputs_are_continuous(model, name):
    low, high = PRIORS[name]
    middle = (low + 0.3 * (high - low), low + 0.5 * (high - low))
    # A low escape fraction keeps the kink at the end of reionization out of the sweep.
    assert largest_step(model, name, middle, {"log10_f_esc": -2.5}) < 2e-4


def test_a_divergent_series_is_refused():
    sources = LognormalSources(np.ones((1, 1)), np.ones((1, 2)), np.full((1, 2), 9.0))
    with pytest.raises(UnphysicalModel, match="does not converge.*9.0"):
        sources.orders_needed()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: m.run(log10_Lx=40), "Did you mean 'log10_L_X'"),
        (lambda m: m.run(log10_L_X=3e40), "logarithm: did you mean 40.48"),
        (lambda m: m.run(E0_X=float("nan")), "E0_X = nan is outside 50 to 1900"),
        (lambda m: m.run(alpha_X="steep"), "alpha_X must be a number"),
        (lambda m: m.run().T21([10, 40]), "z = 40 is outside .* 4 to 35"),
        (lambda m: m.run().T21([]), "1 to 10000 values"),
        (lambda m: m.run().Delta2_21(10, 3), "k = 3 /Mpc is outside .* 0.005 to 2.5"),
        (lambda m: m.run().Delta2_21(10, 1, "los"), "Unknown rsd 'los'.*line_of_sight"),
        (lambda m: m.run().correlation([9] * 60, [5] * 9000, "T21"), "60 redshifts × 9000 scales"),
        (lambda m: m.run().Delta2_21(10, 1, 2), "from 0 to 1"),
        (lambda m: Model(m.cosmology, acuracy=2), "Did you mean 'accuracy'"),
        (lambda m: Model(m.cosmology, sfr="Park"), "Did you mean 'park'"),
        (lambda m: Model(m.cosmology, accuracy=50), "accuracy = 50 is outside"),
        (lambda m: Model({"h": 0}), "h = 0 is outside"),
        (lambda m: Model({"omega_bb": 0.02}), "omega_bb"),
    ],
)
def test_bad_input_names_its_cause(model, call, message):
    with pytest.raises(InputError, match=message):
        call(model)
