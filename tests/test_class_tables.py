"""What CLASS gives us is checked, and what it gives others is as it would be without us."""

import importlib.util
import shutil
import subprocess
import sys
from copy import deepcopy
from pathlib import Path

import numpy as np
import pytest
from cobaya import get_model
from cobaya.log import LoggedError
from cobaya.theory import Theory

from zeus21_infer import Cosmology, InputError, Model
from zeus21_infer.cosmology import universe
from zeus21_infer.cosmology.background import Background
from zeus21_infer.cosmology.boltzmann import class_run

from .beside_others import HALOES, build, evaluated, numbers, requiring


@pytest.fixture(scope="module")
def default():
    return Cosmology.from_class()


@pytest.fixture(scope="module")
def usual(default):
    return numbers(Model(default, bubbles=True).run())


@pytest.mark.parametrize(
    "settings",
    [
        {"z_max_pk": 3, "P_k_max_1/Mpc": 1, "k_per_decade_for_pk": 2},
        {"P_k_max_h/Mpc": 1, "output": "tCl"},
    ],
    ids=str,
)
def test_a_notebook_raises_short_ranges(settings, usual):
    np.testing.assert_allclose(numbers(Model(settings, bubbles=True).run()), usual, rtol=1e-6)


@pytest.mark.parametrize("block", ["extra_args", "params"])
def test_a_run_raises_short_ranges(block, usual):
    run = build(**{block: {"z_max_pk": 0.5}})
    np.testing.assert_allclose(evaluated(run), usual, rtol=1e-6)


def test_a_short_table_is_never_extrapolated():
    with class_run({"output": "mPk", "P_k_max_1/Mpc": 20, "z_max_pk": 50}) as run:
        (power, k, z), primordial = run.get_pk_and_k_and_z(nonlinear=False), run.get_primordial()
    for in_k, in_z, message in [
        (k > 0, z < 30, "galaxies need 0 to 50"),
        (k > 0, z > 5, "galaxies need 0 to 50"),
        (k < 10, z >= 0, "we need 0.001 to 20"),
        (k > 0.01, z >= 0, "we need 0.001 to 20"),
    ]:
        table = k[in_k], z[in_z], power[in_k][:, in_z].T
        with pytest.raises(InputError, match=message):
            Cosmology.from_tables({}, lambda _, table=table: table, primordial)


def test_stable_dcdm_is_cold_matter(usual):
    half = Model({"omega_cdm": 0.06, "omega_ini_dcdm": 0.0601075, "Gamma_dcdm": 0}, bubbles=True)
    np.testing.assert_allclose(numbers(half.run()), usual, rtol=5e-3)


def test_matter_of_an_unknown_species_is_refused():
    with class_run({}, "thermodynamics") as run:
        background, thermal = run.get_background(), run.get_thermodynamics()
    background["(.)rho_axion"] = background["(.)rho_cdm"] = background["(.)rho_cdm"] / 2
    with pytest.raises(InputError, match="42.1% of CLASS's matter is of a species"):
        Background(background, thermal, Y_He=0.245, T_cmb=2.7255)


@pytest.mark.parametrize(
    ("settings", "options", "message"),
    [
        ({"Omega_Lambda": 0, "wa_fld": 0.5}, {"preset": "21cmfast"}, "ignores wa_fld"),
        ({"N_ncdm": 1, "omega_ncdm": 0.002}, {"preset": "21cmfast"}, "ignores omega_ncdm"),
        ({"N_ur": 4}, {"matter_power": "eisenstein_hu"}, "expands differently"),
        ({"Omega_fld": 0.05, "w0_fld": -0.01, "cs2_fld": 0}, {}, "one growth factor"),
        (
            {"varying_fundamental_constants": "instantaneous", "varying_transition_redshift": 10},
            {},
            "today's atomic physics",
        ),
    ],
)
def test_a_cosmology_beyond_the_model_is_refused(settings, options, message):
    with pytest.raises(InputError, match=message):
        Model(settings, **options)


def test_heavy_neutrinos_get_a_warning(caplog):
    universe._warn_of_uneven_growth.cache_clear()
    Model({"N_ncdm": 1, "m_ncdm": 2})
    assert "would be wrong by over 5%" in caplog.text


