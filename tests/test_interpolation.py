"""`interpolate_cosmology`, against exact runs of CLASS."""

import pickle

import numpy as np
import pytest
from cobaya import get_model, run
from cobaya.log import LoggedError

from zeus21_infer import InputError, Model
from zeus21_infer.cosmology.polynomials import PolynomialFit, fitting_points
from zeus21_infer.results import disk_cache
from zeus21_infer.theory import class_runs, interpolated_class
from zeus21_infer.theory.class_products import cosmic_variance_chi2

from . import test_theory
from .test_theory import QUICK_CLASS, asking

ENGINE, ON = "zeus21_infer.Zeus21", {"interpolate_cosmology": True}
BOX = {"omega_b": (0.021, 0.024), "omega_cdm": (0.11, 0.13), "h": (0.64, 0.72), "n_s": (0.93, 1)}
PARAMS = {name: {"prior": {"min": low, "max": high}} for name, (low, high) in BOX.items()}
PARAMS |= {"sigma8": None, "rs_drag": None}
BAO = {"bao": asking({"angular_diameter_distance": {"z": [0.5, 2.3]}, "Hubble": {"z": [0.5]}})}
ONLY_H = {"h": {"prior": {"dist": "norm", "loc": 0.68, "scale": 0.005}}}
MIDDLE = {"log10_L_X": 40, "omega_b": 0.022, "omega_cdm": 0.12, "h": 0.68, "n_s": 0.96}
Z, K = np.geomspace(6, 25, 8), [0.05, 0.2, 1.0]


def minimal(*more):
    info = test_theory.minimal(*more)
    info["theory"]["classy"] = {"extra_args": dict(QUICK_CLASS)}
    return info


def signal_at(model, point):
    model.logpost(point)
    return model.theory[ENGINE].get_signal()


@pytest.fixture
def class_calls(monkeypatch):
    """The parameters of each run of CLASS that the interpolation makes."""
    calls, compute = [], class_runs.ClassRuns._compute
    counting = lambda self, params: calls.append(params) or compute(self, params)  # noqa: E731
    monkeypatch.setattr(class_runs.ClassRuns, "_compute", counting)
    return calls


@pytest.fixture(scope="module")
def fast():
    model = get_model(minimal(PARAMS, ON | {"bubbles": True}, BAO))
    model.logpost(MIDDLE)
    return model


@pytest.mark.parametrize("seed", range(3))
def test_random_cosmologies_against_class(fast, seed):
    rng = np.random.default_rng(seed)
    point = {name: rng.uniform(*ends) for name, ends in BOX.items()} | {"log10_L_X": 40.2}
    exact = get_model(minimal(PARAMS, {"bubbles": True}, BAO))
    ours, true = (model.logposterior(point, as_dict=True) for model in (fast, exact))
    assert ours["derived"] == pytest.approx(true["derived"], rel=3e-4)
    assert ours["logpost"] == pytest.approx(true["logpost"], abs=0.01)
    distances = [
        model.provider.get_angular_diameter_distance([0.5, 2.3]) for model in (fast, exact)
    ]
    np.testing.assert_allclose(*distances, rtol=2e-4)
    cosmologies = [signal_at(model, point).cosmology for model in (fast, exact)]
    for options in {"bubbles": True}, {"fluctuations": "haloes", "shot_noise": True}:
        signals = [Model(cosmology, **options).run() for cosmology in cosmologies]
        power, true_power = (signal.Delta2_21(Z[1:], K) for signal in signals)
        errors = np.abs(power / true_power - 1)
        assert np.median(errors) < 1e-3 and errors.max() < 0.01
        np.testing.assert_allclose(*(s.UVLF([6, 12], -19) for s in signals), rtol=2e-3)


def test_models_with_other_options_share_no_table(fast):
    cosmology = signal_at(fast, MIDDLE).cosmology
    plain = pickle.loads(pickle.dumps(cosmology))  # this one builds its own tables
    assert len(pickle.dumps(cosmology)) < 3e6
    for options in {"R_inner": 1.0}, {"xray_opacity": "step"}, {"window": "top_hat"}:
        signals = [Model(each, **options).run() for each in (cosmology, plain)]
        np.testing.assert_allclose(*(s.Delta2_21([10, 16], K) for s in signals), rtol=3e-3)


