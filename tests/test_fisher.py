"""Fisher forecasts against closed forms, brute-force sums and a chain; and the command's files."""

import re
import shutil

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from cobaya import get_model, run
from cobaya.yaml import yaml_dump, yaml_load, yaml_load_file
from scipy import stats

from zeus21_infer import FisherMatrix, InputError, fisher
from zeus21_infer.cli.main import main
from zeus21_infer.forecasts.quadratic import QuadraticPosterior
from zeus21_infer.forecasts.truths import true_values
from zeus21_infer.likelihoods import PowerSpectrum

from .power_stub import PowerLaw, law
from .reference import ROOT

POWER = "zeus21_infer.likelihoods.PowerSpectrum"
WIDE = {"prior": {"min": -50, "max": 50}}
UNIT = {"prior": {"min": 0, "max": 1}}
# Errors of 2e-11 and 30, correlated by 0.999.
RIDGE = (
    "lambda a, b: -(((a - 2e-9) / 2e-11)**2 + ((b - 500) / 30)**2"
    " - 2 * 0.999 * (a - 2e-9) / 2e-11 * (b - 500) / 30) / (2 * (1 - 0.999**2))"
)
RIDGE_RUN = {
    "likelihood": {"ridge": RIDGE},
    "params": {
        "a": {"prior": {"min": 1e-9, "max": 4e-9}},
        "b": {"prior": {"min": 100, "max": 1500}, "latex": "E_0"},
        "c": {"derived": "lambda a, b: a / 2e-11 - b / 30"},
    },
}


def of(likelihood, at=None, prior=None, **params):
    return fisher({"likelihood": {"data": likelihood}, "params": params, "prior": prior}, at)


@pytest.fixture(scope="module")
def ridge():
    return fisher(RIDGE_RUN)


def test_a_thin_ridge_between_unlike_scales(ridge):
    assert ridge.errors == pytest.approx({"a": 2e-11, "b": 30, "c": np.sqrt(0.002)}, rel=1e-4)
    assert ridge.covariance[0, 1] / 6e-10 == pytest.approx(0.999, abs=1e-4)
    assert ridge.means["b"] == pytest.approx(500, abs=0.01) and not ridge.notes


def test_gaussian_priors_add_their_precision():
    normal = {"prior": {"dist": "norm", "loc": 1, "scale": 0.5}}
    found = of("lambda x: -2 * x**2", prior={"more": "lambda x: -4 * x**2"}, x=normal)
    assert found.errors["x"] == pytest.approx((4 + 4 + 8) ** -0.5, rel=1e-6)
    assert found.means["x"] == pytest.approx(4 / 16, rel=1e-6)


def test_a_parameter_that_the_data_ignore_has_its_priors_width():
    found = of("lambda x, y: -50 * x**2", x=WIDE, y=UNIT)
    assert found.errors == pytest.approx({"x": 0.1, "y": 12**-0.5}, rel=1e-3)
    assert found.notes == ["y is unconstrained: its prior sets its error."]


def test_both_parameters_of_a_degeneracy_are_named():
    found = of("lambda x, y: -5e5 * (x - y)**2", x=UNIT, y=UNIT)
    assert list(found.table()["note"]) == ["unconstrained"] * 2


@pytest.mark.parametrize("peak", [-0.3, 0.0, 0.1])
def test_a_bound_cuts_the_error_and_is_never_crossed(peak):
    def inside_only(x):
        assert 0 <= x <= 1
        return -0.5 * ((x - peak) / 0.1) ** 2

    found = of({"external": inside_only, "stop_at_error": True}, x=UNIT)
    exact = stats.truncnorm(-peak / 0.1, (1 - peak) / 0.1, peak, 0.1)
    assert found.errors["x"] == pytest.approx(exact.std(), rel=0.005)
    assert found.means["x"] == pytest.approx(exact.mean(), rel=0.005)
    assert found.notes == ["x is at a bound: its prior ends at 0, which cuts its error."]


def test_derivatives_on_the_bound_itself():
    found = of("lambda x, y: -50 * (x**2 + (x - y)**2)", "ref", x=UNIT | {"ref": 0}, y=WIDE)
    np.testing.assert_allclose(found.fisher, [[200, -100], [-100, 100]], rtol=1e-6)


def test_shaped_priors_and_their_draws_match_a_sum_over_a_grid():
    priors = [stats.uniform(0, 1), stats.loguniform(0.1, 3)]
    point, slope, matrix = np.array([0.2, 1]), np.array([-3, 0.5]), np.array([[30, 8], [8, 4.0]])
    grid = np.stack(np.meshgrid(*(np.linspace(*p.support(), 601) for p in priors)), -1)
    x = grid.reshape(-1, 2)
    ln_L = (x - point) @ slope - ((x - point) @ matrix * (x - point)).sum(1) / 2
    weights = np.exp(ln_L) * priors[1].pdf(x[:, 1])
    errors = np.sqrt(np.cov(x.T, aweights=weights).diagonal())

    posterior = QuadraticPosterior(point, slope, matrix, priors)
    np.testing.assert_allclose(np.sqrt(posterior.covariance.diagonal()), errors, rtol=0.03)
    draws = posterior.draw(10_000, np.random.default_rng(1))
    np.testing.assert_allclose(draws.std(axis=0), errors, rtol=0.03)
    np.testing.assert_allclose(draws.mean(axis=0), weights @ x / weights.sum(), rtol=0.03)
    assert draws[:, 0].min() >= 0 and draws[:, 1].min() >= 0.1