def test_camb_cannot_stand_in_for_class():
    class Camb(Theory):
        params = {"ombh2": None}
        get_Pk_grid = get_Hubble = lambda self: None

    theory = {"camb": Camb, "zeus21_infer.Zeus21": None}
    with pytest.raises(LoggedError, match="from CLASS, not CAMB"):
        get_model({"theory": theory, "likelihood": {"one": None}, "params": {"ombh2": 0.02}})


def test_a_prior_that_is_centred_on_the_standard_value_is_no_way_round():
    with pytest.raises(LoggedError, match="ignores Omega_k"):
        build({"Omega_k": {"prior": [-0.1, 0.1]}}, options={"matter_power": "eisenstein_hu"})


LENSING = {"Pk_interpolator": {"z": [0, 1, 2], "k_max": 15, "nonlinear": True}}
SPHERES = {"sigma_R": {"z": [0, 1], "R": [4.0, 8.0], "k_max": 5}}


def lensing_power(provider):
    return provider.get_Pk_interpolator().P([0, 1, 2], [0.1, 1, 10])


@pytest.mark.parametrize(
    ("wanted", "read", "code"),
    [
        (LENSING, lensing_power, "halofit"),
        (LENSING, lensing_power, "hmcode"),
        (SPHERES, lambda provider: provider.get_sigma_R()[2], "none"),
    ],
    ids=["halofit", "hmcode", "sigma_R"],
)
def test_anothers_matter_power_is_as_without_us(wanted, read, code, usual):
    alone, beside = (
        build({}, {"other": requiring(wanted)}, {"non_linear": code}, ours=ours)
        for ours in (False, True)
    )
    alone.logposterior({})
    np.testing.assert_allclose(evaluated(beside), usual, rtol=1e-6)
    np.testing.assert_allclose(read(beside.provider), read(alone.provider), rtol=1e-6)


def test_the_cmb_moves_no_more_than_the_manual_says():
    wanted = {"Cl": dict.fromkeys(("tt", "ee", "pp"), 2500), "fsigma8": {"z": [0.5]}}
    providers = []
    for ours in False, True:
        run = build({}, {"other": requiring(wanted)}, {"non_linear": "hmcode"}, ours=ours)
        run.logposterior({})
        providers.append(run.provider)
    alone, beside = (provider.get_Cl() for provider in providers)
    for name, end, tolerance in (
        *(("tt", 2500, 5e-4), ("ee", 2500, 5e-4)),
        *(("pp", 400, 1e-3), ("pp", 2500, 0.02)),
    ):
        np.testing.assert_allclose(beside[name][2:end], alone[name][2:end], rtol=tolerance)
    np.testing.assert_allclose(*(provider.get_fsigma8(0.5) for provider in providers), rtol=1.5e-4)


def test_another_may_need_higher_redshifts_than_we_do(usual):
    run = build({}, {"other": requiring({"sigma8_z": {"z": [0, 80]}})})
    np.testing.assert_allclose(evaluated(run), usual, rtol=2e-4)
    today, early = run.provider.get_sigma8_z([0, 80])
    assert today / early == pytest.approx(0.79 * 81, rel=0.03)


def test_a_late_request_for_nonlinear_power_works(usual):
    run = build(extra_args={"non_linear": "halofit"})
    evaluated(run)
    run.add_requirements(deepcopy(LENSING))
    np.testing.assert_allclose(evaluated(run), usual, rtol=1e-6)
    alone = build({}, {"other": requiring(LENSING)}, {"non_linear": "halofit"}, ours=False)
    alone.logposterior({})
    np.testing.assert_allclose(
        lensing_power(run.provider), lensing_power(alone.provider), rtol=1e-3
    )


def test_a_late_request_gets_back_all_of_the_users_settings():
    own = {"z_max_pk": 3, "k_per_decade_for_pk": 8}
    run = build(extra_args={"non_linear": "halofit", **own})
    extra_args = run.theory["classy"].extra_args
    assert (extra_args["z_max_pk"], extra_args["k_per_decade_for_pk"]) == (50, 10)
    run.add_requirements(deepcopy(LENSING))
    assert own.items() <= extra_args.items() and "ur_fluid_trigger_tau_over_tau_k" not in extra_args


