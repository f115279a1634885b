"""GlobalSignal against brute force, high-precision arithmetic and its own mocks."""

from decimal import Decimal, localcontext

import numpy as np
import pytest
from cobaya import get_model, run
from cobaya.log import LoggedError
from scipy.optimize import least_squares
from scipy.special import logsumexp
from scipy.stats import multivariate_normal, norm

from zeus21_infer.likelihoods.global_signal.flattened_gaussian import flattened_gaussian

from .reference import CONVERGED

NAME = "zeus21_infer.likelihoods.GlobalSignal"
PRIOR_WIDTH = 1e4
TROUGH = {"A_21": 0.5, "nu_21": 78.0, "w_21": 19.0, "tau_21": 7.0}
NU = np.linspace(52, 98, 24)
SKY = 1750 * (NU / 75) ** -2.5
SIGMA = 0.02 * (NU / 75) ** -2
T = SKY + SIGMA * np.random.default_rng(1).standard_normal(NU.size)
COVARIANCE = np.outer(SIGMA, SIGMA) * 0.4 ** np.abs(np.subtract.outer(range(24), range(24)))
FORECAST = {
    "nu_min": 50,
    "nu_max": 100,
    "channel_width": 0.5,
    "sky_temperature": 1750,
    "noise": "radiometer",
    "hours": 10,
    "T_receiver": 100,
}


def write(path, columns):
    rows = np.column_stack(list(columns.values()))
    np.savetxt(path, rows, delimiter=",", header=",".join(columns), comments="")
    return str(path)


@pytest.fixture
def file(tmp_path):
    return write(tmp_path / "sky.csv", {"frequency": NU, "T_sky": T, "sigma": SIGMA})


@pytest.fixture
def covariance(tmp_path):
    np.savetxt(tmp_path / "covariance.txt", COVARIANCE)
    return str(tmp_path / "covariance.txt")


def model_of(params=None, **options):
    if params is None:
        # Cobaya refuses a likelihood without parameters, so fix the noise level through one.
        level = "sigma" if options.get("noise") == "white" else "noise_scale"
        params = {"level": options.get(level, 1)}
        options[level] = "level"
    return get_model({"likelihood": {NAME: {"signal": "none", **options}}, "params": params})


def evaluated(params=None, **options):
    model = model_of(params, **options)
    model.loglike({})
    return model.likelihood[NAME]


def loglike(params=None, **options):
    return evaluated(params, **options).current_logp


def integrate_over_foregrounds(foreground, start, covariance):
    """ln ∫ L × prior on a grid of two coefficients, with the prior flat in rms kelvin."""
    factor = np.linalg.cholesky(covariance)
    best = least_squares(
        lambda a: np.linalg.solve(factor, T - foreground(a)), start, jac="cs", x_scale="jac"
    )
    axes = np.linalg.cholesky(np.linalg.inv(best.jac.T @ best.jac))
    steps, spacing = np.linspace(-7, 7, 29, retstep=True)
    density = multivariate_normal(T, covariance)
    terms = []
    for a in best.x + np.stack(np.meshgrid(steps, steps), -1).reshape(-1, 2) @ axes.T:
        cell = np.array([(foreground(a + d) - foreground(a - d)) * spacing / 2 for d in axes.T])
        area = np.sqrt(np.linalg.det(cell @ cell.T / NU.size))
        terms.append(density.logpdf(foreground(a)) + np.log(area / PRIOR_WIDTH**2))
    return logsumexp(terms)


X = NU / 75
TWO_TERMS = {
    "polynomial": (lambda a: X**-2.5 * (a[0] + a[1] * X), [1750, 0]),
    "linlog": (lambda a: X**-2.5 * (a[0] + a[1] * np.log(X)), [1750, 0]),
    "loglog": (lambda a: 10 ** (a[0] + a[1] * np.log10(X)), [3.2, -2.5]),
}


