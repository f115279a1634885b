"""`diagnose` against the closed forms of a linear Gaussian problem, and on odd chains."""

import logging
import shutil
from pathlib import Path

import numpy as np
import pytest
from cobaya import run
from scipy.special import ndtr
from scipy.stats import kstest, multivariate_normal

from zeus21_infer import InputError, __version__, diagnose, fisher
from zeus21_infer._diagnosis import predictive
from zeus21_infer._diagnosis.tension import tension_of_scores
from zeus21_infer.cli.main import main
from zeus21_infer.plots import PlotWarning, summary_table

from .linear_problem import (
    NAMES,
    PRIOR_WIDTH,
    difference,
    divergence,
    entry,
    estimate,
    rows_of,
    sample,
    simulated,
)

pytestmark = pytest.mark.filterwarnings("ignore:.*Not converged")

RNG, TRUTH = np.random.default_rng(3), np.array([0.8, -0.5, 0.3])
SETS = {
    "white": simulated(30, RNG, TRUTH),
    "red": simulated(20, RNG, TRUTH, correlation=0.5),
    "bare": simulated(20, RNG, TRUTH + 0.8),
}
FULL, PRIOR = estimate(SETS.values()), (np.zeros(3), PRIOR_WIDTH**2 * np.eye(3))
RUN = {
    "white": entry("WithPoints", SETS["white"]),
    "red": entry("WithPoints", SETS["red"]),
    "bare": entry("Bare", SETS["bare"]),
}


def others(name):
    return [each for key, each in SETS.items() if key != name]


@pytest.fixture(scope="module")
def chain(tmp_path_factory):
    return sample(tmp_path_factory.mktemp("linear") / "fit", RUN, 4000)


@pytest.fixture(scope="module")
def found(chain):
    return diagnose(chain, profile=["a", "total"], draws=2400)


def test_the_divergence_in_all_and_by_parameter(found):
    assert found.information_error < 0.05
    assert found.information == pytest.approx(divergence(FULL, PRIOR), abs=0.08)
    for name, along in [*zip(NAMES, np.eye(3), strict=True), ("total", np.array([1, 1, 0]))]:
        marginals = [(along @ mean, along @ S @ along) for mean, S in (FULL, PRIOR)]
        assert found.by_parameter[name] == pytest.approx(divergence(*marginals), abs=0.08)


@pytest.mark.parametrize("name", SETS)
def test_the_fit_without_a_data_set(found, name):
    (mean, S), row = estimate(others(name)), found.data_sets.loc[name]
    assert row.reliable
    assert row.information == pytest.approx(divergence(FULL, (mean, S)), rel=0.1, abs=0.03)
    assert row.alone == pytest.approx(divergence(estimate([SETS[name]]), PRIOR), abs=0.15)
    ends = found.leave_out.loc[name].loc[NAMES, ["lower_68", "median", "upper_68"]]
    standardised = (ends.to_numpy() - mean[:, None]) / np.sqrt(S.diagonal())[:, None]
    np.testing.assert_allclose(standardised, [[-1, 0, 1]] * 3, atol=0.15)


@pytest.mark.parametrize("name", ["white", "red"])
def test_the_fit_without_each_point(found, name):
    (A, y, C), points = SETS[name], found.points[found.points.data_set == name]
    influence, pulls = [], []
    for i in range(len(y)):
        rest = np.delete(np.arange(len(y)), i)
        mean, S = estimate([*others(name), rows_of(SETS[name], rest)])
        influence.append(divergence(FULL, (mean, S)))
        # The point's distribution given its neighbours, in a fit that has not seen it.
        gain = np.linalg.solve(C[np.ix_(rest, rest)], C[rest, i])
        slope, noise = A[i] - gain @ A[rest], C[i, i] - gain @ C[rest, i]
        pulls.append((y[i] - gain @ y[rest] - slope @ mean) / np.sqrt(noise + slope @ S @ slope))
    np.testing.assert_allclose(points.influence, influence, rtol=0.15, atol=0.003)
    np.testing.assert_allclose(points.pull, pulls, atol=0.05)


@pytest.mark.parametrize("name", SETS)
def test_the_tension_is_the_difference_of_the_estimates(found, name):
    row = found.data_sets.loc[name]
    assert row.directions == 3
    assert row.Q == pytest.approx(difference(SETS[name], others(name)), rel=0.15, abs=0.2)


