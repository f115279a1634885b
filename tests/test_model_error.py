"""The correlated error of the model, against SciPy's Gaussian and against random errors."""

import numpy as np
import pytest
from cobaya.log import LoggedError
from scipy.stats import multivariate_normal, norm

from zeus21_infer.likelihoods.power.model_error import MEASURED

from .power_stub import law, loglike, stub_model

GRID = {"z": [8.0, 9.5], "k": [0.1, 0.2, 0.5], "k_unit": "1/Mpc", "sigma": [[1, 2, 3], [2, 3, 6]]}
Z, K = np.repeat(GRID["z"], 3), np.tile(GRID["k"], 2)
SIGMA, DATA = np.ravel(GRID["sigma"]), np.array([9.0, 22, 41, 14, 20, 66])


def model_of(kind, **options):
    data = {"Delta2": DATA.reshape(2, 3).tolist(), "treat_as": kind}
    return stub_model("PowerSpectrum", **GRID | data | options)


@pytest.mark.parametrize(
    ("option", "error"),
    [
        (True, MEASURED),
        (0.3, MEASURED._replace(size=0.3)),
        ({"size": "1e-1", "k_length": 0.5}, MEASURED._replace(size=0.1, k_length=0.5)),
    ],
)
def test_measurements_have_the_stated_covariance(option, error):
    t = law(Z, K, 100, 1)
    distance = abs(np.log(np.divide.outer(1 + Z, 1 + Z))) / error.z_length
    distance += abs(np.log(np.divide.outer(K, K))) / error.k_length
    noise = np.diag(SIGMA**2)
    total = noise + np.diag(0.05 * t) ** 2 + error.size**2 * np.outer(t, t) * np.exp(-distance)
    expected = multivariate_normal.logpdf(DATA, t, total) - multivariate_normal.logpdf(t, t, noise)
    model = model_of("measurements", model_error=option, theory_error=0.05)
    assert loglike(model, 100, 1) == pytest.approx(expected)


@pytest.mark.parametrize("amplitude", [60, 100, 130])
def test_limits_are_averaged_over_the_correlated_error(amplitude):
    t, rng = law(Z, K, amplitude, 1), np.random.default_rng(0)
    # Short enough in z for the two redshifts to be independent, as the likelihood takes them.
    error = MEASURED._replace(z_length=0.01)
    draws = rng.multivariate_normal(0 * t, error.size**2 * error.correlation(Z, K), 400_000)
    expected = np.log(norm.cdf((DATA - t * (1 + draws)) / SIGMA).prod(axis=1).mean())
    found = loglike(model_of("upper_limits", model_error=error._asdict()), amplitude, 1)
    assert found == pytest.approx(expected, rel=0.04, abs=0.005)


def test_a_model_far_above_the_limits_is_finite_and_unlikely():
    values = [loglike(model_of("upper_limits", model_error=True), 10**n, 1) for n in (2, 3, 9)]
    assert np.isfinite(values).all() and values[0] > values[1] > values[2] and values[2] < -25


@pytest.mark.parametrize("off", [False, 0, None])
def test_it_can_be_off(off):
    plain = loglike(model_of("measurements"), 100, 1)
    assert loglike(model_of("measurements", model_error=off), 100, 1) == plain


@pytest.mark.parametrize(
    ("option", "message"),
    [
        (20, "fraction of Δ², at most 1"),
        (-0.1, "model_error.*0 or more"),
        ("large", "model_error.*finite number"),
        ({"zlength": 1}, "Did you mean 'z_length'"),
        ({"k_length": 0}, "k_length"),
    ],
)
def test_a_bad_value_is_refused(option, message):
    with pytest.raises(LoggedError, match=message):
        model_of("measurements", model_error=option)
