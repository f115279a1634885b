"""The usual mistakes of a new user each get a message that says what to change."""

import subprocess
import sys

import numpy as np
import pytest
import yaml
from cobaya import get_model, run
from cobaya.log import LoggedError

from zeus21_infer import InputError, Model
from zeus21_infer.cli.main import main
from zeus21_infer.likelihoods.galaxies.uvlf_data import read_measurements
from zeus21_infer.physics import Physics
from zeus21_infer.processes.all_inputs import Options
from zeus21_infer.sources.tabulated_spectra import TabulatedXrays

from .power_stub import loglike, stub_model
from .test_patches import OURS
from .test_theory import minimal

SED = "energy [eV],luminosity{}\n100,12\n10000,0.02\n"


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"alpha_str": 0.3}, "Did you mean 'alpha_star'"),
        ({"L_X": 1e40}, "Give its logarithm, as log10_L_X"),
        ({"log10_L_X": {"prior": [1e38, 1e42]}}, "did you mean 38"),
        ({"E0_X": {"prior": [10, 1000]}}, "prior of E0_X goes too far"),
        ({"pop3": True}, "pop3 is an option"),
        ({"h": 0}, "h = 0 is outside"),
        ({"h": 67}, "H0 is in km/s/Mpc"),
        ({"h": {"prior": [0, 1]}}, "prior of h goes too far"),
        ({"H0": 0.67}, "H0 = 0.67 is outside"),
        ({"A_s": 2.1}, "2.1e-9"),
    ],
)
def test_a_wrong_parameter_stops_the_run_before_it_starts(params, message):
    with pytest.raises(LoggedError, match=message):
        get_model(minimal(params))


def test_a_notebook_refuses_a_cosmology_that_would_crash_class():
    with pytest.raises(InputError, match="h = 0 is outside"):
        Model({"h": 0})


def test_a_parameter_among_the_options_is_sent_to_its_place():
    with pytest.raises(LoggedError, match="'params' block"):
        get_model(minimal(options={"alpha_star": 0.3}))
    with pytest.raises(InputError, match=r"Model\.run"):
        Model(alpha_star=0.3)


@pytest.mark.parametrize(
    ("missing", "message"),
    [
        (["classy"], "Add classy"),
        (["zeus21_infer.Zeus21"], "HERA needs the 21-cm model"),
        (["classy", "zeus21_infer.Zeus21"], "HERA needs the 21-cm model"),
    ],
)
def test_a_missing_theory_is_named(missing, message):
    info = minimal()
    for name in missing:
        del info["theory"][name]
    with pytest.raises(LoggedError, match=message):
        get_model(info)


def test_a_misspelt_likelihood_gets_a_suggestion(caplog):
    with pytest.raises(LoggedError, match="could not be found"):
        get_model(minimal(likelihood={"zeus21_infer.likelihoods.Hera": None}))
    assert "Did you mean zeus21_infer.likelihoods.HERA?" in caplog.text


def test_parameters_that_pyyaml_leaves_as_text_run_and_resume(tmp_path):
    text = """
    likelihood: {line: 'lambda a, b: -(a - b) ** 2'}
    params: {a: {prior: {min: 1e-3, max: 1}, ref: 1e-1, proposal: 1e-1}, b: 1e-3}
    sampler: {mcmc: {max_samples: 20, seed: 1}}
    """
    info = yaml.safe_load(text) | {"output": str(tmp_path / "run")}
    info["likelihood"] |= OURS
    assert info["params"]["b"] == "1e-3"
    run(info)
    info["sampler"]["mcmc"]["max_samples"] = 40
    _, sampler = run(info, resume=True)
    assert len(sampler.collection) == 40
    assert sampler.model.loglike({"a": 0.501}, return_derived=False) == pytest.approx(-0.25)


def test_a_corrected_run_starts_without_force_but_never_replaces_a_chain(tmp_path):
    def start(line):
        info = {"likelihood": {"line": line} | OURS, "params": {"a": {"prior": [0, 1]}}}
        sampler = {"mcmc": {"max_samples": 5, "seed": 1}}
        run(info | {"sampler": sampler, "output": str(tmp_path / "run")})

    with pytest.raises(LoggedError):
        start("lambda typo: -typo")
    start("lambda a: -a")
    record = (tmp_path / "run.updated.yaml").read_text()
    with pytest.raises(LoggedError, match="not compatible"):
        start("lambda a: -2 * a")
    assert (tmp_path / "run.updated.yaml").read_text() == record


def test_likelihood_options_and_mocks_take_numbers_as_text():
    def value(spell):
        grid = {"z": [8], "k": [spell("2e-1")], "k_unit": "h/Mpc", "h": spell("7e-1")}
        errors = {name: spell("1e-1") for name in ("sigma", "theory_error", "fractional_error")}
        mock = {"params": {"amplitude": spell("1e1"), "slope": 1}}
        return loglike(stub_model("PowerSpectrum", **grid, **errors, mock=mock), 12.0, 1.0)

    assert value(str) == value(float) < 0


