"""PowerSpectrum's statistics, options and mocks, against SciPy's distributions."""

from functools import partial

import numpy as np
import pytest
from cobaya import get_model, run
from cobaya.log import LoggedError
from scipy.optimize import least_squares
from scipy.stats import multivariate_normal, norm

from .power_stub import PowerLaw, law, likelihood_of, loglike, stub_model

NAME = "zeus21_infer.likelihoods.PowerSpectrum"
make_model = partial(stub_model, "PowerSpectrum")

Z, K = np.array([9.0, 9.0, 9.0, 7.5, 7.5]), np.array([0.4, 0.1, 0.2, 0.2, 0.3])
D, SIGMA = np.array([41.0, 9.5, 25.0, -3.0, 30.0]), np.array([8.0, 2.0, 4.0, 12.0, 6.0])
COVARIANCE = 0.4 ** np.abs(np.subtract.outer(range(5), range(5))) * np.outer(SIGMA, SIGMA)
POINT = 90.0, 1.1
T = law(Z, K, *POINT)
CLEAN = "z,k [1/Mpc],Delta2,sigma\n" + "".join(
    f"{z},{k},{d},{s}\n" for z, k, d, s in zip(Z, K, D, SIGMA, strict=True)
)
GRID = {"z": [8, 12], "k": [0.1, 0.2, 0.5], "k_unit": "1/Mpc", "sigma": [[1, 2, 3], [4, 5, 6]]}
TRUTH = {"amplitude": 100.0, "slope": 1.0}


@pytest.fixture
def from_table(tmp_path):
    """A model of a table, with any arrays among the options saved as files."""

    def build(table=CLEAN, **options):
        (tmp_path / "data.csv").write_bytes(table.encode() if isinstance(table, str) else table)
        for name, value in options.items():
            if isinstance(value, np.ndarray):
                np.savetxt(tmp_path / f"{name}.txt", value)
                options[name] = f"{name}.txt"
        defaults = {"file": "data.csv", "path": str(tmp_path), "treat_as": "measurements"}
        return make_model(**defaults | options)

    return build


def gaussian(prediction, covariance, f=0.0, data=D):
    """ln L, less the constant that the likelihood leaves out."""
    total = covariance + np.diag((f * prediction) ** 2)
    peak = multivariate_normal.logpdf(data, data, covariance)
    return multivariate_normal.logpdf(data, prediction, total) - peak


@pytest.mark.parametrize("f", [0.0, 0.3])
@pytest.mark.parametrize("correlated", [False, True])
def test_measurements_are_gaussian(from_table, f, correlated):
    model = from_table(theory_error=f, covariance=COVARIANCE if correlated else None)
    covariance = COVARIANCE if correlated else np.diag(SIGMA**2)
    assert loglike(model, *POINT) == pytest.approx(gaussian(T, covariance, f))
    chi2 = (D - T) @ np.linalg.solve(covariance + np.diag((f * T) ** 2), D - T)
    assert likelihood_of(model).chi2() == pytest.approx((chi2, 5))


@pytest.mark.parametrize("clip", [False, True])
def test_upper_limits(from_table, clip):
    model = from_table(treat_as="upper_limits", clip_negative=clip)
    expected = norm.logcdf(D.clip(0) if clip else D, T, SIGMA).sum()
    assert loglike(model, *POINT) == pytest.approx(expected)
    assert likelihood_of(model).chi2() is None


def test_a_table_may_mix_limits_and_correlated_measurements(from_table, caplog):
    flags = ["upper_limit", "yes", "no", "no", "yes", ""]
    table = "\n".join(map(",".join, zip(CLEAN.splitlines(), flags, strict=True)))
    model = from_table(table, treat_as=None, covariance=COVARIANCE)
    rows = [1, 2, 4]
    expected = gaussian(T[rows], COVARIANCE[np.ix_(rows, rows)], data=D[rows])
    expected += norm.logcdf(D, T, SIGMA)[[0, 3]].sum()
    assert loglike(model, *POINT) == pytest.approx(expected)
    assert "correlated by 0.40" in caplog.text
    (points,) = likelihood_of(model).data_points()
    assert points.kind.tolist() == [-1, 0, 0, -1, 0]
    assert points.value == pytest.approx([57, 9.5, 25, 24, 30])


