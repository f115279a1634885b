"""The engine as a Cobaya theory."""

import numpy as np
import pytest
from cobaya import get_model, run
from cobaya.likelihood import Likelihood
from cobaya.log import LoggedError
from cobaya.yaml import yaml_load, yaml_load_file
from getdist import loadMCSamples

from zeus21_infer import Signal, UnphysicalModel

from .reference import HISTORIES, ROOT

MINIMAL = """
theory:
  classy:
  zeus21_infer.Zeus21:
    rsd: spherical
likelihood:
  zeus21_infer.likelihoods.HERA:
params:
  log10_L_X: {prior: {min: 38, max: 42}}
  tau_e:
"""
# CLASS then takes half as long, and the matter spectrum moves by under 1e-3.
TIGHT_COUPLING = {"tight_coupling_trigger_tau_c_over_tau_k": 0.3}
TIGHT_COUPLING |= {"tight_coupling_trigger_tau_c_over_tau_h": 0.05}
# For tests that run CLASS many times, and compare it only with itself.
QUICK_CLASS = {"background_Nloga": 4000, "thermo_Nz_lin": 2000, "thermo_Nz_log": 1000}
QUICK_CLASS |= {"l_max_ur": 10, "l_max_g": 8, "l_max_pol_g": 6, "k_per_decade_for_bao": 30}
QUICK_CLASS |= TIGHT_COUPLING
XI = {"z": [9], "r": [5] * 1000, "first": "T21"}


def asking(requirements):
    """A likelihood that only makes requests."""

    class Asking(Likelihood):
        def get_requirements(self):
            return requirements

        def logp(self, **_):
            return 0.0

    return {"external": Asking}


def minimal(params=(), options=(), likelihood=()):
    info = yaml_load(MINIMAL)
    info["params"].update(params)
    info["theory"]["zeus21_infer.Zeus21"].update(options)
    info["likelihood"].update(likelihood)
    return info


@pytest.fixture(scope="module")
def cobaya_model():
    first = {name: {"z": [8.0, 15.0]} for name in HISTORIES}
    first["Delta2_21"] = {"z": [15.0, 8.0], "k": [0.1, 0.3]}
    second = {"T21": {"z": [20.0, 8.0]}, "Delta2_21": {"z": [9.0], "k": [0.2]}, "z_trough": None}
    likelihoods = {"first": asking(first), "second": asking(second)}
    return get_model(minimal({"T_S_z7p9": None, "z_reion_mid": None}, likelihood=likelihoods))


def test_provider_returns_the_engines_values(cobaya_model, model):
    derived = cobaya_model.logposterior([39.5], as_dict=True)["derived"]
    signal, provider = model.run(log10_L_X=39.5), cobaya_model.provider
    for name in HISTORIES:
        ours = getattr(provider, f"get_{name}")([15.0, 8.0])
        np.testing.assert_allclose(ours, getattr(signal, name)([15, 8]), rtol=1e-3)
    for request in ([15.0, 8.0], [0.3, 0.1]), ([9.0], [0.2]), ([11.0], [0.7], 1.0):
        expected = signal.Delta2_21(*request)
        np.testing.assert_allclose(provider.get_Delta2_21(*request), expected, rtol=2e-3)
    assert derived["tau_e"] == pytest.approx(signal.tau_e, rel=1e-3)
    assert derived["T_S_z7p9"] == pytest.approx(signal.T_S(7.9)[0], rel=1e-3)
    assert provider.get_param("z_trough") == pytest.approx(signal.z_trough, rel=1e-3)


def test_cached_states_keep_their_own_results(cobaya_model):
    seen = []
    for log10_L_X in (39.0, 41.0, 39.0):
        cobaya_model.logposterior([log10_L_X])
        seen.append(cobaya_model.provider.get_T_k([8.0])[0])
    assert seen[0] == seen[2] < seen[1]


def test_an_unphysical_point_is_rejected_with_a_reason(cobaya_model, monkeypatch, caplog):
    def diverge(*_, **__):
        raise UnphysicalModel("The sum diverges.")

    monkeypatch.setattr(Signal, "Delta2_21", diverge)
    assert cobaya_model.logpost([40.123]) == -np.inf
    assert "The sum diverges" in caplog.text


def test_a_bug_stops_the_run(cobaya_model, monkeypatch):
    monkeypatch.setattr(Signal, "Delta2_21", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        cobaya_model.logpost([40.456])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"params": {"alpha_stra": 0.4}}, "'alpha_stra'. Did you mean 'alpha_star'"),
        ({"params": {"E0_x": {"prior": {"min": 200, "max": 900}}}}, "Did you mean 'E0_X'"),
        ({"params": {"tau_ee": None}}, "Did you mean 'tau_e'"),
        ({"params": {"T_S_7p9": None}}, "T_S_z7p93"),
        ({"params": {"T_S_z50": None}}, "4 to 35. The option collisions"),
        ({"params": {"E0_X": None}}, "E0_X is an input"),
        ({"params": {"E0_X": 0.5}}, "E0_X = 0.5 is outside 50 to 1900"),
        ({"params": {"E0_X": {"prior": {"min": 100, "max": 3000}}}}, "prior of E0_X"),
        ({"options": {"rsdd": "none"}}, "rsdd.*rsd"),
        ({"options": {"sfr": "esp"}}, "Unknown sfr 'esp'"),
        ({"likelihood": {"l": asking({"T21": {"z": [2.0]}})}}, "z = 2 is outside"),
        ({"likelihood": {"l": asking({"T21": None})}}, "needs z"),
        ({"likelihood": {"l": asking({"Delta2_21": {"z": 9, "k": 5}})}}, "k = 5 /Mpc is outside"),
        ({"likelihood": {"l": asking({"correlation": XI | {"r": 900}})}}, "r = 900 Mpc is outside"),
        ({"likelihood": {"l": asking({"correlation": XI | {"z": [9] * 999}})}}, "past the limit"),
        ({"likelihood": {"l": asking({"coefficients": {"z": [9] * 1001}})}}, "past the limit"),
        ({"likelihood": {"zeus21_infer.likelihoods.HERA": {"rsd": "los"}}}, "Unknown rsd"),
    ],
)
def test_mistakes_stop_before_sampling(changes, message):
    with pytest.raises(LoggedError, match=message):
        get_model(minimal(**changes))


def test_the_hera_run_writes_a_labelled_chain(tmp_path):
    info = yaml_load_file(str(ROOT / "yaml" / "hera.yaml"))
    info["sampler"]["mcmc"] |= {"max_samples": 60, "seed": 1}
    run(info, output=str(tmp_path / "hera"))
    names = loadMCSamples(str(tmp_path / "hera")).paramNames
    assert names.parWithName("log10_L_X").label == r"\log_{10}L_X"
    assert names.parWithName("T_S_z7p93").label == "T_S(z=7.93)"
