"""Runs with the CMB. A mock takes the place of Planck's likelihoods, so no data are needed."""

import numpy as np
import pytest
from cobaya import get_model, run
from cobaya.input import update_info
from cobaya.likelihood import Likelihood
from cobaya.likelihoods.planck_2018_lowl.EE import EE
from cobaya.log import LoggedError
from cobaya.sampler import get_sampler
from cobaya.theory import Theory
from cobaya.yaml import yaml_load_file
from scipy.integrate import trapezoid

from zeus21_infer import Model

from .reference import ROOT, Z
from .test_theory import TIGHT_COUPLING, asking

TIE = "zeus21_infer.likelihoods.TiedOpticalDepth"
DEPTH = "zeus21_infer.likelihoods.OpticalDepth"
FLAT = {"prior": {"min": 0.01, "max": 0.15}}
GAUSSIAN = {"prior": {"dist": "norm", "loc": 0.054, "scale": 0.007}}
COSMOLOGY = {"omega_b", "omega_cdm", "theta_s_100", "logA", "n_s", "tau_reio"}


class Boltzmann(Theory):
    """Takes the parameters that nothing else claims, as classy does."""

    def get_allow_agnostic(self):
        return True

    def calculate(self, state, want_derived=True, **params):
        state["Cl"] = params

    def get_Cl(self):
        return self.current_state["Cl"]


class Galaxies(Theory):
    def get_can_support_params(self):
        return ["photons"]

    def get_can_provide_params(self):
        return ["tau_e"]

    def calculate(self, state, want_derived=True, *, photons):
        state["derived"] = {"tau_e": photons}


class LowEll(Likelihood):
    """Makes the request of Planck's low-ℓ EE likelihood, and measures τ = 0.06 ± 0.007."""

    _lmax = EE._lmax
    get_requirements = EE.get_requirements

    def logp(self, **_):
        return -(((self.provider.get_Cl()["tau_reio"] - 0.06) / 0.007) ** 2) / 2


def toy(likelihood, params=None):
    return {
        "theory": {"boltzmann": {"external": Boltzmann}, "galaxies": {"external": Galaxies}},
        "likelihood": likelihood,
        "params": {"photons": FLAT, **({"tau_reio": FLAT} if params is None else params)},
    }


def marginal(model, tau_e, name="tau_reio"):
    grid = np.linspace(0.01, 0.15, 281)
    return trapezoid([np.exp(model.loglike({"photons": tau_e, name: t})[0]) for t in grid], grid)


@pytest.mark.parametrize(("width", "name"), [(0.001, "tau_reio"), (0.004, "tau")])
def test_the_tie_alone_says_nothing_of_tau_e(width, name):
    model = get_model(toy({TIE: {"width": width}}, {name: FLAT}))
    assert [marginal(model, tau_e, name) for tau_e in (0.04, 0.0777)] == pytest.approx([1, 1])


def test_the_cmb_constrains_tau_e_once():
    model = get_model(toy({TIE: None, "lowE": {"external": LowEll}}))
    variance = 0.007**2 + 0.001**2
    for tau_e in (0.045, 0.06, 0.07):
        convolved = 0.007 / np.sqrt(variance) * np.exp(-((tau_e - 0.06) ** 2) / (2 * variance))
        assert marginal(model, tau_e) == pytest.approx(convolved)


def test_a_tied_chain_is_resumed_reweighted_and_minimised(tmp_path):
    start = FLAT | {"ref": 0.05, "proposal": 0.001}
    params = {"photons": start, "tau_reio": start, "tau_e": None}
    info = toy({TIE: None, "lowE": {"external": LowEll}}, params) | {"output": str(tmp_path / "t")}
    run(info | {"sampler": {"mcmc": {"max_samples": 20, "seed": 1}}})
    _, sampler = run(info | {"sampler": {"mcmc": {"max_samples": 40, "seed": 1}}}, resume=True)
    assert len(sampler.samples()) == 40

    wider = {"remove": {"likelihood": TIE}, "add": {"likelihood": {TIE: {"width": 0.002}}}}
    new = run({"output": info["output"], "post": wider | {"suffix": "wider"}})[1].samples(
        combined=True
    )
    expected = ((new["tau_reio"] - new["tau_e"]) / 0.002) ** 2 + np.log(2 * np.pi * 0.002**2)
    np.testing.assert_allclose(new[f"chi2__{TIE}"], expected, atol=1e-4)

    best = run(info | {"sampler": {"minimize": {"seed": 1}}})[1].products()["minimum"]
    assert best["tau_e"] == pytest.approx(0.06, abs=5e-4)


@pytest.mark.parametrize(
    ("likelihood", "params", "message"),
    [
        ({TIE: None, DEPTH: None}, None, "count them twice. Remove OpticalDepth"),
        ({DEPTH: None, "lowE": {"external": LowEll}}, None, "lowE measures.*TiedOpticalDepth"),
        ({TIE: None, "again": {"class": TIE}}, None, "only once"),
        ({TIE: None}, {"tau_reio": 0.054}, "needs tau_reio to be sampled"),
        ({TIE: None}, {"z_reio": {"prior": {"min": 6, "max": 9}}}, "needs tau_reio to be sampled"),
        ({TIE: None}, {"tau_reio": GAUSSIAN}, "must be flat"),
        ({TIE: {"width": 0}}, None, "'width' must be positive"),
        ({TIE: {"width": 1}}, None, "'width' must be at most"),
    ],
)
def test_counting_twice_and_bad_ties_are_refused(likelihood, params, message):
    with pytest.raises(LoggedError, match=message):
        get_model(toy(likelihood, params))