def test_steps_shrink_until_a_quartic_term_is_gone():
    found = of("lambda x: -x**2 / 2 - 30 * x**4", x=WIDE | {"proposal": 20})
    assert found.errors["x"] == pytest.approx(1, rel=0.02) and found.step < 0.02
    assert "not Gaussian" in found.notes[0]


def test_an_error_that_never_settles_is_named():
    found = of("lambda x, y: -abs(x) - y**2 / 2", "ref", x=WIDE, y=WIDE)
    (note,) = found.notes
    assert re.fullmatch(r"x has an error that changes by \d+% with the step size\.", note)


def test_a_cut_in_the_prior_block_is_reported():
    cut = {"order": "lambda x, y: 0 if x >= y else -np.inf"}
    found = of("lambda x, y: -(x**2 + y**2) / 2", prior=cut, x=WIDE, y=WIDE)
    assert found.errors == pytest.approx({"x": 1, "y": 1}, rel=1e-3)
    assert "rejects" in found.notes[0]


def test_a_cliff_in_the_likelihood_names_its_parameter():
    with pytest.raises(InputError, match="smallest step in y,"):
        of("lambda x, y: -x**2 if y >= 0 else -np.inf", "ref", x=WIDE, y=WIDE)


def power_run(mock=None, **options):
    grid = {"z": [8, 10], "k": [0.2, 0.4, 0.8], "k_unit": "1/Mpc", "sigma": 0.5}
    mock = {"params": {"amplitude": 20, "slope": 0.5}} | (mock or {})
    return {
        "theory": {"stub": PowerLaw},
        "likelihood": {POWER: grid | options | {"mock": mock}},
        "params": {"amplitude": {"prior": [0, 100]}, "slope": {"prior": [-3, 3]}},
    }


@pytest.mark.parametrize("theory_error", [0, 0.1])
def test_band_powers_give_the_textbook_matrix(theory_error):
    found = fisher(power_run(theory_error=theory_error))
    z, k = np.repeat([8, 10], 3), np.tile([0.2, 0.4, 0.8], 2)
    t = law(z, k, 20, 0.5)
    J = np.array([t / 20, t * np.log(z * k / 8)]) / np.hypot(0.5, theory_error * t)
    assert found.at == "truth" and found.centre == {"amplitude": 20, "slope": 0.5}
    np.testing.assert_allclose(found.fisher, J @ J.T, rtol=1e-3)


def test_a_subclass_with_its_own_logp_is_differentiated_as_it_is():
    class Tempered(PowerSpectrum):
        def logp(self, **params):
            return super().logp(**params) / 4

    info = power_run()
    info["likelihood"] = {"mine": info["likelihood"][POWER] | {"external": Tempered}}
    np.testing.assert_allclose(fisher(info).fisher, fisher(power_run()).fisher / 4, rtol=0.01)


def test_a_noisy_mock_is_fit_unless_the_truth_is_asked_for():
    noisy = power_run({"noise": True, "seed": 3})
    assert fisher(noisy).at == "peak"
    np.testing.assert_allclose(fisher(noisy, "truth").fisher, fisher(power_run()).fisher)


def test_true_values_fill_in_defaults_and_need_mocks_to_agree():
    def info(*mocks):
        return {
            "theory": {"engine": {"eulerian_normalisation": None}},
            "likelihood": {str(i): {"mock": mock} for i, mock in enumerate(mocks)},
            "params": {"log10_L_X": WIDE, "E0_X": WIDE, "gain": WIDE, "alpha_X": -1},
        }

    cold = {"params": {"log10_L_X": 39, "alpha_X": -2}}
    assert true_values(info(cold, None, cold)) == {"log10_L_X": 39, "E0_X": 500}
    assert true_values(info(cold, True)) == true_values(info(None)) == {}


@pytest.mark.parametrize(
    "info, at, words",
    [
        (RIDGE_RUN, "truth", "no single true value of a, b"),
        (RIDGE_RUN, "best", "Unknown point"),
        (power_run({"params": {"amplitude": 200, "slope": 0}}), None, "outside its prior"),
        ({"likelihood": {"one": None}, "params": {"x": 1}}, None, "no parameter"),
        ({"params": {"x": UNIT}}, None, "no 'likelihood'"),
        ({"post": {"suffix": "new"}}, None, "reweights"),
    ],
)
def test_refusals(info, at, words):
    with pytest.raises(InputError, match=words):
        fisher(info, at)


