"""The HERA likelihood, run through Cobaya on a stub theory."""

import math

import numpy as np
import pytest
from cobaya.log import LoggedError
from cobaya.model import get_model
from cobaya.theory import Theory
from scipy.integrate import quad
from scipy.stats import norm

from zeus21_infer.likelihoods import HERA
from zeus21_infer.likelihoods.hera_idr3 import FILE, load_idr3
from zeus21_infer.likelihoods.statistics import upper_limit_loglike

NAME = "zeus21_infer.likelihoods.HERA"


class PowerLaw(Theory):
    """Δ² = amplitude × (k z / 8)^slope, which records what it is asked for."""

    params = {"amplitude": None, "slope": None}

    def initialize(self):
        self.calls = []

    def must_provide(self, **requirements):
        super().must_provide(**requirements)
        self.request = requirements["Delta2_21"]

    def calculate(self, state, want_derived=True, **params):
        state["law"] = params["amplitude"], params["slope"]

    def get_Delta2_21(self, z, k, rsd=None):
        self.calls.append({"z": z, "k": k, "rsd": rsd})
        amplitude, slope = self.current_state["law"]
        return amplitude * (np.outer(z, k) / 8) ** slope


def make_model(**options):
    return get_model(
        {
            "theory": {"stub": PowerLaw},
            "likelihood": {NAME: options},
            "params": {"amplitude": {"prior": [0, 1e12]}, "slope": {"prior": [-3, 3]}},
        }
    )


def loglike(model, amplitude, slope=0.0):
    return model.loglike({"amplitude": amplitude, "slope": slope}, return_derived=False)


# ln L of a flat spectrum with a 20% theory error, from an independent calculation on this file.
@pytest.mark.parametrize(
    ("band", "expected"),
    [(1, [-30.580, -30.769, -32.790, -78.123]), (2, [-29.220, -30.241, -50.005, -202.185])],
)
def test_flat_spectra_match_check_values(band, expected):
    model = make_model(bands=band)
    values = [loglike(model, amplitude) for amplitude in (0, 100, 1000, 10000)]
    assert values == pytest.approx(expected, abs=6e-4)


@pytest.mark.parametrize(
    ("options", "fields", "f"),
    [({}, range(5), 0.2), ({"fields": ["E", "B"], "theory_error": 0}, [1, 4], 0.0)],
)
def test_sloped_spectrum_matches_erf_bin_by_bin(options, fields, f):
    """A flat spectrum cannot tell whether each window meets the right z and k; this can."""
    expected = 0.0
    with np.load(FILE) as file:
        for z, name in zip(file["z_bands"], ["band10", "band8"], strict=True):
            Delta2 = 3000 * (file[f"kwf{name}"] * z / 8) ** 1.3
            for i in fields:
                for (k, d, var), row in zip(file[name][i], file[f"wf{name}"][i], strict=True):
                    if not math.isnan(k):
                        t = row @ Delta2
                        x = (d - t) / math.sqrt(2 * (var + (f * t) ** 2))
                        expected += math.log((1 + math.erf(x)) / 2)
    assert loglike(make_model(**options), 3000, 1.3) == pytest.approx(expected, rel=1e-9)


def test_formula_is_the_integral_over_a_positive_systematic():
    d, t, sigma = 50.0, 400.0, 200.0
    integral, _ = quad(lambda u: norm.pdf(d, t + u, sigma), 0, np.inf)
    value = upper_limit_loglike(np.array([d]), np.array([t]), np.array([sigma**2]))
    assert value == pytest.approx(math.log(integral))


def test_far_tail_stays_finite_and_sloped():
    model = make_model(theory_error=0)
    assert -np.inf < loglike(model, 2e8) < loglike(model, 1e8) < -1e6


def test_theory_error_levels_off_at_five_sigma_per_bin():
    assert loglike(make_model(), 1e12) == pytest.approx((93 + 80) * norm.logcdf(-5), rel=1e-4)


@pytest.mark.parametrize(("band", "field", "limit"), [(1, "D", 3495.7), (2, "C", 460.4)])
def test_best_limits(band, field, limit):
    (spectrum,) = load_idr3([band], [field])
    assert min(spectrum.Delta2 + 2 * spectrum.sigma) == pytest.approx(limit, abs=0.06)


@pytest.mark.parametrize(("options", "rsd"), [({}, "line_of_sight"), ({"rsd": 0.6}, 0.6)])
def test_one_call_a_step_for_what_was_requested(options, rsd):
    model = make_model(**options)
    loglike(model, 100)
    theory = model.theory["stub"]
    np.testing.assert_equal(theory.calls, [theory.request])
    assert theory.request["rsd"] == rsd
    assert theory.request["z"] == pytest.approx([7.9288, 10.3721], abs=1e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bands": [3]}, r"'bands' must be one or more of \[1, 2\], not \[3\]"),
        ({"bands": []}, "'bands' must be one or more"),
        ({"bands": True}, "'bands' must be one or more"),
        ({"bands": [1, 1]}, "'bands' repeats"),
        ({"fields": "AB"}, r"'fields' must be one or more of \['A', "),
        ({"theory_error": -0.2}, "'theory_error' must be"),
        ({"theory_error": math.nan}, "'theory_error' must be"),
        ({"theory_error": "20%"}, "'theory_error' must be"),
        ({"theory_error": True}, "'theory_error' must be"),
        ({"theory_eror": 0.1}, "(?s)theory_eror.*theory_error"),
    ],
)
def test_bad_options_stop_before_sampling(options, message):
    with pytest.raises(LoggedError, match=message):
        make_model(**options)


def test_cobaya_finds_the_citation():
    assert "2210.04912" in HERA.get_bibtex()
