"""Every cosmological input of a run reaches CLASS, whoever else reads it."""

import numpy as np
import pytest
from cobaya.log import LoggedError
from cobaya.theories.classy import classy
from cobaya.theory import Theory

from zeus21_infer import Cosmology, InputError, Model

from .beside_others import HALOES, build, evaluated, numbers, requiring

A_S = {"A_s": {"prior": [1e-9, 4e-9]}}


def reading(*names):
    return {"other": f"lambda {', '.join(names)}: 0"}


def class_inputs(run):
    return set(run.theory["classy"].input_params) - {"output_verbose"}


@pytest.fixture(scope="module")
def many_baryons():
    return Cosmology.from_class(omega_b=0.03)


@pytest.mark.parametrize("options", [{"bubbles": True}, HALOES], ids=str)
def test_the_signal_follows_omega_b_beside_a_likelihood_of_bbn(options, many_baryons):
    run = build({"omega_b": {"prior": [0.01, 0.04]}}, reading("omega_b"), options=options)
    first, second = evaluated(run, omega_b=0.015), evaluated(run, omega_b=0.03)
    np.testing.assert_allclose(second, numbers(Model(many_baryons, **options).run()), rtol=1e-6)
    assert not np.allclose(first, second, rtol=0.1)
    # The sampler must know that it is slow.
    assert set(run.sampled_dependence["omega_b"]) == set(run.components)


def test_what_class_derives_follows_too():
    run = build({"h": 0.55, "H0": None}, {"other": requiring({"h": None})})
    assert run.logposterior({}).derived == pytest.approx([55])


@pytest.mark.parametrize(
    ("params", "likelihood", "expected"),
    [
        ({"omegabh2": 0.02, "ns": 0.9}, reading("omegabh2", "ns"), {"omegabh2", "ns"}),
        ({"n_s": 0.9}, {"other": requiring({}, params={"n_s": None})}, {"n_s"}),
        ({"h": 0.7}, {"other": requiring({}, input_params_prefix="h")}, {"h"}),
        ({"m_ncdm": 0.1, "N_ncdm": 1}, reading("m_ncdm", "N_ncdm"), {"m_ncdm", "N_ncdm"}),
        ({"w": -0.9, "Omega_Lambda": 0}, reading("w"), {"w", "Omega_Lambda"}),
        ({"tau": {"prior": [0.01, 0.1]}}, reading("tau"), {"tau"}),
        (
            {"logA": {"value": 3, "drop": True}, "A_s": "lambda logA: 1e-10 * np.exp(logA)"},
            reading("A_s"),
            {"A_s"},
        ),
        # These reach CLASS through another, which it must not get twice.
        (
            {"Omega_m": 0.3, "h": 0.7, "omega_cdm": "lambda Omega_m, h: Omega_m * h**2 - 0.022"},
            reading("Omega_m"),
            {"h", "omega_cdm"},
        ),
        ({"ombh2": 0.02, "omega_b": "lambda ombh2: ombh2"}, reading("ombh2"), {"omega_b"}),
        # These are the likelihood's own.
        (
            {"w": 20, "r": 3, "A": 1, "tau": {"prior": [0, 10]}},
            reading("w", "r", "A", "tau"),
            set(),
        ),
        ({"h": 0.7}, {"other": requiring({}, params={"tau": {"prior": [0, 1]}})}, {"h"}),
    ],
    ids=lambda value: "-".join(sorted(value)),
)
def test_class_gets_its_own_parameters_and_no_others(params, likelihood, expected):
    assert class_inputs(build(params, likelihood)) == expected