def test_a_saved_matrix_is_the_same_and_its_samples_have_its_errors(ridge, tmp_path):
    ridge.save(tmp_path / "SKA_AA0.5")
    loaded = FisherMatrix.load(tmp_path / "SKA_AA0.5.covmat")
    pd.testing.assert_frame_equal(loaded.table(), ridge.table())
    samples = loaded.samples()
    assert {name: samples.std(name) for name in "abc"} == pytest.approx(ridge.errors, rel=0.03)
    assert samples.paramNames.parWithName("b").label == "E_0"


@pytest.mark.parametrize(
    "old, new, words",
    [
        ("format: 1", "format: 2", "format 2"),
        ("slope:", "slop:", "damaged"),
        ("fisher_f", "f", "not a"),
    ],
)
def test_a_file_that_cannot_be_read_says_why(ridge, tmp_path, old, new, words):
    file = ridge.save(tmp_path / "x")[0]
    file.write_text(file.read_text().replace(old, new))
    with pytest.raises(InputError, match=words):
        FisherMatrix.load(file)


def test_the_command_writes_a_proposal_that_cobaya_uses(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    info = {
        "likelihood": {"data": "lambda x, y: -(x**2 + (x - y)**2) / 2"},
        "params": {"x": WIDE, "y": WIDE},
    }
    (tmp_path / "my run.yaml").write_text(yaml_dump(info | {"output": "chains/r"}))
    assert main(["fisher", "my run.yaml"]) == main(["fisher", "my run.yaml"]) == 0
    printed = capsys.readouterr()
    assert "Steps twice as long" in printed.out and not printed.err
    errors = pd.read_csv("chains/r_fisher_errors.csv", index_col=0)["error"]
    assert errors["y"] == pytest.approx(np.sqrt(2), rel=1e-3)
    assert plt.imread("chains/r_fisher_triangle.png").std() > 0
    sampler = {"mcmc": {"covmat": "chains/r_fisher.covmat", "max_samples": 1}}
    proposal = run(info | {"sampler": sampler})[1].proposer.get_covariance()
    np.testing.assert_allclose(proposal, [[1, 1], [1, 2]], rtol=1e-3)


def test_the_command_says_when_cobaya_would_refuse_the_proposal(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "r.yaml").write_text(yaml_dump(RIDGE_RUN))
    assert main(["fisher", "r.yaml", "--format", "pdf"]) == 0
    is_refused = np.linalg.eigvals(np.loadtxt("r_fisher.covmat")).min() <= 0
    assert ("Cobaya will refuse" in capsys.readouterr().err) == is_refused
    assert (tmp_path / "r_fisher_triangle.pdf").read_bytes().startswith(b"%PDF")


def test_the_command_never_writes_over_a_run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "r.yaml").write_text(text := yaml_dump(RIDGE_RUN))
    assert main(["fisher", "r.yaml", "--output", "r"]) == main(["fisher", "none.yaml"]) == 1
    assert "is no Fisher matrix" in capsys.readouterr().err
    assert (tmp_path / "r.yaml").read_text() == text


def test_the_engines_errors_are_those_of_its_real_posterior():
    """Importance sampling from a wider Gaussian gives the posterior's errors, as a chain would."""
    pytest.importorskip("py21cmsense")
    info = yaml_load_file(str(ROOT / "yaml/hera350.yaml"))
    info["params"] |= {"alpha_star": 0.5, "log10_M_turn": 8.7, "E0_X": 500}
    found, model = fisher(info), get_model(info)
    wider = stats.multivariate_normal(found.point, 2 * found.covariance, seed=1)
    x = wider.rvs(500)
    weights = np.exp([model.logpost(row) for row in x] - wider.logpdf(x))
    errors = np.sqrt(np.cov(x.T, aweights=weights).diagonal())
    np.testing.assert_allclose([found.errors[name] for name in found.names], errors, rtol=0.1)
    assert not found.notes


def test_the_pages_examples_run(tmp_path, monkeypatch):
    pytest.importorskip("py21cmsense")
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "yaml", "yaml")
    np.savetxt("antennas.txt", [(20.0 * i, 20.0 * j) for i in range(4) for j in range(4)])
    page = (ROOT / "docs/forecasts.md").read_text(encoding="utf-8")
    blocks = re.findall(r"^```(python|yaml)\n(.*?)^```", page, re.DOTALL | re.MULTILINE)
    assert len(blocks) >= 4
    for language, text in sorted(blocks):
        if language == "python":
            exec(text, {})
            continue
        block, info = yaml_load(text), yaml_load_file("yaml/hera350.yaml")
        if "array" in block:
            block = {"likelihood": {POWER: block | {"z": 9, "mock": True}}}
        if "sampler" in block:
            block["sampler"]["mcmc"]["max_samples"] = 1
            assert run(info | block)[1].covmat is not None
        else:
            model = get_model(info | block)
            assert np.isfinite(model.logpost(model.prior.reference()))