COSMOLOGY = {
    **{"omega_b": 0.024, "omega_cdm": 0.11, "h": 0.7, "n_s": 0.95, "A_s": 2.3e-9, "alpha_s": 0.01},
    **{"tau_reio": 0.06, "N_ur": 3.3, "T_cmb": 2.72, "YHe": 0.26, "Omega_k": 0.01},
}
AT_Z = {"z": [0.5, 2.0]}
REQUESTS = [
    *({name: None} for name in COSMOLOGY),
    *({name: None} for name in ("H0", "Omega_m", "rs_drag", "rdrag", "age", "sigma8", "z_reio")),
    *(
        {f"CLASS_{name}": None}
        for name in ("background", "thermodynamics", "primordial", "sources")
    ),
    *(
        {name: AT_Z}
        for name in ("Hubble", "angular_diameter_distance", "Omega_nu_massive", "fsigma8")
    ),
    {"sigma8_z": AT_Z},
    {"Cl": {"tt": 300, "ee": 300}},
    {"unlensed_Cl": {"tt": 100}},
    {"Pk_grid": {"z": [0, 3], "k_max": 2, "nonlinear": False}},
    {"Pk_interpolator": {"z": [0, 1], "k_max": 3, "vars_pairs": [("Weyl", "Weyl")]}},
    LENSING,
    SPHERES,
]
# Every request is made once, in a seeded company. Some are few enough to leave CLASS its shortcuts.
GROUPS = np.split(np.random.default_rng(12).permutation(len(REQUESTS)), [1, 3, 5, 8, 12, 17, 24])


@pytest.fixture(scope="module")
def unusual():
    return Cosmology.from_class(**COSMOLOGY)


@pytest.mark.parametrize("seed", range(len(GROUPS)))
def test_a_likelihood_of_zero_changes_none_of_our_outputs(seed, unusual):
    rng, options = np.random.default_rng(seed), HALOES if seed % 2 else {"bubbles": True}
    sampled = {name: value for name, value in COSMOLOGY.items() if rng.random() < 0.5}
    priors = {name: {"prior": [0.95 * value, 1.1 * value]} for name, value in sampled.items()}
    others = {f"other{i}": requiring(REQUESTS[i]) for i in GROUPS[seed]}
    run = build(COSMOLOGY | priors, others, {"non_linear": "halofit"}, options=options)
    # The spectra of the CMB bring their own wavenumbers and times to the run that we share.
    shares_cmb = any("Cl" in name for i in GROUPS[seed] for name in REQUESTS[i])
    expected = numbers(Model(unusual, **options).run())
    np.testing.assert_allclose(
        evaluated(run, **sampled), expected, rtol=2e-3 if shares_cmb else 2e-4
    )


OWN_CLASS = """
import sys
from zeus21_infer import Model, Zeus21
from cobaya import get_model

assert "classy" not in sys.modules
theory = {"zeus21_infer.Zeus21": {"pop3": True}, "classy": {"extra_args": {"non_linear": "none"}}}
info = {"theory": theory, "likelihood": {"one": None}, "params": {"sfrd_z20": None}}
if sys.argv[1] == "path":
    theory["classy"]["path"] = "packages/code/classy"
else:
    info["packages_path"] = "packages"
if sys.argv[1] == "too late":
    import classy
run = get_model(info)
print("loaded", run.theory["classy"].classy_module.__file__)
if sys.argv[1] == "path":
    print("sfrd", run.logposterior({}).derived[0])
"""
# A CLASS whose default is another universe.
MODIFIED = """
_Class = Class
class Class(_Class):
    def compute(self, *args):
        self.set({"omega_cdm": 0.1})
        super().compute(*args)
"""


def test_the_users_class_is_the_one_that_runs(tmp_path):
    built = tmp_path / "packages/code/classy/build" / "lib.any-{}{}".format(*sys.version_info)
    shutil.copytree(Path(importlib.util.find_spec("classy").origin).parent, built / "classy")
    with (built / "classy" / "__init__.py").open("a") as file:
        file.write(MODIFIED)

    def printed(mode):
        command = [sys.executable, "-c", OWN_CLASS, mode]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    assert f"loaded {built}" in printed("packages")
    assert "is not used, since another was imported" in printed("too late")
    expected = Model({"omega_cdm": 0.1}, pop3=True).run().sfrd(20)[0]
    assert float(printed("path").rpartition("sfrd")[2]) == pytest.approx(expected, rel=1e-6)