@pytest.mark.parametrize(
    ("cells", "options", "d", "sigma"),
    [
        (",,100", {}, 0, 50),
        (",,100", {"limit_noise_share": 0.2}, 80, 10),
        (",,100", {"limit_sigmas": 1}, 0, 100),
        ("60,,100", {}, 60, 20),
        ("-60,,100", {}, -60, 50),
        (",5,100", {}, 90, 5),
    ],
)
def test_quoted_limits(from_table, cells, options, d, sigma):
    table = f"z,k [1/Mpc],Delta2,sigma,limit\n8,0.2,{cells}\n8,0.3,70,10,\n"
    model = from_table(table, treat_as=None, **options)
    assert loglike(model, 90) == pytest.approx(norm.logcdf(d, 90, sigma) - 2)


def test_windows_on_their_own_grid_and_k_in_h_per_Mpc(from_table):
    window = np.random.default_rng(1).dirichlet(np.ones(3), size=5)
    k = [0.3, 0.1, 0.6]
    model = from_table(CLEAN.replace("1/Mpc", "h Mpc^-1"), window=window, window_k=k, h=0.7)
    t = np.array(
        [row @ law(z, 0.7 * np.array(k), *POINT) for z, row in zip(Z, window, strict=True)]
    )
    assert loglike(model, *POINT) == pytest.approx(gaussian(t, np.diag(SIGMA**2)))


def test_cuts_keep_whole_windows_and_the_right_covariance(from_table):
    window = 0.7 * np.eye(5) + 0.1 * (Z[:, None] == Z)
    model = from_table(window=window, covariance=COVARIANCE, k_range=[0.15, None], z_range=[8, 10])
    rows = [0, 2]
    expected = gaussian((window @ T)[rows], COVARIANCE[np.ix_(rows, rows)], data=D[rows])
    assert loglike(model, *POINT) == pytest.approx(expected)


def test_decimation_keeps_the_half_with_the_lowest_limit(from_table):
    (points,) = likelihood_of(from_table(decimate=True)).data_points()
    assert list(zip(points.z, points.k, strict=True)) == [(9, 0.4), (9, 0.1), (7.5, 0.2)]


@pytest.mark.parametrize(
    ("table", "options"),
    [
        (CLEAN.replace("\n", "\r\n").encode("utf-16"), {}),
        ("\ufeffMy spectrum\n\n" + CLEAN.replace(",", ";").replace(".", ",").upper(), {}),
        ("# 2024\n" + CLEAN.replace(",", "\t").replace("-", "−").replace("Delta2", "Δ² (mK²)"), {}),
        ("\n".join(",".join(row.split(",")[::-1]) for row in CLEAN.splitlines()), {}),
        (CLEAN.split("\n", 1)[1], {"columns": ["z", "k", "Delta2", "sigma"], "k_unit": "1/Mpc"}),
        (CLEAN + "7.5,9,0,inf\n", {}),
        (CLEAN + "3,0.2,5,1\n", {"z_range": [4, None]}),
    ],
)
def test_other_ways_of_saving_give_the_same_loglike(from_table, table, options):
    assert loglike(from_table(table, **options), *POINT) == loglike(from_table(), *POINT)