def test_optical_depth_may_stand_beside_other_spectra():
    others = {"high": asking({"Cl": {"tt": 2508, "ee": 2508}}), "low": asking({"Cl": {"tt": 29}})}
    model = get_model(toy({DEPTH: None, **others}))
    assert model.loglike({"photons": 0.0544 + 0.0073, "tau_reio": 0.05})[0] == pytest.approx(-0.5)


def ready(name):
    info = yaml_load_file(str(ROOT / "yaml" / f"{name}.yaml"))
    del info["output"]
    return info


def sampler_of(info, model, **options):
    settings = info["sampler"]["mcmc"] | {"measure_speeds": False, "seed": 1} | options
    return get_sampler({"mcmc": settings}, model)


def test_cobaya_knows_the_planck_likelihoods():
    complete = update_info(ready("cmb"))
    assert sum(like["type"] == "CMB" for like in complete["likelihood"].values()) == 4
    assert "prior" in complete["params"]["A_planck"]


class MockPlanck(Likelihood):
    """Asks for lensed spectra, and measures the reionization bump in EE to 30%."""

    params = {"A_planck": {"prior": {"dist": "norm", "loc": 1, "scale": 0.0025}}}
    speed = 1000

    def get_requirements(self):
        return {"Cl": dict.fromkeys(("tt", "te", "ee", "pp"), 600)}

    def logp(self, A_planck, **_):
        bump = self.provider.get_Cl(ell_factor=True)["ee"][4] / A_planck**2
        return -(((bump - 0.035) / 0.01) ** 2) / 2


@pytest.fixture(scope="module")
def cmb():
    """yaml/cmb.yaml with the mock, and massless neutrinos, which make CLASS far quicker."""
    info = ready("cmb") | {"timing": True}
    ours = {name: like for name, like in info["likelihood"].items() if "planck" not in name}
    info["likelihood"] = ours | {"planck": {"external": MockPlanck}}
    for name in ("N_ncdm", "m_ncdm", "N_ur"):
        del info["theory"]["classy"]["extra_args"][name]
    info["theory"]["classy"]["extra_args"] |= TIGHT_COUPLING
    return info, get_model(info)


def test_dragging_costs_one_class_run_for_each_cosmology(cmb):
    info, model = cmb
    classy, engine = model.theory["classy"].timer, model.theory["zeus21_infer.Zeus21"].timer
    sampler = sampler_of(info, model)
    assert sampler.drag and set(sampler.slow_params) == COSMOLOGY
    sampler.get_new_sample()  # a new sampler empties the caches, so this repeats the first point
    slow, fast = classy.n, engine.n
    sampler.get_new_sample()
    assert classy.n - slow == 1 and engine.n - fast > 100


def test_one_class_run_gives_lensed_spectra_and_our_linear_power(cmb):
    info, model = cmb
    point = {
        name: spec["ref"]["loc"] for name, spec in info["params"].items() if "ref" in (spec or {})
    }
    point |= {"A_planck": 1, "tau_reio": 0.1}
    classy = model.theory["classy"]
    before = classy.timer.n
    result = model.logposterior(point, as_dict=True)
    assert classy.timer.n - before == 1
    assert (classy.extra_args["lensing"], classy.extra_args["non_linear"]) == ("yes", "halofit")
    # The bump grows as τ², from 0.035 μK² at Planck's 0.054: CLASS did get tau_reio.
    assert model.provider.get_Cl(ell_factor=True)["ee"][4] > 0.07

    settings = {name: point[name] for name in ("omega_b", "omega_cdm", "n_s")}
    settings |= {"H0": result["derived"]["H0"], "A_s": 1e-10 * np.exp(point["logA"])}
    linear = Model(settings, preset="physical")
    expected = linear.run(**{name: point[name] for name in point.keys() & linear.parameters})
    signal = model.theory["zeus21_infer.Zeus21"].get_signal()
    np.testing.assert_allclose(signal.sfrd(Z), expected.sfrd(Z), rtol=5e-3)
    np.testing.assert_allclose(signal.Delta2_21(12, 0.3), expected.Delta2_21(12, 0.3), rtol=5e-3)
    assert result["derived"]["tau_e"] == pytest.approx(expected.tau_e, rel=1e-3)


def test_the_cmb_run_can_be_oversampled(cmb):
    _, model = cmb
    blocks, factors = model.get_param_blocking_for_sampler(oversample_power=0.6)
    assert set(blocks[0]) == COSMOLOGY and factors[0] == 1 and min(factors[1:]) > 20


def test_the_primordial_block_is_dragged_and_oversampled_without_class():
    info = ready("cosmology") | {"timing": True}
    model = get_model(info)
    blocks, factors = model.get_param_blocking_for_sampler(oversample_power=0.6)
    assert set(blocks[0]) == {"logA", "n_s"} and factors[0] == 1 and min(factors[1:]) > 5
    dragger = sampler_of(info, model, drag=True)
    assert dragger.drag and set(dragger.slow_params) == {"logA", "n_s"}
    dragger.get_new_sample()
    classy, tables = model.theory["classy"].timer, model.theory["zeus21_infer.Zeus21.tables"].timer
    runs, rebuilds = classy.n, tables.n
    for _ in range(3):
        dragger.get_new_sample()
    assert (classy.n - runs, tables.n - rebuilds) == (0, 3)