def test_a_second_run_reads_the_cache_whatever_its_astrophysics(fast, class_calls):
    again = get_model(minimal(PARAMS, ON | {"fluctuations": "haloes"}, BAO))
    assert signal_at(again, MIDDLE).cosmology.sigma8 == signal_at(fast, MIDDLE).cosmology.sigma8
    assert not class_calls


def test_a_chain_runs_resumes_and_is_reweighted_exactly(fast, tmp_path, class_calls):
    info = minimal(PARAMS, ON | {"bubbles": True}) | {"output": str(tmp_path / "chain")}
    info["likelihood"]["bao"] = {"class": "one"}
    info["params"] = {n: v for n, v in info["params"].items() if n not in ("omega_b", "omega_cdm")}
    for rows in 20, 30:
        run(info | {"sampler": {"mcmc": {"max_samples": rows, "seed": 1}}}, resume=True)
    made = len(class_calls)
    again = {"remove": {"params": ["tau_e"]}, "skip": 27, "suffix": "exact"}
    again["add"] = {"params": {"tau_e": None}, "theory": {ENGINE: {"interpolate_cosmology": False}}}
    exact = run({"output": info["output"], "post": again})[1].samples(combined=True)
    stored = np.genfromtxt(tmp_path / "chain.1.txt", names=True)["tau_e"][27:]
    assert 0 < np.abs(exact["tau_e"] / stored - 1).max() < 3e-4
    assert len(class_calls) == made == 10


@pytest.fixture(scope="module")
def gaussian_prior():
    model = get_model(minimal(ONLY_H, ON))
    model.logpost([40, 0.68])
    return model


def test_it_never_extrapolates(gaussian_prior):
    inside, outside = (signal_at(gaussian_prior, [40, h]).cosmology for h in (0.70, 0.71))
    assert type(inside.background).__name__ == "InterpolatedBackground"
    assert type(outside.background).__name__ == "Background"
    assert outside.background.h == pytest.approx(0.71, rel=1e-6)


def test_it_refines_and_then_refuses(gaussian_prior, monkeypatch, class_calls, caplog):
    caplog.set_level("INFO")
    monkeypatch.setattr(interpolated_class, "DEGREES", (2, 3))
    monkeypatch.setitem(interpolated_class.TOLERANCES, "UVLF", 1e-12)
    with pytest.raises(LoggedError, match="at degree 3, its error in UVLF.*Narrow the priors of h"):
        get_model(minimal(ONLY_H, ON)).logpost([40, 0.68])
    assert "Degree 2, from 4 runs" in caplog.text and "Degree 3, from 5 runs" in caplog.text
    assert len(class_calls) == 1  # the first four serve again


def test_the_key_holds_all_that_a_run_depends_on(tmp_path, monkeypatch):
    def key(params=(), likelihood=(), **extra_args):
        info = minimal(ONLY_H | dict(params), ON, likelihood)
        info["theory"]["classy"] = {"extra_args": extra_args}
        stand_in = get_model(info).theory["classy"].calculate.__self__
        return stand_in._runs._key(stand_in.ranges.params_at(np.zeros(1)))

    table = tmp_path / "table.dat"
    table.write_text("1")
    keys = [key(), key({"omega_b": 0.023}), key(N_ur=3.1), key(likelihood=BAO), key({"age": None})]
    assert key() == keys[0]
    files = [class_runs._named_files({"command": f"cat {table}"})]
    table.write_text("2")
    assert class_runs._named_files({"command": f"cat {table}"}) not in files
    monkeypatch.setattr(class_runs, "_code_checksums", lambda file: ["recompiled"])
    assert len({*keys, key()}) == 6


def test_streaming_and_the_lag_of_baryons_are_interpolated_too(monkeypatch):
    params, options = {"omega_cdm": PARAMS["omega_cdm"]}, {"pop3": True, "collisions": True}
    exact = signal_at(get_model(minimal(params, options)), [40, 0.127])
    fast = get_model(minimal(params, options | ON))
    fast.logpost([40, 0.12])
    monkeypatch.delattr("zeus21_infer.tables.geometry.baryon_transfers")
    signal, z = signal_at(fast, [40, 0.127]), [15, 20, 25, 60]
    assert signal.sigma_v == pytest.approx(exact.sigma_v, rel=1e-3)
    np.testing.assert_allclose(signal.Delta2_21(z, K), exact.Delta2_21(z, K), rtol=0.01)