@pytest.mark.parametrize("foreground", TWO_TERMS)
@pytest.mark.parametrize("scale", [1.0, 3.0])
def test_marginalisation_equals_brute_force(file, covariance, foreground, scale):
    options = {"file": file, "foreground": foreground, "terms": 2, "noise_scale": scale}
    for noise, matrix in [
        ({}, np.diag(SIGMA**2)),
        ({"noise": "covariance", "covariance": covariance}, COVARIANCE),
    ]:
        expected = integrate_over_foregrounds(*TWO_TERMS[foreground], scale**2 * matrix)
        assert loglike(**options, **noise) == pytest.approx(expected, abs=1e-6)


def test_without_a_foreground_it_is_a_plain_gaussian(tmp_path):
    file = write(tmp_path / "residual.csv", {"nu": NU, "T": T - SKY, "sigma": SIGMA})
    expected = norm.logpdf(T - SKY, flattened_gaussian(NU, *TROUGH.values()), SIGMA).sum()
    found = loglike(TROUGH, file=file, foreground="none", signal="flattened_gaussian")
    assert found == pytest.approx(expected)


@pytest.mark.parametrize("foreground", ["polynomial", "linlog"])
def test_sixteen_terms_match_eighty_digit_arithmetic(file, foreground):
    with localcontext() as context:
        context.prec = 80
        x, sigma, residual = (np.array([Decimal(v) for v in a]) for a in (X, SIGMA, T))
        variable = x if foreground == "polynomial" else np.array([v.ln() for v in x])
        residual, done = residual / sigma, []
        for n in range(16):
            term = x ** Decimal("-2.5") * variable**n / sigma
            for other in done:
                term = term - other * (other @ term)
            done.append(term / (term @ term).sqrt())
            residual = residual - done[-1] * (done[-1] @ residual)
    like = evaluated(file=file, foreground=foreground, terms=16)
    assert like.chi2() == (pytest.approx(float(residual @ residual), abs=1e-6), NU.size)
    assert like.residuals() == pytest.approx((residual * sigma).astype(float), abs=1e-8)


def test_sampled_noise_peaks_at_the_unbiased_variance(file):
    """The marginal likelihood has N − M degrees of freedom, where a profile would have N."""
    model = model_of({"s": {"prior": {"min": -1, "max": 1}}}, file=file, noise="white", sigma="s")
    basis = X[:, None] ** -2.5 * np.vander(np.log(X), 5)
    unbiased = np.sqrt(np.linalg.lstsq(basis, T)[1][0] / (NU.size - 5))
    values = [model.loglike({"s": unbiased * f})[0] for f in (0.999, 1, 1.001)]
    assert np.argmax(values) == 1
    assert values[1] == pytest.approx(loglike(file=file, noise="white", sigma=unbiased))
    assert model.loglike({"s": -0.1})[0] == -np.inf


def test_noise_level_as_a_number_or_a_parameter(file):
    options = {"file": file, "signal": "flattened_gaussian"}
    expected = loglike({**TROUGH, "s": 3}, **options, noise_scale="s")
    assert loglike(TROUGH, **options, noise_scale=3) == expected


def test_radiometer_noise_and_weights(tmp_path):
    weight = np.resize([1.0, 4.0, 0.25], NU.size)
    sigma = (T + 300) / np.sqrt(2e6 * 36000 * weight)
    file = write(tmp_path / "sky.csv", {"nu": NU, "T": T, "weight": weight, "sigma": sigma})
    found = loglike(file=file, noise="radiometer", hours=10, T_receiver=300)
    assert found == pytest.approx(loglike(file=file))


def test_flagged_and_cut_channels_leave_the_covariance_too(tmp_path):
    weighted = np.arange(NU.size) != 10
    kept = weighted & (NU >= 55) & (NU <= 90)
    flagged = {"nu": NU, "T": np.where(weighted, T, np.nan), "weight": weighted}

    def with_rows(rows, columns, **options):
        np.save(tmp_path / "c.npy", COVARIANCE[np.ix_(rows, rows)])
        write(tmp_path / "sky.csv", columns)
        files = {"path": str(tmp_path), "file": "sky.csv", "covariance": "c.npy"}
        return loglike(noise="covariance", **files, **options)

    expected = with_rows(kept, {"nu": NU[kept], "T": T[kept]})
    for rows in (NU > 0, weighted):
        assert with_rows(rows, flagged, nu_min=55, nu_max=90) == pytest.approx(expected)


