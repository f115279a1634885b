"""A user's heating term, population or background: repeats of ours, mistakes, and whole runs."""

import pickle
import runpy
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from astropy import units
from cobaya import get_model, run
from cobaya.log import LoggedError
from cobaya.yaml import yaml_load

from zeus21_infer import InputError, Model, Parameter, Results, UnphysicalModel
from zeus21_infer.processes.lyman_alpha_heating import heating_efficiencies

from .test_docs import OWN_BLACK_HOLES, OWN_DECAY, OWN_DECAY_RUN, write

Z, K = np.array([7.0, 10, 14, 20]), np.array([0.05, 0.2, 1.0])
EACH_MODEL = pytest.mark.parametrize("fluctuations", ["lognormal", "haloes"])


def assert_same(ours, theirs, rtol=1e-7):
    for name in "T21", "T_k", "x_HI", "x_alpha", "sfrd", "J21", "T_radio":
        np.testing.assert_allclose(getattr(ours, name)(Z), getattr(theirs, name)(Z), rtol, 0, name)
    np.testing.assert_allclose(ours.Delta2_21(Z, K), theirs.Delta2_21(Z, K), rtol)


def own_cmb(gas, params):
    x_CMB = (1 - np.exp(-gas.tau_21)) / gas.tau_21
    return 0.75 * 0.0682 * 1.380649e-16 * 2.85e-15 * gas.f_HI * x_CMB * (gas.T_r / gas.T_S - 1)


def own_lyman_alpha(gas, params):
    continuum, injected = heating_efficiencies(gas.T_k, gas.T_S, gas.tau_GP)
    lost = continuum * gas.J_continuum + injected * gas.J_injected
    return {"heat": 4 * np.pi * gas.H / 1215.67e-8 * lost / gas.n}


def own_pop2(haloes, params, share=1.0):
    ratio = haloes.M / 3e11
    f_star = 2 * 0.1 / (ratio**-0.5 + ratio**0.5) * np.exp(-haloes.M_atom / haloes.M)
    return share * f_star * haloes.exponential_accretion


@EACH_MODEL
def test_heating_terms_that_repeat_ours(cosmology, fluctuations):
    options = {"fluctuations": fluctuations, "radio": "galaxies"}
    ours = Model(cosmology, lyman_alpha_heating=True, cmb_heating=True, **options)
    theirs = Model(cosmology, heating=[own_lyman_alpha, own_cmb], **options)
    assert_same(ours.run(log10_L_X=38), theirs.run(log10_L_X=38), rtol=1e-6)


@EACH_MODEL
def test_a_population_that_repeats_pop2_doubles_it(cosmology, fluctuations):
    options = {"fluctuations": fluctuations, "radio": "galaxies", "pop3": True, "bubbles": True}
    theirs = Model(cosmology, populations=own_pop2, **options).run()
    ours = Model(cosmology, **options).run(log10_eps_star=np.log10(0.2))
    assert_same(ours, theirs)
    np.testing.assert_allclose(ours.sfrd_III(Z), theirs.sfrd_III(Z), rtol=1e-7)


def test_a_population_that_replaces_pop2_has_its_galaxies_and_shot_noise(cosmology):
    options = {"fluctuations": "haloes", "shot_noise": True}
    theirs = Model(cosmology, populations=own_pop2, **options).run(log10_eps_star=-10)
    ours = Model(cosmology, **options).run()
    assert_same(ours, theirs, rtol=1e-6)
    np.testing.assert_allclose(ours.UVLF(7, [-21, -17]), theirs.UVLF(7, [-21, -17]), rtol=1e-6)


@EACH_MODEL
def test_sources_that_are_no_stars_emit_only_what_they_list(cosmology, fluctuations):
    def xrays(haloes, params):
        return {"rate": 1e-3 * own_pop2(haloes, params), "L_X": 1e43, "alpha_X": 0.2, "E0_X": 900}

    options = {"fluctuations": fluctuations, "radio": "galaxies", "bubbles": True}
    theirs = Model(cosmology, populations=xrays, **options).run(log10_L_X=20)
    ours = Model(cosmology, **options).run(log10_L_X=40, alpha_X=0.2, E0_X=900)
    assert_same(ours, theirs)
    np.testing.assert_allclose(ours.UVLF(7, [-21, -13]), theirs.UVLF(7, [-21, -13]), rtol=1e-7)