@pytest.mark.parametrize(
    ("params", "likelihood", "extra_args", "message"),
    [
        ({"Omega_b": 0.04, "omega_b": 0.02}, reading("Omega_b"), {}, "has omega_b already"),
        ({"omega_b": 0.03}, reading("omega_b"), {"omega_b": 0.02}, "does not reach CLASS"),
        ({"S8": 0.8, **A_S}, reading("S8"), {}, "S8 .* has A_s already"),
        ({"ombh2": 0.02}, reading("ombh2"), {}, "CAMB's name. Here, use omega_b"),
        ({"w0_fld": -0.9}, reading("w0_fld"), {}, "only with Omega_Lambda: 0"),
        ({"omegabh2": 0.03}, {}, {"omega_b": 0.02}, "both set CLASS's omega_b"),
        ({"As": 2e-9, "A_s": 3e-9}, {}, {}, "both set CLASS's A_s"),
        ({"Omega_b": {"prior": [0.03, 0.06]}, "omega_b": 0.02}, {}, {}, "only enter one of"),
        ({"x": 1, "E0_X": {"derived": "lambda x: 700 * x"}}, reading("x"), {}, "under 'value'"),
        ({}, {}, {"lens_potential_acuracy": 1}, "Unknown parameter 'lens_potential_acuracy'"),
        ({"x": 1, "E0_X": "lambda x: 700 * x"}, {}, {}, "x only defines .* drop: true"),
        ({"T_cmb": 2.7, "Omega_g": 5e-5}, reading("Omega_g"), {}, "only enter one of 'T_cmb'"),
        ({"T_cmb": {"prior": [2.6, 2.8]}, "Omega_g": 5e-5}, {}, {}, "only enter one of 'T_cmb'"),
        ({"sigma8": 0.8, **A_S}, {}, {}, "CLASS refused its input"),
        (
            {"h": 0.7, "omega_b": 0.02, "Omega_b": "lambda x, h: x / h**2"}
            | {"x": {"prior": [0.01, 0.03], "drop": True}},
            reading("Omega_b"),
            {},
            "has omega_b already",
        ),
        ({}, {}, {"E0_X": 700}, "move it to the run's 'params'"),
    ],
    ids=lambda value: "-".join(value) if isinstance(value, dict) else "",
)
def test_an_input_that_would_be_ignored_is_refused(params, likelihood, extra_args, message):
    with pytest.raises(LoggedError, match=message):
        build(params, likelihood, extra_args)


@pytest.mark.parametrize(("name", "cure"), [("w", "Omega_Lambda: 0"), ("logA", "A_s = 1e-10")])
def test_a_name_that_may_or_may_not_be_cosmology_gets_a_warning(name, cure, caplog):
    build({name: 0.5}, reading(name))
    assert f"{name} is read by another component" in caplog.text and cure in caplog.text


def computing(name, factor):
    class Computing(Theory):
        params = {"x": None, name: {"derived": True}}

        def calculate(self, state, want_derived=True, *, x):
            state["derived"] = {name: factor * x}

    return {"mine": {"external": Computing}}


def test_inputs_that_other_theories_compute_reach_the_engine(many_baryons):
    theories = computing("omega_b", 0.03) | {"classy": {"requires": ["omega_b"]}}
    theories["also"] = computing("E0_X", 900)["mine"]
    run = build({"x": 1}, theory=theories, options={"requires": ["E0_X"]})
    expected = Model(many_baryons, bubbles=True).run(E0_X=900)
    np.testing.assert_allclose(evaluated(run), numbers(expected), rtol=1e-6)
    with pytest.raises(LoggedError, match="computes E0_X, omega_b, so the mock"):
        run.theory["zeus21_infer.Zeus21"].get_fiducial({})


@pytest.mark.parametrize(("name", "place"), [("omega_b", "classy"), ("E0_X", "zeus21_infer")])
def test_they_must_be_required(name, place):
    with pytest.raises(LoggedError, match=rf"requires: \[{name}\]' under {place}"):
        build({"x": 1}, theory=computing(name, 1))


def test_a_subclass_of_classy_may_set_the_cosmology(many_baryons):
    class Doubling(classy):
        def set(self, params):
            super().set(params | {"omega_b": 2 * params["omega_b"]})

    class Hiding(classy):
        def calculate(self, state, want_derived=True, **params):
            return super().calculate(state, want_derived, **params | {"omega_b": 0.03})

    run = build({"omega_b": 0.015}, theory={"classy": {"external": Doubling}})
    expected = numbers(Model(many_baryons, bubbles=True).run())
    np.testing.assert_allclose(evaluated(run), expected, rtol=1e-6)
    with pytest.raises(LoggedError, match=r"H\(z\) is not what CLASS gives"):
        evaluated(build({"omega_b": 0.015}, theory={"classy": {"external": Hiding}}))