@pytest.mark.parametrize(("name", "along"), [("a", [1, 0, 0]), ("total", [1, 1, 0])])
def test_the_profile_is_the_parabola_of_the_likelihood(found, name, along):
    (mean, S), profile = estimate(SETS.values(), np.inf), found.profiles[name]
    expected = (profile.value - along @ mean) ** 2 / (along @ S @ along)
    assert expected.max() > 5
    np.testing.assert_allclose(profile.delta_chi2, expected, atol=0.02)
    ends = found._answers.profiles[name].interval(1.0)
    np.testing.assert_allclose(
        ends, along @ mean + np.sqrt(along @ S @ along) * np.array([-1, 1]), atol=0.01
    )


def test_a_gaussian_measurement_has_no_mark_and_no_alarm(found):
    assert "‡" not in found.constraints.to_markdown()
    assert "Each that can be checked passes its predictive checks." in found.findings
    assert any("bare is not split into its points" in note for note in found.notes)


def test_predictive_p_values_are_uniform_over_mocks():
    rng, weights, p = np.random.default_rng(0), np.full(400, 1 / 400), []
    for _ in range(300):
        truth = PRIOR_WIDTH * rng.standard_normal(3)
        # So few points that the fit absorbs a quarter of them.
        (A, y, _), other = first, _ = [simulated(10, rng, truth, scale=s) for s in (1, 0.4)]
        draws = rng.multivariate_normal(*estimate([first, other]), 400)
        scores, kind = y - draws @ A.T, np.zeros(10)
        check = predictive.check_scores(scores, kind, weights, 4000, 0, rng)
        points = predictive.p_of_points(predictive.studentised(scores, kind, weights, 4000), kind)
        # Limits without a systematic, on a model that the other data have fixed.
        limits = rng.standard_normal(30) - 0.03 * (draws - truth) @ rng.standard_normal((3, 30))
        of_limits = predictive.check_scores(limits, np.full(30, -1), weights, 4000, 0, rng)
        tension = tension_of_scores(other[1] - draws @ other[0].T, weights, 4000)
        uncalibrated = np.mean(rng.chisquare(10, 400) > np.sum(scores**2, axis=1))
        p.append([check.p_chi2, check.p_runs, points[0], predictive.p_of_worst(points)])
        p[-1] += [of_limits.p_chi2, tension.p, uncalibrated]
    *ours, usual = (kstest(column, "uniform").pvalue for column in np.transpose(p))
    assert min(ours) > 0.01 > usual


def test_a_planted_outlier_and_a_planted_tension_are_found(tmp_path):
    rng = np.random.default_rng(5)
    survey, noisy = simulated(60, rng, TRUTH), simulated(40, rng, TRUTH, scale=0.05)
    shifted = simulated(30, rng, TRUTH + np.array([3.5, 0, 0]))
    survey[1][17] = survey[0][17] @ TRUTH + 6
    noisy[1][:] += 1.5 * rng.standard_normal(40)
    likelihood = {
        "survey": entry("WithPoints", survey, sets=["north"] * 30 + ["south"] * 30),
        "shifted": entry("WithPoints", shifted),
        "noisy": entry("WithChi2", noisy),
    }
    result = diagnose(sample(tmp_path / "fit", likelihood, 1200), profile=[])
    sets, said = result.data_sets, " ".join(result.findings)
    assert "survey: north, point 18 is an outlier" in said and "survey: south," not in said
    assert sets.tension.idxmax() == "shifted" and sets.tension["shifted"] > 3
    assert sets.Q["shifted"] == pytest.approx(difference(shifted, [survey, noisy]), rel=0.2)
    assert "shifted is in" in said and "The model does not fit noisy" in said
    assert not result.profiles