@EACH_MODEL
def test_backgrounds_that_repeat_ours(cosmology, fluctuations):
    def uniform(light, params, *, A=1.0):
        return A * light.T_cmb * (light.nu / (1 + light.z) / 78) ** -2.6

    def galaxies(light, params, *, L=1e22):
        return L * (light.nu / 150) ** -0.7

    own = {"radio_background": uniform, "radio_luminosity": galaxies}
    theirs = Model(cosmology, fluctuations=fluctuations, **own).run(A=0.1, L=1e25)
    model = Model(cosmology, fluctuations=fluctuations, radio="both")
    ours = model.run(log10_A_radio=-1, log10_L_radio=25)
    assert_same(ours, theirs)
    np.testing.assert_allclose(ours.radio_excess([40, 900]), theirs.radio_excess([40, 900]), 1e-12)


def faulty(result):
    def my_term(subject, params):
        return result(subject)

    return my_term


@pytest.mark.parametrize(
    ("option", "result", "message"),
    [
        ("heating", lambda gas: np.ones(3), r"shape \(\d+,\), and not the shape \(3,\)"),
        ("heating", lambda gas: gas.z[:, None], "shape"),
        ("heating", lambda gas: np.where(gas.z > 100, np.nan, 0), "non-finite.*nan at z = 10"),
        ("heating", lambda gas: None, "return missing"),
        ("heating", lambda gas: (0, 0), "a tuple"),
        ("heating", lambda gas: "hot", "must return numbers"),
        ("heating", lambda gas: 1e-30 * units.W, "no unit"),
        ("heating", lambda gas: {"ionisation": 0}, "Did you mean 'ionization'"),
        ("heating", lambda gas: {"lyman_alpha": -1}, "negative"),
        ("populations", lambda haloes: haloes.M[:, None], "shape"),
        ("populations", lambda haloes: np.inf, "non-finite"),
        ("populations", lambda haloes: {"L_X": 1e40}, "one of the keys sfr"),
        ("populations", lambda haloes: {"sfr": 0, "E0_X": haloes.z}, "E0_X as one number"),
        ("populations", lambda haloes: {"sfr": 0, "N_ion": np.nan}, "non-finite values for N_ion"),
        ("populations", lambda haloes: {"sfr": 0, "f_esc": haloes.z.ravel()}, "f_esc"),
        ("radio_background", lambda light: -1, "negative"),
        ("radio_background", lambda light: np.ones(9), "shape"),
        ("radio_luminosity", lambda light: np.nan, "non-finite"),
        ("sfr", lambda haloes: np.nan, "non-finite"),
        ("mass_function", lambda sigma: np.ones(3), "shape"),
    ],
)
def test_a_wrong_result_names_the_function(cosmology, option, result, message):
    with pytest.raises(InputError, match=message) as caught:
        Model(cosmology, **{option: faulty(result)}).run().T21(Z)
    assert f"my_term of option {option}" in str(caught.value)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda gas: 0, r"must take \(gas, params\)"),
        (lambda gas, params, lifetime: 0, "lifetime .* needs a default"),
        (lambda gas, params, mode="fast": 0, "default of mode .* must be a number"),
        (lambda gas, params, N_alpha=1: 0, "exists already, in the model"),
        (lambda gas, params, share=1: 0, "exists already, in the function .*own_pop2"),
        (lambda gas, params, omega_b=1: 0, "a cosmological parameter"),
        (lambda gas, params, tau_e=1: 0, "an output"),
        (lambda gas, params, window=1: 0, "an option"),
    ],
)
def test_a_wrong_signature_names_the_function(cosmology, function, message):
    with pytest.raises(InputError, match=message) as caught:
        Model(cosmology, heating=function, populations=own_pop2)
    assert "<lambda> of option heating" in str(caught.value)