def test_errors_without_a_unit_have_that_of_the_band_powers(from_table):
    model = from_table("k [1/Mpc],Delta2 [K^2],sigma\n0.2,1e-4,2e-5\n", z=8)
    assert loglike(model, 60) == pytest.approx(-2)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (CLEAN.replace(" [1/Mpc]", ""), {}, "data.csv does not state the unit of k"),
        (CLEAN, {"k_unit": "h/Mpc"}, "has k in 1/Mpc, but 'k_unit' is h/Mpc"),
        (CLEAN.replace("1/Mpc", "Mpc/h"), {}, "k must be in 1/Mpc or h/Mpc"),
        (CLEAN.replace("Delta2", "Delta2 [mK]"), {}, "must be in mK.2 or a unit that .*, not 'mK'"),
        (CLEAN, {"treat_as": None}, "Set 'treat_as'"),
        (CLEAN.replace("25.0", "nan"), {}, "data.csv, line 4.*NaN"),
        (CLEAN.replace(",4.0", ",0"), {}, "data.csv, line 4.*positive"),
        (CLEAN.replace("sigma", "snr"), {}, "gives no errors"),
        (CLEAN.replace("Delta2", "P"), {}, "gives no Delta2"),
        (CLEAN.replace("sigma", "limit"), {}, "line 2.*limit must lie above"),
        (CLEAN.replace("Delta2", "limit").replace("-", ""), {}, "marks upper limits"),
        (CLEAN + "9,0.1,1,1\n", {}, "z = 9, k = 0.1 1/Mpc is listed twice"),
        (CLEAN + "3,0.1,1,1\n", {}, "z = 3.*'z_range'"),
        (CLEAN + "9,3,1,1\n", {}, "k = 3 .*'k_range'"),
        (CLEAN + "9,3,1,1\n" * 5000, {}, "5005 bins exceed the limit of 5000"),
        (CLEAN, {"z": 8}, "a column z or the option 'z'"),
        (CLEAN, {"k_range": [1, 2]}, "No bin"),
        (CLEAN, {"k_range": 1}, r"must be \[low, high\]"),
        (CLEAN, {"h": 67.7}, "'h' is H0"),
        (CLEAN, {"sigma": 1}, "'sigma' cannot be used beside 'file'"),
        (CLEAN, {"file": ["data.csv", "./data.csv"]}, "different files"),
        (CLEAN, {"file": "other.csv"}, "other.csv: no such file"),
        (CLEAN, {"fractional_error": 0.1}, "needs 'mock'"),
        (CLEAN, {"covariance": np.eye(4)}, r"covariance.txt.*shape \(4, 4\)"),
        (CLEAN, {"covariance": np.outer(SIGMA, SIGMA)}, "row 2.*not positive definite"),
        (CLEAN, {"covariance": np.diag(SIGMA)}, "has the error 8 mK², but row 1"),
        (CLEAN, {"window": np.eye(5, 4)}, r"window.txt has shape \(5, 4\), not \(5, 5\)"),
        (CLEAN, {"window": 3 * np.eye(5)}, "row 1: the window sums to 3"),
        (CLEAN, {"window": np.full((5, 5), 0.2)}, "mixes different redshifts"),
    ],
    ids=lambda value: "table" if isinstance(value, str) and "\n" in value else None,
)
def test_bad_input_names_its_cause(from_table, table, options, message):
    with pytest.raises(LoggedError, match=message):
        from_table(table, **options)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"k": None}, "Give a 'file'"),
        ({"k_unit": None}, "Set 'k_unit'"),
        ({"mock": None}, "set 'mock'"),
        ({"sigma": [1, 2]}, "3 numbers .one for each k., or 2 rows"),
        ({"sigma": [1, 0, 2]}, "'sigma' must be positive"),
        ({"sigma": [1, np.nan, 2]}, "'sigma' must be a finite number"),
        ({"z": [8, 8]}, "listed twice"),
    ],
)
def test_a_bad_grid_names_its_cause(changes, message):
    with pytest.raises(LoggedError, match=message):
        make_model(**GRID | {"mock": {"params": TRUTH}} | changes)


