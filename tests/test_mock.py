"""The option `mock`."""

import numpy as np
import pytest

from zeus21_infer.likelihoods.common.mock import Mock


def noisy(seed):
    return Mock.from_option({"noise": True, "seed": seed})


def test_there_is_no_mock_and_no_noise_unless_asked_for():
    assert Mock.from_option(None) is None
    mock = Mock.from_option({"params": {"log10_L_X": 40}, "seed": 1})
    assert mock.params == {"log10_L_X": 40.0}
    assert mock.draw(np.eye(3)).tolist() == [0, 0, 0]


def test_noise_follows_its_seed_and_its_covariance():
    sigma = np.full(20_000, 3.0)
    np.testing.assert_array_equal(noisy(0).draw(sigma), noisy(0).draw(sigma))
    assert noisy(0).draw(sigma).std() == pytest.approx(3, rel=0.02)
    covariance = np.array([[4.0, -1.5], [-1.5, 1.0]])
    draws = [noisy(seed).draw(np.linalg.cholesky(covariance)) for seed in range(4000)]
    np.testing.assert_allclose(np.cov(np.transpose(draws)), covariance, rtol=0.1)


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("yes please", "must be a mapping"),
        ({"noise": True}, "needs a 'seed'"),
        ({"noise": 0.1, "seed": 1}, "true or false"),
        ({"seed": -1}, "whole number"),
        ({"param": {}}, "Did you mean 'params'"),
        ({"params": [1]}, "map names to numbers"),
        ({"params": {"log10_L_X": float("nan")}}, "log10_L_X.*finite"),
    ],
)
def test_bad_settings_are_named(option, message):
    with pytest.raises(ValueError, match=message):
        Mock.from_option(option)