@pytest.mark.parametrize(
    ("option", "numbers", "unit", "size"),
    [
        ("sfr", lambda haloes: 1e-11 * haloes.M, units.Msun / units.Myr, 1e-6),
        ("mass_function", lambda sigma: np.exp(-1.4 / sigma**2) / sigma, units.percent, 0.01),
    ],
)
def test_a_law_or_a_mass_function_may_carry_a_unit(cosmology, option, numbers, unit, size):
    plain = Model(cosmology, **{option: faulty(numbers)}).run().sfrd(Z)
    model = Model(cosmology, **{option: faulty(lambda subject: numbers(subject) / size * unit)})
    np.testing.assert_allclose(model.run().sfrd(Z), plain, rtol=1e-12)
    with pytest.raises(InputError, match=f"my_term of option {option} .* unit 'kg'"):
        Model(cosmology, **{option: faulty(lambda s: numbers(s) * units.kg)}).run().sfrd(Z)


@pytest.mark.parametrize(
    ("law", "message"),
    [
        (lambda haloes, params, *, omega_b=1: 1e-11 * haloes.M, "a cosmological parameter"),
        (lambda haloes, params, *, tau_e=1: 1e-11 * haloes.M, "an output"),
        (lambda haloes, params, *, window=1: 1e-11 * haloes.M, "an option"),
    ],
)
def test_a_law_of_star_formation_warns_of_a_reserved_keyword(cosmology, law, message):
    with pytest.warns(UserWarning, match=f"<lambda> of option sfr .* {message}"):
        assert Model(cosmology, sfr=law).run().sfrd(10) > 0


def test_checked_output_takes_its_released_arguments():
    from zeus21_infer.user_functions import checked_output

    np.testing.assert_array_equal(checked_output("sfr", 2, (1, 2)), [[2.0, 2.0]])


@pytest.mark.parametrize("value", [True, "decay", {"function": "a.py:f", "rate": 1}, [own_cmb, 3]])
def test_an_option_that_is_no_function(cosmology, value):
    with pytest.raises(InputError, match="Option heating takes a function"):
        Model(cosmology, heating=value)


def test_a_keyword_may_declare_its_range(cosmology):
    rate = Parameter(0.0, 0, 1, unit="erg/s")
    model = Model(cosmology, heating=lambda gas, params, heat=rate: heat)
    with pytest.raises(InputError, match=r"heat = 2 is outside 0 to 1 \(erg/s\)"):
        model.run(heat=2)
    with pytest.raises(UnphysicalModel, match="Is the heat in erg/s per atom"):
        model.run(heat=1e-15).T_k(10)


def test_a_term_cannot_write_into_the_tables(cosmology):
    def careless(gas, params):
        gas.z[:] += 1

    with pytest.raises(ValueError, match="read-only"):
        Model(cosmology, heating=careless).run().T_k(10)


def test_a_population_must_switch_on_smoothly(cosmology):
    def late(haloes, params, width=0.5):
        return own_pop2(haloes, params) * (1 + np.tanh((15 - haloes.z) / (2 * width))) / 2

    model = Model(cosmology, populations=late)
    added = model.run(log10_eps_star=-10).sfrd([12, 15]) / Model(cosmology).run().sfrd([12, 15])
    np.testing.assert_allclose(added, [1, 0.5], rtol=0.01)
    with pytest.raises(UnphysicalModel, match="late of option populations changes too abruptly"):
        model.run(width=1e-3).T21(Z)


def test_a_tail_that_rounds_to_zero_is_no_step(cosmology):
    def late(haloes, params):
        return own_pop2(haloes, params) * (1 + np.tanh((10 - haloes.z) / 0.5)) / 2

    signal, plain = Model(cosmology, populations=late).run(), Model(cosmology).run()
    z = np.arange(14, 35, 0.1)
    np.testing.assert_allclose(signal.sfrd(z), plain.sfrd(z), rtol=1e-5)
    assert signal.sfrd(7) == pytest.approx(2 * plain.sfrd(7), rel=1e-3)