def test_a_wrong_pointwise_is_not_believed_and_one_data_set_gets_a_report(tmp_path):
    likelihood = {"only<b>": entry("Mistaken", SETS["white"])}
    external = {"positive": "lambda a: 0 if a > 0 else -np.inf"}
    prefix = sample(tmp_path / "fit", likelihood, 1500, prior=external, params={
        "a": {"prior": {"dist": "norm", "loc": 0, "scale": PRIOR_WIDTH}, "ref": 1, "proposal": 0.5},
        "b": 0, "c": 0,
    })  # fmt: skip
    result = diagnose(prefix)
    # A notebook must still see the warnings of whatever comes next.
    assert all(each.level <= logging.WARNING for each in (logging.root, *logging.root.handlers))
    assert result.points.empty and "is not that of pointwise()" in result.notes[0]
    assert "nothing for it to disagree with" in result.to_markdown()

    (A, y, _), a = SETS["white"], np.linspace(0, 10, 2001)
    prior = np.exp(-((a / PRIOR_WIDTH) ** 2) / 2)
    posterior = prior * np.exp(-np.sum((y - np.outer(a, A[:, 0])) ** 2, axis=1) / 2)
    prior, posterior = prior / prior.sum(), posterior / posterior.sum()
    expected = posterior @ np.log(posterior / prior)
    assert result.information == pytest.approx(expected, abs=0.07)
    assert result.by_parameter["a"] == pytest.approx(expected, abs=0.07)

    result.save(tmp_path / "report.html")
    assert "only&lt;b&gt;" in (page := (tmp_path / "report.html").read_text("utf-8"))
    assert "only<b>" not in page
    assert r"only\<b\>" in result.to_markdown() and "Δχ² < 1" in result.to_markdown()


def test_bounds_of_the_prior_and_of_its_volume_are_marked(tmp_path):
    """The data ask only that x + y > 1.2, and say nothing of w."""
    flat = {"prior": {"min": 0, "max": 1}, "ref": 0.8, "proposal": 0.2}
    params = {
        "x": flat,
        "y": dict(flat),
        "w": {"prior": {"dist": "norm", "loc": 0, "scale": 1}, "proposal": 1},
    }
    likelihood = {"step": "lambda x, y, w: -np.logaddexp(0, (1.2 - x - y) / 0.005)"}
    prefix = sample(tmp_path / "fit", likelihood, 2500, params=params)
    result = diagnose(prefix, profile="x")
    assert result.information == pytest.approx(-np.log(0.8**2 / 2), abs=0.08)
    assert "The prior alone would give the bounds on w." in result.findings
    assert any(each.startswith("The bounds on x, y are prior volume") for each in result.findings)
    assert r"\ddagger" in result.constraints.to_latex()
    low, high = result._answers.profiles["x"].interval(3.84)
    assert 0.1 < low < 0.3 and np.isnan(high)
    assert "The prior alone gives much the same bounds on w." in summary_table(prefix).to_markdown()


def test_reweighting_beyond_the_draws_is_called_unreliable(tmp_path):
    strong = simulated(10, np.random.default_rng(0), TRUTH, scale=10)
    likelihood = {"strong": entry("Bare", strong), "weak": entry("Bare", SETS["white"])}
    result = diagnose(sample(tmp_path / "fit", likelihood, 1000), draws=0)
    assert result.data_sets.reliable.to_dict() == {"strong": False, "weak": True}
    assert "unreliable" in result.to_markdown() and np.isnan(result.information)


def test_a_nested_run_takes_its_own_evidence(tmp_path):
    quick = {"n_live": 200, "n_networks": 0, "f_live": 0.1, "n_eff": 1500, "seed": 1}
    prefix = sample(tmp_path / "fit", RUN, sampler={"zeus21_infer.Nautilus": quick})
    result = diagnose(prefix, draws=300, profile=[])
    assert result.information == pytest.approx(divergence(FULL, PRIOR), abs=0.12)
    assert result.data_sets.p_chi2.notna().tolist() == [True, True, False]
    assert __version__ in (tmp_path / "fit.logZ").read_text()


def copied(chain, folder, rows=None):
    for file in chain.parent.glob("fit.*"):
        shutil.copy(file, folder)
    lines = (folder / "fit.1.txt").read_text().splitlines(keepends=True)
    (folder / "fit.1.txt").write_text("".join(lines[:rows]))
    return folder / "fit"