def test_a_mock_without_noise_is_the_fiducial_with_its_sample_variance():
    model = make_model(**GRID, mock={"params": TRUTH}, fractional_error=0.1)
    truth, other = (law([[8], [12]], GRID["k"], *point) for point in [(100, 1), POINT])
    variance = np.square(GRID["sigma"]) + (0.1 * truth) ** 2
    assert loglike(model, *POINT) == pytest.approx(-0.5 * np.sum((truth - other) ** 2 / variance))


def test_mock_noise_follows_its_seed_and_the_covariance(from_table):
    """Whitened by the covariance that it should have, the noise is the seed's normal draws."""
    k = np.linspace(0.1, 1, 400)
    noise = 100 * 0.9 ** np.abs(np.subtract.outer(range(400), range(400)))
    table = "k [1/Mpc],z\n" + "".join(f"{value},8\n" for value in k)

    def residuals(seed):
        mock = {"params": TRUTH, "noise": True, "seed": seed}
        model = from_table(table, covariance=noise, mock=mock, fractional_error=0.05)
        return likelihood_of(model).data_points()[0].value - 100 * k

    first = residuals(1)
    white = np.linalg.solve(np.linalg.cholesky(noise + np.diag((5 * k) ** 2)), first)
    np.testing.assert_allclose(white, np.random.default_rng(1).standard_normal(400), atol=1e-8)
    assert np.array_equal(first, residuals(1))
    assert not np.allclose(first, residuals(2))


def test_a_grid_too_large_for_a_dense_window():
    z, k = np.linspace(6, 20, 30), np.linspace(0.1, 1, 40)
    options = {"z": z.tolist(), "k": k.tolist(), "k_unit": "1/Mpc", "sigma": 50, "Delta2": 70}
    expected = -0.5 * np.sum((law(z[:, None], k, *POINT) - 70) ** 2) / 50**2
    assert loglike(make_model(**options, treat_as="measurements"), *POINT) == pytest.approx(
        expected
    )


def test_a_seeded_mock_chain_recovers_its_inputs():
    info = {
        "theory": {"stub": PowerLaw},
        "likelihood": {NAME: GRID | {"mock": {"params": TRUTH, "noise": True, "seed": 3}}},
        "params": {
            "amplitude": {"prior": [20, 300], "ref": 130, "proposal": 8},
            "slope": {"prior": [0, 2], "ref": 1.2, "proposal": 0.05},
        },
        "sampler": {"mcmc": {"seed": 1, "max_samples": 800, "measure_speeds": False}},
    }
    samples = run(info)[1].samples(skip_samples=0.3)
    errors = np.sqrt(samples.cov().diagonal())
    assert np.all(np.abs(samples.mean() - [100, 1]) < 3 * errors)
    assert np.all(errors < [15, 0.12])


def test_a_noisy_forecast_with_the_engine_recovers_its_inputs():
    truth = {"log10_L_X": 40.1, "log10_eps_star": -1.2}
    options = {
        "z": [8, 11, 14, 17],
        "k": [0.2, 0.4],
        "k_unit": "h/Mpc",
        "sigma": 0.5,
        "fractional_error": 0.05,
        "mock": {"params": truth, "noise": True, "seed": 1},
    }
    model = get_model(
        {
            "theory": {"classy": None, "zeus21_infer.Zeus21": None},
            "likelihood": {NAME: options},
            "params": {"log10_L_X": {"prior": [38, 42]}, "log10_eps_star": {"prior": [-3, 0]}},
        }
    )
    likelihood = likelihood_of(model)

    def residuals(point):
        model.logposterior(point)
        (points,) = likelihood.data_points()
        return (points.value - likelihood.prediction()) / points.err_hi

    fit = least_squares(residuals, [40.3, -1.1], diff_step=1e-5)
    errors = np.sqrt(np.linalg.inv(fit.jac.T @ fit.jac).diagonal())
    assert np.all(np.abs(fit.x - list(truth.values())) < 3 * errors)
    assert np.all(errors < 0.05)
    assert model.loglike(fit.x, return_derived=False) == pytest.approx(-fit.cost)