def test_sampling_an_ignored_parameter_warns(caplog):
    sampled = {name: {"prior": [0.1, 1]} for name in ("t_star", "beta_star")}
    get_model(minimal(sampled, {"sfr": "park"}))
    assert "beta_star has no effect on the model with sfr: park" in caplog.text
    assert "t_star has no effect" not in caplog.text


@pytest.mark.parametrize(
    "options",
    [{}, {"sfr": "park"}, {"ionization": "cumulative"}, {"xray_sed": ""}, {"xray_sed_III": ""}],
    ids=str,
)
def test_the_ignored_parameters_are_those_that_change_nothing(options, cosmology, tmp_path):
    (sed := tmp_path / "sed.csv").write_text(SED.format(""))
    options = {name: value or str(sed) for name, value in options.items()}
    model = Model(cosmology, bubbles=True, pop3="xray_sed_III" in options, **options)

    # The redshift and width of the boosts matter only if there is one.
    start = model.defaults | {"log10_eps_boost": 0.1}

    def power(**params):
        return model.run(**start | params).Delta2_21([8, 15], [0.2])

    moved = {name: 9 if value is None else value + 0.05 for name, value in start.items()}
    unchanged = {name for name in moved if np.array_equal(power(), power(**{name: moved[name]}))}
    # These act on the luminosity function and the Lyman-Werner and X-ray backgrounds only.
    assert unchanged - {"sigma_UV", "N_LW", "E_fold_X"} == set(model.physics.ignored_parameters())


def test_a_users_own_law_may_read_any_parameter():
    options = Options.from_input(sfr=lambda haloes, params: haloes.M)
    assert not Physics(options).ignored_parameters()


def uvlf(tmp_path, phi_unit, error_unit, cells="0.0032,0.0004"):
    path = tmp_path / "uvlf.csv"
    header = f"z,M_UV,width,phi {phi_unit},error {error_unit}"
    path.write_text(f"{header}\n6,-20,0.5,{cells}\n", encoding="utf-8")
    return read_measurements(path, 1.0)


@pytest.mark.parametrize(
    ("unit", "factor"),
    [
        ("[1/Mpc^3/mag]", 1),
        ("[mag^-1 cMpc^-3]", 1),
        ("[1e-6 Mpc^-3 mag^-1]", 1e-6),
        ("(10⁻⁵ Mpc⁻³ mag⁻¹)", 1e-5),
        ("[10^{-4}/Mpc^3/mag]", 1e-4),
    ],
)
def test_a_power_of_ten_in_the_unit_of_phi_is_applied(tmp_path, unit, factor):
    data = uvlf(tmp_path, unit, unit)
    assert [*data.phi, *data.err_lo] == pytest.approx([0.0032 * factor, 0.0004 * factor], 1e-9, 0)


@pytest.mark.parametrize(
    ("units", "message"),
    [
        (["[h^3 Mpc^-3 mag^-1]", ""], "Give the 'h'"),
        (["", "[Jy]"], "must be in 1/Mpc"),
        (["[1e-6 Mpc^-3 mag^-1]", "", "320,4e-5"], "errors a unit too"),
    ],
)
def test_other_units_of_phi_are_refused(tmp_path, units, message):
    with pytest.raises(InputError, match=message):
        uvlf(tmp_path, *units)


@pytest.mark.parametrize("unit", ["erg/s", "erg/s/Mpc^3", "W", "keV^2/cm^2/s/keV"])
def test_a_spectrum_that_is_not_per_unit_energy_is_refused(tmp_path, unit):
    (path := tmp_path / "sed.csv").write_text(SED.format(f" [{unit}]"), encoding="utf-8")
    with pytest.raises(InputError, match="per unit energy"):
        TabulatedXrays(str(path))


def test_plotting_a_folder_lists_its_runs(tmp_path, capsys):
    (tmp_path / "mine.1.txt").touch()
    assert main(["plot", str(tmp_path)]) == 1
    assert f"such as {tmp_path / 'mine'}." in capsys.readouterr().err


@pytest.mark.parametrize("flags", [[], ["--debug"]], ids=str)
def test_an_explained_error_has_a_traceback_only_with_debug(tmp_path, flags):
    info = minimal() | {"theory": {}, "sampler": {"evaluate": None}}
    (tmp_path / "run.yaml").write_text(yaml.safe_dump(info))
    command = [sys.executable, "-m", "cobaya", "run", str(tmp_path / "run.yaml"), *flags]
    done = subprocess.run(command, capture_output=True, text=True, check=False, cwd=tmp_path)
    output = done.stdout + done.stderr
    assert done.returncode == 1
    assert "needs the 21-cm model" in output
    assert ('run.py", line' in output) == bool(flags)