@pytest.mark.parametrize("rows", [2, 12, 30])
def test_a_chain_that_is_too_short_gets_what_can_be_said(chain, tmp_path, rows):
    result = diagnose(copied(chain, tmp_path, rows))
    assert "describes its best sample alone" in result.cautions[-1]
    assert len(result.points) == 50 and np.isfinite(result.points.pull).all()
    assert np.isnan(result.information) and result.leave_out.empty
    result.save(tmp_path / "report.html")
    assert list(result.figures) == ["points"]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [("linear_problem.Bare", "linear_problem.Gone", "Gone"), ("- 1.0\n", "- 3.0\n", "no longer")],
)
def test_a_model_that_is_lost_or_changed_leaves_the_chains_columns(
    chain, tmp_path, old, new, words
):
    record = Path(f"{copied(chain, tmp_path)}.updated.yaml")
    record.write_text(record.read_text().replace(old, new))
    with pytest.warns(PlotWarning, match=words):
        result = diagnose(tmp_path / "fit")
    assert result.points.empty and len(result.by_parameter) == 3
    assert result.data_sets.Q["red"] == pytest.approx(difference(SETS["red"], others("red")), 0.15)


def test_a_reweighted_chain_has_its_own_data_sets(chain, tmp_path):
    prefix = copied(chain, tmp_path)
    post = {"suffix": "less", "skip": 0.3, "remove": {"likelihood": ["red"]}}
    run({"output": str(prefix), "post": post})
    result = diagnose(f"{prefix}.post.less", profile=[])
    assert list(result.data_sets.index) == ["white", "bare"]
    assert result.information == pytest.approx(divergence(estimate(others("red")), PRIOR), abs=0.2)


def test_the_export_gives_arviz_the_leave_one_out_density(found, tmp_path):
    arviz = pytest.importorskip("arviz")
    found.to_arviz(tmp_path / "fit.nc")
    data = arviz.from_netcdf(tmp_path / "fit.nc")
    assert data.log_likelihood["white"].shape == (1, 2400, 30)
    assert data.log_likelihood["bare"].shape == data.posterior["total"].shape == (1, 2400)
    assert data.posterior.attrs["inference_library_version"] == __version__
    (A, y, _), expected = SETS["white"], []
    for i in range(30):
        mean, S = estimate([*others("white"), rows_of(SETS["white"], np.delete(range(30), i))])
        expected.append(multivariate_normal.logpdf(y[i], A[i] @ mean, 1 + A[i] @ S @ A[i]))
    loo = arviz.loo(data, var_name="white", pointwise=True)
    by_point = loo.loo_i if hasattr(loo, "loo_i") else loo.elpd_i
    np.testing.assert_allclose(by_point - np.log(2 * np.pi) / 2, expected, atol=0.05)


def test_the_command_writes_one_file_for_a_chain_in_two_parts(chain, tmp_path, capsys):
    pytest.importorskip("arviz")
    prefix = copied(chain, tmp_path, 1000)
    shutil.copy(f"{chain}.1.txt", f"{prefix}.2.txt")
    before = set(tmp_path.iterdir())
    assert main(["diagnose", f"{prefix}.1.txt", "--draws", "120", "--profile", "b", "--arviz"]) == 0
    written = {file.name for file in set(tmp_path.iterdir()) - before}
    assert written == {"fit_diagnosis.html", "fit_diagnosis.nc"}
    page, printed = (tmp_path / "fit_diagnosis.html").read_text("utf-8"), capsys.readouterr().out
    assert page.count("data:image/png") == 5 and f"zeus21_infer {__version__}" in page
    assert page.count("<h2>") == printed.count("\n## ") == 7
    assert main(["diagnose", str(prefix), "--output", f"{prefix}.1.txt"]) == 1


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"profile": "d"}, "parameter"),
        ({"profile": "a", "draws": 0}, "needs the model"),
        ({"draws": 5}, "draws must be"),
        ({"draws": 100.5}, "draws must be"),
        ({"seed": -1}, "seed"),
        ({"burn_in": 1}, "burn-in"),
    ],
)
def test_bad_arguments(chain, options, words):
    with pytest.raises(InputError, match=words):
        diagnose(chain, **options)


def test_a_fisher_matrix_is_refused():
    info = {"likelihood": {"peak": "lambda x: -x**2"}, "params": {"x": {"prior": [-5, 5]}}}
    with pytest.raises(InputError, match="needs a chain"):
        diagnose(fisher(info))


def test_a_limits_p_value_is_one_sided():
    p = predictive.p_of_points(np.array([3.0, -3, 3, 3]), np.array([-1, -1, 1, 0]))
    np.testing.assert_allclose(p, [ndtr(3), ndtr(-3), ndtr(-3), 2 * ndtr(-3)])
