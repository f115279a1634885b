"""The CMB runs, on Planck's own data."""

import shutil

import numpy as np
import pytest
from cobaya import get_model
from cobaya.log import LoggedError
from scipy.stats import lognorm

from zeus21_infer.likelihoods import PlanckLowEll
from zeus21_infer.likelihoods.cmb.planck_low_ell import FITS
from zeus21_infer.theory import interpolated_class

from .reference import ROOT
from .test_cmb import DEPTH, ready, toy

DATA = ROOT.parent / "shared" / "data" / "planck"
PLIK, LOW_ELL = "planck_2018_highl_plik.TTTEEE_lite_native", "zeus21_infer.likelihoods.PlanckLowEll"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason=f"needs Planck's data in {DATA}")
# Planck 2018 VI, Table 1: the best fit to TT,TE,EE+lowE+lensing. θ_s is CLASS's for H0 = 67.32.
BEST_FIT = {"omega_b": 0.022383, "omega_cdm": 0.12011, "theta_s_100": 1.04178, "logA": 3.0448}
BEST_FIT |= {"n_s": 0.96605, "tau_reio": 0.0543, "A_planck": 1.0004}
OWN_FITS = {"tt": "# l l mu sigma\n2 29 6.7 0.1\n", "ee": "2 9 -3 0.5 0\n10 29 -3.4 0.1 -0.03\n"}


@pytest.fixture(scope="module")
def packages(tmp_path_factory):
    """A folder as `cobaya-install` would leave it."""
    folder = tmp_path_factory.mktemp("packages")
    for name in "planck_2018_pliklite_native", "PlanckLowEll":
        shutil.copytree(DATA, folder / "data" / name, copy_function=shutil.copyfile).chmod(0o755)
    (folder / "data" / "planck_2018_pliklite_native" / "version.dat").write_text("v1")
    return str(folder)


def loglike(likelihood, tt, ee, **params):
    spectra = {"tt": np.append([0, 0], tt), "ee": np.append([0, 0], ee)}
    likelihood.provider = type("Provider", (), {"get_Cl": lambda _, ell_factor: spectra})()
    return likelihood.logp(**params)


@needs_data
def test_the_low_multipoles_give_their_authors_values(packages):
    ell, *C_ell = np.loadtxt(DATA / "example_Cl.txt").T
    tt, ee = ell * (ell + 1) / (2 * np.pi) * np.array(C_ell)
    for spectra, expected in ("TT", -11.660801515), ("EE", 9.656235152):
        likelihood = PlanckLowEll({"spectra": spectra}, packages_path=packages)
        assert loglike(likelihood, tt, ee) == pytest.approx(expected, abs=1e-8)


@pytest.fixture
def own_fits(tmp_path):
    for spectrum, text in OWN_FITS.items():
        (tmp_path / FITS[spectrum].name).write_text(text)
    return {"path": str(tmp_path)}


def test_each_bin_is_a_shifted_lognormal(own_fits):
    likelihood, tt, ee = PlanckLowEll(own_fits), np.full(28, 850.0), np.full(28, 0.02)
    expected = lognorm.logpdf([850, 0.02, 0.05], [0.1, 0.5, 0.1], scale=np.exp([6.7, -3, -3.4]))
    assert loglike(likelihood, tt, ee) == pytest.approx(expected.sum())
    assert loglike(likelihood, 4 * tt, 4 * ee, A_planck=2) == pytest.approx(expected.sum())
    assert loglike(likelihood, tt, 0 * ee) == -np.inf


@pytest.mark.parametrize("text", ["", "2 29 6.7\n", "2 20 6.7 0.1\n", "2 29 6.7 0\n", "<html>"])
def test_another_file_is_refused(own_fits, tmp_path, text):
    (tmp_path / FITS["tt"].name).write_text(text)
    with pytest.raises(LoggedError, match="not the published file|empty"):
        PlanckLowEll(own_fits)


def test_mistakes(own_fits, tmp_path):
    with pytest.raises(LoggedError, match="spectrum 'TE'"):
        PlanckLowEll(own_fits | {"spectra": ["TT", "TE"]})
    with pytest.raises(LoggedError, match=f"cobaya-install {LOW_ELL}"):
        PlanckLowEll({}, packages_path=str(tmp_path))
    with pytest.raises(LoggedError, match="would count it twice"):
        get_model(toy({DEPTH: None, LOW_ELL: own_fits}))


def at_the_best_fit(model):
    start = dict(zip(model.prior.params, model.prior.reference(), strict=True))
    return model.logposterior(start | BEST_FIT, as_dict=True)


@needs_data
def test_the_exact_run_fits_planck(packages):
    info = ready("cmb")
    # Of the run's four Planck likelihoods, the others' data are not at hand.
    others = {n: like for n, like in info["likelihood"].items() if not n.startswith("planck")}
    info["likelihood"] = others | {PLIK: None, LOW_ELL: None}
    result = at_the_best_fit(get_model(info, packages_path=packages))
    assert np.isfinite(result["logpost"])
    assert -2 * result["loglikes"][PLIK] == pytest.approx(584.1, abs=1)
    assert result["derived"]["H0"] == pytest.approx(67.32, abs=0.05)
    assert result["derived"]["sigma8"] == pytest.approx(0.8120, abs=0.001)


@needs_data
def test_the_planck_run_agrees_with_exact_class(packages, monkeypatch):
    """With five of its six cosmological parameters fixed, and massless neutrinos, to be quick."""
    monkeypatch.setattr(interpolated_class, "CHECKS", 2)  # the prior's ends; a third follows here
    info = ready("planck")
    info["theory"]["classy"]["extra_args"] = {"non_linear": "halofit"}
    fixed = BEST_FIT.keys() - {"omega_cdm", "A_planck"}
    info["params"] |= {name: {"value": BEST_FIT[name], "drop": name == "logA"} for name in fixed}
    del info["likelihood"]["zeus21_infer.likelihoods.TiedOpticalDepth"]
    fast = get_model(info, packages_path=packages)
    info["theory"]["zeus21_infer.Zeus21"]["interpolate_cosmology"] = False
    point = fast.prior.reference(random_state=np.random.default_rng(0))
    exact = get_model(info, packages_path=packages).logposterior(point)
    np.testing.assert_allclose(fast.logposterior(point).loglikes, exact.loglikes, atol=0.3)
    np.testing.assert_allclose(fast.logposterior(point).derived, exact.derived, rtol=1e-3)


def test_the_planck_run_ties_tau_and_narrows_only_the_priors():
    planck, cmb = ready("planck"), ready("cmb")
    assert "zeus21_infer.likelihoods.TiedOpticalDepth" in planck["likelihood"]
    for name in BEST_FIT.keys() - {"A_planck"}:
        narrow, wide = planck["params"][name], cmb["params"][name]
        assert narrow | {"prior": None} == wide | {"prior": None}
        assert narrow["prior"]["min"] < BEST_FIT[name] < narrow["prior"]["max"]