def test_units_row_order_and_headerless_files(tmp_path, file):
    expected = loglike(file=file)
    columns = {"Error": SIGMA[::-1] * 1e3, "T_sky (mK)": T[::-1] * 1e3, "Freq [Hz]": NU[::-1] * 1e6}
    assert loglike(file=write(tmp_path / "mK.csv", columns)) == pytest.approx(expected)
    np.savetxt(tmp_path / "bare.txt", np.column_stack([NU, T, SKY, SIGMA]))
    names = ["frequency", "T_sky", "fit", "sigma"]
    assert loglike(file=str(tmp_path / "bare.txt"), columns=names) == pytest.approx(expected)


@pytest.mark.parametrize("tau", [0, 1e-12, 7, 1000])
def test_flattened_gaussian_has_its_depth_and_width(tau):
    profile = flattened_gaussian(np.array([68.5, 78, 87.5, 200]), 0.5, 78, 19, tau)
    assert profile == pytest.approx([-0.25, -0.5, -0.25, 0])


@pytest.mark.parametrize("foreground", ["linearised_physical", "polynomial", "linlog", "loglog"])
def test_noiseless_mock_gives_back_its_signal(foreground):
    options = {"signal": "flattened_gaussian", "foreground": foreground, "mock": True}
    like = evaluated(TROUGH, **FORECAST, **options)
    nu = np.arange(50.25, 100, 0.5)
    (points,) = like.data_points()
    assert like.chi2() == (pytest.approx(0, abs=1e-9), 100)
    assert points.z == pytest.approx(1420.405752 / nu - 1)
    assert points.value == pytest.approx(1e3 * flattened_gaussian(nu, *TROUGH.values()), abs=1e-5)
    assert points.err_hi == pytest.approx(1e3 * (1750 * (nu / 75) ** -2.5 + 100) / 1.8e10**0.5)


def test_mock_of_a_file_has_its_covariance(file, covariance):
    options = {"file": file, "noise": "covariance", "covariance": covariance, "noise_scale": 2}
    mocks = [evaluated(**options, mock={"noise": True, "seed": seed}) for seed in [*range(30), 0]]
    assert np.array_equal(mocks[0].spectrum, mocks.pop().spectrum)
    noise = np.array([like.spectrum - SKY for like in mocks]) / (2 * SIGMA)
    assert noise.var() == pytest.approx(1, abs=0.2)
    assert np.mean(noise[:, 1:] * noise[:, :-1]) == pytest.approx(0.4, abs=0.15)


def assert_recovers(info, truth, spread):
    """Sample from a start away from the truth, with priors far wider than the posterior."""
    for name, value in truth.items():
        step = spread[name]
        prior = {"min": value - 10 * step, "max": value + 10 * step}
        info["params"][name] = {"prior": prior, "ref": value + step, "proposal": step / 5}
    settings = {"learn_proposal_Rminus1_max": 1e3, "measure_speeds": False, "max_tries": 1e4}
    info["sampler"] = {"mcmc": {"seed": 3, "Rminus1_stop": 0.1, "Rminus1_cl_stop": 1, **settings}}
    sampler = run(info)[1]
    samples = sampler.samples(skip_samples=0.3, to_getdist=True)
    for name, value in truth.items():
        assert samples.std(name) < spread[name]
        assert abs(samples.mean(name) - value) < 3 * samples.std(name)
    return sampler.model.likelihood[NAME]


def test_seeded_mock_run_recovers_a_trough_and_its_noise():
    truth = {**TROUGH, "excess": 1.5}
    mock = {"params": truth, "noise": True, "seed": 1}
    options = {**FORECAST, "signal": "flattened_gaussian", "noise_scale": "excess", "mock": mock}
    spread = {"A_21": 0.05, "nu_21": 0.3, "w_21": 0.5, "tau_21": 1.5, "excess": 0.15}
    assert_recovers({"likelihood": {NAME: options}, "params": {}}, truth, spread)