def amplitude(provider):
    table = provider.get_CLASS_primordial()
    return np.interp(0.05, table["k [1/Mpc]"], table["P_scalar(k)"])


def test_a_theory_sees_the_sampled_spectrum():
    class Reader(Theory):
        params = {"amplitude": {"derived": True}}
        requires = ["CLASS_primordial"]

        def calculate(self, state, want_derived=True, **_):
            state["derived"] = {"amplitude": amplitude(self.provider)}

    run = build(A_S, theory={"reader": {"external": Reader}})
    assert run.logposterior({"A_s": 3e-9}).derived == pytest.approx([3e-9], rel=1e-3, abs=0)


def test_later_requests_see_the_sampled_spectrum():
    run = build(A_S)
    before = evaluated(run, A_s=3e-9)
    assert "A_s" not in class_inputs(run)
    run.add_requirements({"sigma8": None})
    evaluated(run, A_s=3e-9)
    # σ₈ is 0.825 for CLASS's default A_s.
    assert run.provider.get_param("sigma8") == pytest.approx(0.825 * (3 / 2.1) ** 0.5, rel=2e-3)
    run.add_requirements({"CLASS_primordial": None})
    np.testing.assert_allclose(evaluated(run, A_s=3e-9), before, rtol=1e-4)
    assert amplitude(run.provider) == pytest.approx(3e-9, rel=1e-3, abs=0)
    assert run.provider.get_param("sigma8") == pytest.approx(0.825 * (3 / 2.1) ** 0.5, rel=2e-3)


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("m_ncdm", 0.06, "only with N_ncdm"),
        ("Omega_ncdm", 0.001, "only with N_ncdm"),
        ("w0_fld", -0.9, "only with Omega_Lambda: 0"),
        ("wa_fld", 0.1, "only with Omega_Lambda: 0"),
        ("F_STAR10", -1.3, "21cmFAST's name. Here, use log10_eps_star with the same value"),
        ("X_RAY_SPEC_INDEX", 1, "alpha_X = -X_RAY_SPEC_INDEX"),
        ("L40_xray", 3, r"Zeus21's name. Here, use log10_L_X = 40 \+ log10\(L40_xray\)"),
        ("f_esc10", -1, "F_ESC10 is 21cmFAST's name"),
        ("mnu", 0.06, "CAMB's name. Here, use m_ncdm .* N_ncdm: 1"),
        ("omega_c", 0.12, "Did you mean 'omega_"),
        ("f_star", 0.1, r"'f_star'\.(?! Did you mean 't_star')"),
    ],
)
def test_an_unread_name_is_answered_with_ours(name, value, message):
    with pytest.raises(LoggedError, match=message):
        build({name: value})
    with pytest.raises(InputError, match=message):
        Model({name: value})


def test_all_of_cambs_names_are_answered_at_once():
    with pytest.raises(LoggedError) as error:
        build({"ombh2": 0.022, "omch2": 0.12, "nnu": 3.044})
    assert all(f"use {name}" in str(error.value) for name in ("omega_b", "omega_cdm", "N_ur"))


def test_other_codes_names_are_answered_wherever_they_are_put(model):
    with pytest.raises(InputError, match="log10_M_pivot = log10"):
        model.run(Mc=3e11)
    with pytest.raises(InputError, match=r"omega_b is cosmology: give it as Model\("):
        model.run(omega_b=0.02)
    with pytest.raises(InputError, match="use the option pop3"):
        Model(USE_POPIII=True)
    with pytest.raises(LoggedError, match="use the option pop3"):
        build(options={"USE_MINI_HALOS": True})
    with pytest.raises(LoggedError, match="use N_ncdm"):
        build(extra_args={"num_massive_neutrinos": 1})


def test_zeus21s_omegab_is_not_silently_taken_for_Omega_b(caplog):
    build({"omegab": 0.049})
    assert "omegab" not in caplog.text
    build({"omegab": 0.0224})
    assert "takes omegab = 0.0224 for Omega_b" in caplog.text