@pytest.mark.parametrize(
    ("occupied", "warning"),
    [
        (lambda M: np.exp(-1e9 / M), ""),
        (lambda M: M > 5e9, "changes abruptly with mass"),
        (lambda M: np.exp(-5e11 / M), "so rare that the lognormal model"),
    ],
)
def test_sources_that_the_model_does_not_suit_warn(cosmology, caplog, occupied, warning):
    def quasars(haloes, params):
        return {"rate": 1e-4 * haloes.exponential_accretion * occupied(haloes.M), "L_X": 2e44}

    with suppress(UnphysicalModel):
        Model(cosmology, populations=quasars, bubbles=True).run().Delta2_21(10, 0.2)
    assert warning in caplog.text and ("quasars of option" in caplog.text) == bool(warning)


def test_the_lognormal_sum_is_tested_in_the_shell_where_it_is_worst(cosmology):
    """Haloes above 1e12 M☉ do not fit in the nearest shell's region, so its γ_R is small."""

    def quasars(haloes, params):
        return {"rate": share * haloes.exponential_accretion * (haloes.M > 1e12), "L_X": 2e44}

    share = 1e2
    with pytest.raises(UnphysicalModel, match="Use fluctuations: haloes"):
        Model(cosmology, populations=quasars).run().Delta2_21(10, 0.2)
    share = 1e-3  # too faint to be seen, so there is an answer
    power = Model(cosmology, populations=quasars).run().Delta2_21(10, 0.2)
    np.testing.assert_allclose(power, Model(cosmology).run().Delta2_21(10, 0.2), rtol=0.01)


@pytest.fixture
def examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("dark_matter.py", OWN_DECAY.text)
    write("black_holes.py", OWN_BLACK_HOLES.text)


def test_the_manuals_examples_do_as_it_says(examples, cosmology, monkeypatch):
    monkeypatch.setattr("zeus21_infer.Cosmology.from_class", lambda: cosmology)
    assert all(len(block.text.splitlines()) < 40 for block in (OWN_DECAY, OWN_BLACK_HOLES))
    model = runpy.run_path("dark_matter.py", run_name="__main__")["model"]
    assert model.run(log10_lifetime=35).T_k(17) == pytest.approx(8, abs=0.5)
    assert model.run().T_k(17) == pytest.approx(58, abs=1)
    assert model.run().T21_trough > model.run(log10_lifetime=35).T21_trough / 5
    model = runpy.run_path("black_holes.py", run_name="__main__")["model"]
    dim, bright = (model.run(log10_L_X=39, log10_f_bh=value) for value in (-9, -5))
    assert bright.T_k(10) > 10 * dim.T_k(10) and bright.sfrd(10) == dim.sfrd(10)


def test_a_model_with_own_functions_is_pickled_and_saved(examples, cosmology):
    names = {"heating": ["dark_matter:decay"], "populations": ["black_holes.py:black_holes"]}
    signal = Model(cosmology, cmb_heating=True, **names).run(log10_lifetime=28)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(signal)).T21(Z), signal.T21(Z))
    results = signal.results(Z, K)
    results.save("model.h5")
    assert Results.load("model.h5") == results
    assert names.items() <= results.inputs.options.items()
    assert results.inputs.param_units["log10_lifetime"] == "log10 s"


def test_the_manuals_run_samples_the_lifetime(examples):
    model = get_model(yaml_load(OWN_DECAY_RUN.text))
    heated, cold = (model.loglike([value], return_derived=False) for value in (26, 32))
    assert heated > cold + 1
    assert model.parameterization.labels()["log10_lifetime"] == r"\log_{10}\tau_\chi"


def test_a_chain_notices_that_its_term_was_edited(examples):
    info = yaml_load(OWN_DECAY_RUN.text) | {"output": "chain"}
    info["sampler"] = {"mcmc": {"max_samples": 8, "seed": 1, "measure_speeds": False}}
    run(info)
    source = Path("dark_matter.py")
    source.write_text(source.read_text("utf-8").replace("power - 2 * third", "0"), "utf-8")
    with pytest.raises(LoggedError, match="dark_matter.py"):
        run(info, resume=True)