@pytest.mark.thorough
def test_cmb_spectra_against_class():
    params = {"tau_reio": {"prior": {"min": 0.04, "max": 0.07}}}
    cmb = {"cmb": asking({"Cl": dict.fromkeys(("tt", "te", "ee", "pp"), 300)})}
    spectra = []
    for options in {}, ON:
        model = get_model(minimal(params, options, cmb))
        model.logpost([40, 0.0517])
        spectra.append(model.provider.get_Cl(ell_factor=True))
    exact, ours = spectra
    assert ours.keys() == exact.keys() and np.array_equal(ours["ell"], exact["ell"])
    for name, rtol in ("tt", 3e-4), ("ee", 0.01), ("pp", 1e-3):
        np.testing.assert_allclose(ours[name], exact[name], rtol=rtol)
    assert np.all(np.abs(ours["te"] - exact["te"]) <= 3e-3 * np.sqrt(exact["tt"] * exact["ee"]))

    # A change of amplitude by ε moves each of two fields' 2ℓ + 1 modes: χ² = ε² Σ (2ℓ + 1).
    brighter = {name: 1.01 * values for name, values in exact.items()}
    assert cosmic_variance_chi2(exact, brighter) == pytest.approx(1e-4 * (301**2 - 4))


@pytest.mark.parametrize(
    ("params", "options", "likelihood", "message"),
    [
        (ONLY_H, {"interpolate_cosmology": "yes please"}, {}, "must be true or false"),
        (ONLY_H, ON, {"pk": asking({"Pk_interpolator": {"z": [0, 1], "k_max": 1}})}, "Pk_grid"),
        (ONLY_H, ON, {"all": asking({"CLASS_background": None})}, "CLASS_background, which is"),
        ({"omega_b": {"prior": {"min": 0.001, "max": 0.03}}}, ON, {}, "priors reach.*Narrow them"),
    ],
)
def test_what_it_cannot_serve_is_refused(params, options, likelihood, message):
    with pytest.raises(LoggedError, match=message):
        model = get_model(minimal(params, options, likelihood))
        model.logpost([prior.median() for prior in model.prior.pdf])


def test_a_model_has_no_priors_to_interpolate_across(cosmology):
    with pytest.raises(InputError, match="only to a Cobaya run"):
        Model(cosmology, interpolate_cosmology=True)


def test_with_a_fixed_background_it_does_nothing(class_calls, caplog):
    caplog.set_level("INFO")
    get_model(minimal({"n_s": PARAMS["n_s"]}, ON)).logpost([40, 0.96])
    assert "nothing to do" in caplog.text and not class_calls


def test_polynomials_of_the_degree_are_exact_and_points_nest():
    def cubic(x):
        return np.array([x[0] * x[1] * x[2], x[2] ** 9 - x[0] ** 2 * x[2] ** 3])

    points = fitting_points([1, 1, 3], 3)
    fit, x = PolynomialFit(points, [1, 1, 3], 3), np.array([0.3, -1.0, 0.8])
    np.testing.assert_allclose(fit.terms(x) @ fit.coefficients(map(cubic, points)), cubic(x))
    fewer = fitting_points([1, 1, 3], 2)
    np.testing.assert_array_equal(points[: len(fewer)], fewer)


def test_a_damaged_or_pickled_file_is_computed_again(tmp_path, monkeypatch):
    monkeypatch.setenv("ZEUS21_INFER_CACHE", str(tmp_path))

    def read(value):
        return disk_cache.cached_arrays("kind", "key", lambda: {"x": np.full(99, value)})["x"][0]

    assert (read(1.0), read(2.0)) == (1, 1)
    (file,) = (tmp_path / "kind").iterdir()
    whole = file.read_bytes()
    flipped = whole[:400] + bytes([whole[400] ^ 1]) + whole[401:]
    for value, damaged in enumerate([b"", whole[:300], flipped, pickle.dumps({"x": [0]})], start=3):
        file.write_bytes(damaged)
        assert (read(value), read(0.0)) == (value, value)
    np.savez(file, x=np.array([{}], dtype=object))
    assert read(9.0) == 9


def test_a_cache_that_cannot_be_written_costs_only_time(tmp_path, monkeypatch, caplog):
    (tmp_path / "file").touch()
    monkeypatch.setenv("ZEUS21_INFER_CACHE", str(tmp_path / "file"))
    assert disk_cache.cached_arrays("kind", "key", lambda: {"x": np.ones(1)})["x"] == 1
    assert "Cannot write to" in caplog.text