def test_seeded_mock_run_recovers_the_astrophysics(model):
    truth = {"log10_eps_star": -1.2, "log10_L_X": 40.1}
    mock = {"params": truth, "noise": True, "seed": 1}
    info = {
        "theory": {"classy": {"extra_args": {"non_linear": "none"}}, "zeus21_infer.Zeus21": None},
        "likelihood": {NAME: {**FORECAST, "nu_max": 170, "hours": 100, "mock": mock}},
        "params": dict(CONVERGED["cosmology"]),
    }
    like = assert_recovers(info, truth, dict.fromkeys(truth, 0.1))

    # A slip in units or redshift would cancel between the mock and the fit, so check the mock.
    nu = np.arange(50.25, 170, 0.5)
    sky = 1750 * (nu / 75) ** -2.5
    T21 = model.run(**truth).T21(1420.405752 / nu - 1) / 1e3
    noise = (like.spectrum - sky - T21) / ((sky + 100) / np.sqrt(0.5e6 * 360000))
    assert noise.std() == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"file": None}, "Give the spectrum's 'file'"),
        ({"foreground": "lin-log"}, "Did you mean 'linlog'"),
        ({"terms": 21}, "'terms' must be a whole number"),
        ({"foreground": "linearised_physical", "terms": 4}, "has 5 terms"),
        ({"foreground": "linearised_physical", "spectral_index": -2}, "not independent"),
        ({"nu_max": 60}, "more channels than the 5"),
        ({"nu_min": 100}, "covers 52 to 98 MHz"),
        ({"sigma": 0.02}, "'sigma' does not apply"),
        ({"noise": "white"}, "needs 'sigma'"),
        ({"noise": "white", "sigma": -1}, "'sigma' must be positive"),
        ({"noise": "radiometer"}, "needs 'hours'"),
        ({"sky_temperature": 1750}, "needs 'mock'"),
        ({"mock": {"params": {"A21": 1}}}, "Unknown mock parameter 'A21'"),
        ({**FORECAST, "file": None, "mock": True, "channel_width": 1e-9}, "use 1 to 10000"),
        ({**FORECAST, "file": None, "mock": True, "nu_min": 5, "signal": "theory"}, "7.07 to"),
    ],
)
def test_bad_options_are_named(file, options, message):
    with pytest.raises(LoggedError, match=message):
        model_of(TROUGH, **{"file": file, "signal": "flattened_gaussian", **options})


def test_bad_parameters_are_named(file):
    with pytest.raises(LoggedError, match="w_21 cannot be 0"):
        model_of({**TROUGH, "w_21": 0}, file=file, signal="flattened_gaussian")
    with pytest.raises(LoggedError, match="s is not fixed"):
        model_of({"s": {"prior": {"min": 1, "max": 2}}}, file=file, noise_scale="s", mock=True)


@pytest.mark.parametrize(
    ("column", "value", "options", "message"),
    [
        ("T", np.nan, {}, r"sky\.csv.* 5.*NaN"),
        ("sigma", 0, {}, r"sky\.csv.* 5.*positive"),
        ("weight", -1, {}, r"sky\.csv.* 5.*0 or more"),
        ("nu", 52, {}, r"sky\.csv.* 5.*repeated"),
        ("nu", 58e6, {}, r"sky\.csv.* 5.*frequency \[Hz\]"),
        ("nu", 58.5, {"noise": "radiometer", "hours": 1}, "give 'channel_width'"),
        ("T", -1, {"noise": "radiometer", "hours": 1}, "-1 K at 58 MHz"),
        ("T", -1, {"foreground": "loglog"}, "positive sky"),
    ],
)
def test_bad_rows_are_named(tmp_path, column, value, options, message):
    columns = {"nu": NU.copy(), "T": T.copy(), "sigma": SIGMA.copy(), "weight": np.ones(NU.size)}
    columns[column][3] = value
    with pytest.raises(LoggedError, match=message):
        model_of(file=write(tmp_path / "sky.csv", columns), **options)


@pytest.mark.parametrize(
    ("matrix", "message"),
    [(np.eye(23), r"shape \(23, 23\).*24 channels"), (np.ones((24, 24)), "not positive definite")],
)
def test_bad_covariances_are_named(tmp_path, file, matrix, message):
    np.savetxt(tmp_path / "bad.txt", matrix)
    with pytest.raises(LoggedError, match=rf"bad\.txt.*{message}"):
        model_of(file=file, noise="covariance", covariance=str(tmp_path / "bad.txt"))
