"""`Model.from_21cmfast`: its inputs, refusals and errors against simulations, and the way back."""

import json
import logging
import re
from types import SimpleNamespace

import numpy as np
import pytest
import tomlkit
from cobaya import get_model, run
from cobaya.log import LoggedError

from zeus21_infer import InputError, Model
from zeus21_infer.cli.main import main
from zeus21_infer.processes._21cmfast_inputs import DEFAULTS, SECTIONS, TEMPLATES
from zeus21_infer.processes._from_21cmfast import BOX_SPEEDS, translate

from .reference import DATA, ROOT, K, Z, benchmark

from_inputs = benchmark("from_inputs")
RUNS = {
    each.name: each for each in from_inputs.runs_in([from_inputs.UNMATCHED, from_inputs.TEMPLATES])
}
DA = DATA / "21cmfast_unmatched" / "DA_inputs.json"
TARGETS = {
    "galaxies": from_inputs.Errors(0.04, 0.04, 0.15, 1.5, 0.20),
    "minihaloes": from_inputs.Errors(0.06, 0.05, 0.20, 1.6, 0.25),
    "eulerian": from_inputs.Errors(0.12, 0.10, 0.35, 2.5, 0.40),  # no target: they are rough
}
# The targets that a run misses, each with the bound that it does keep. The manual says why.
SHORTFALLS = {"U4": {"along": 0.46}}
TOML = """\
[AstroParams]
L_X = 40  # a comment
R_BUBBLE_MAX = 50.0
[AstroOptions]
USE_TS_FLUCT = true
INHOMO_RECO = true
"""


@pytest.fixture(scope="module")
def default():
    return Model.from_21cmfast("latest-discrete", quiet=True)


def chosen(source, **changes):
    found = translate(source, **changes)
    return found.cosmology, found.options, found.params


@pytest.mark.parametrize("name", RUNS)
def test_each_run_is_predicted_as_recorded(name):
    found, inputs = from_inputs.errors(RUNS[name]), translate(RUNS[name].inputs).inputs
    kind = "minihaloes" if inputs["USE_MINI_HALOS"] else "galaxies"
    bounds = TARGETS["eulerian" if inputs["SOURCE_MODEL"] == "E-INTEGRAL" else kind]
    assert np.isfinite(found[:4]).all()
    assert not np.greater(found, bounds._replace(**SHORTFALLS.get(name, {}))).any(), found
    page = (ROOT / "tests/data/21cmfast_templates/README.md").read_text(encoding="utf-8")
    (quoted,) = re.findall(rf"(?m)^\| {name} \|.*?((?: [\d.%;– ]+ \|){{4}})$", page)
    digits = [
        [int(number.replace(".", "")) for number in re.findall(r"[\d.]+", text)]
        for text in (quoted, from_inputs.row("", found))
    ]
    np.testing.assert_allclose(*digits, atol=1)  # another version of CLASS may tip a rounding


@pytest.mark.thorough
@pytest.mark.parametrize("group", from_inputs.GROUPS)
def test_the_record_sums_up_the_runs_without_scatter(group):
    page = (ROOT / "tests/data/21cmfast_templates/README.md").read_text(encoding="utf-8")
    for line in from_inputs.group_rows(group, from_inputs.GROUPS[group]):
        assert line.split(" | ", 1)[1] in page


def test_our_copy_of_the_defaults_and_templates_is_that_codes():
    """These runs recorded every input. All but a few were left to the template."""
    theirs = {"SIGMA_8", "hlittle", "OMm", "OMb", "POWER_INDEX", "Y_He"}
    box = {"HII_DIM", "DIM", "BOX_LEN", "SAMPLER_MIN_MASS"}
    for name in ("DA", "M1", "P1", "E2"):
        recorded = json.loads(RUNS[name].inputs.read_text())
        ours = translate(recorded["template"]).inputs
        for section in (each for key, each in recorded.items() if key.endswith(("ns", "ms"))):
            for key in section.keys() - box - (theirs if name == "DA" else set()):
                assert ours[key] == pytest.approx(section[key]), (name, key)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_every_form_of_the_inputs_gives_one_model(tmp_path, encoding):
    path = tmp_path / "my run.toml"
    path.write_bytes(TOML.replace("\n", "\r\n").encode(encoding))
    expected = chosen("latest-discrete", L_X=40)
    forms = [
        path,
        str(path),
        ["Latest-Discrete", {"L_X": "4e1"}],
        {"template": "latest-dhalos", "astro_params": {"L_X": np.float32(40)}, "version": "4.1"},
        {"file": str(path), "random_seed": 3},
        tomlkit.parse(TOML).unwrap(),
    ]
    assert all(chosen(form) == expected for form in forms)


def test_an_object_like_its_input_parameters():
    """Its sections are attrs classes, with private fields for what may follow from others."""

    def section(**values):
        fields = [SimpleNamespace(name=name) for name in values]
        return type("Section", (), {"__attrs_attrs__": fields, **values})()

    inputs = SimpleNamespace(
        cosmo_params=section(_base_cosmo=object(), _SIGMA_8=0.8, _A_s=None),
        matter_options=section(SOURCE_MODEL="CHMF-SAMPLER"),
        simulation_options=section(HII_DIM=100, _BOX_LEN=200.0, _DIM=None),
        astro_options=section(USE_TS_FLUCT=True),
        astro_params=section(L_X=39.0),
    )
    changes = {"SIGMA_8": 0.8, "HII_DIM": 100, "BOX_LEN": 200, "USE_TS_FLUCT": True, "L_X": 39}
    assert chosen(inputs) == chosen("defaults", **changes)


def test_defaults_that_follow_other_inputs():
    params = translate("minihalos-discrete", F_STAR10=-1, ALPHA_STAR=0.3, L_X=39).params
    found = [params[f"{name}_III"] for name in ("log10_eps_star", "alpha_star", "log10_L_X")]
    np.testing.assert_allclose(found, [-1.9, 0.3, 39])


@pytest.mark.parametrize("template", ["latest-discrete", "minihalos-discrete"])
def test_an_amplitude_gives_the_sigma8_that_it_gives_there(template):
    model = Model.from_21cmfast(template, A_s=2e-9, quiet=True)
    assert model.cosmology.sigma8 == pytest.approx(0.78998, 1e-3)


@pytest.mark.parametrize("template", ["latest-discrete", "minihalos-discrete", "latest", "simple"])
def test_no_input_is_dropped_in_silence(template):
    base = translate(template)
    for name, value in base.inputs.items():
        if isinstance(value, bool):
            other = not value
        else:
            other = "another" if isinstance(value, str) else 2 * (value or 1)
        try:
            changed = translate(template, **{name: other})
        except InputError as error:
            assert name in str(error) or isinstance(value, bool) or "BOX_LEN" in str(error), name
            continue
        if chosen(template) == (changed.cosmology, changed.options, changed.params):
            # More cells of the same size are the same sky.
            assert name in str(changed) or other == DEFAULTS[name] or name == "HII_DIM", name


@pytest.mark.parametrize(
    ("source", "changes", "message"),
    [
        ("const-zeta", {}, "SOURCE_MODEL = CONST-ION-EFF"),
        ("latest", {"PHOTON_CONS_TYPE": "z-photoncons", "HMF": "PS"}, "(?s)HMF = PS.*PHOTON_CONS"),
        ("latest-discrete", {"HALO_SCALING_RELATIONS_MEDIAN": True}, "RELATIONS_MEDIAN = True"),
        (["latest", "tiny"], {}, "ZPRIME_STEP_FACTOR = 1.2"),
        ("mini", {"M_TURN": 8.7}, "M_TURN = 8.7"),
        ("latest", {"L_X": 3e40}, "L_X = 3e.40.*logarithm"),
        ("latest", {"L_X": float("nan")}, "L_X must be a finite"),
        ("latest", {"USE_TS_FLUCT": "no"}, "USE_TS_FLUCT must be true or false"),
        ("latest", {"F_STAR": -1}, "Did you mean F_STAR10"),
        ("latest", {"log10_L_X": 40}, "give it to Model.run"),
        ({"AstroParams": {"L_X": 40}, "astro_params": {"L_X": 41}}, {}, "L_X is given twice"),
        ({"AstroParams": {}, "astro_option": {}}, {}, "Did you mean astro_options"),
        ({"astro_params": {}, "flag_options": {}}, {}, "flag_options is not an input"),
        ("lastest", {}, "neither a file nor a template"),
        (None, {}, "a TOML file, a template's name"),
    ],
)
def test_what_cannot_be_followed_is_refused_by_name(source, changes, message):
    with pytest.raises(InputError, match=message):
        Model.from_21cmfast(source, **changes)


@pytest.mark.parametrize("text", ["", "[AstroParams]\nL_X = \n", "file = 'run.toml'"])
def test_a_damaged_file_is_refused(tmp_path, monkeypatch, text):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "run.toml").write_text(text)
    with pytest.raises(InputError, match=r"run\.toml"):
        translate("run.toml")


def test_it_says_what_it_chose(caplog):
    with caplog.at_level(logging.WARNING):
        model = Model.from_21cmfast("latest-discrete", N_THREADS=8, rsd="none")
    assert str(model.translation) in caplog.text
    for words in ("sigma8=0.8102", "xray_metallicity=True", "rsd=none", "N_THREADS"):
        assert words in caplog.text


def test_its_names_serve_as_ours_do(default):
    theirs = default.run(X_RAY_SPEC_INDEX=1.5, POP2_ION=4000)
    assert theirs.params == default.run(alpha_X=-1.5, N_ion=4000, N_alpha=0.8 * 11090).params
    many = default.run_many({"L_X": [39, 40]}, T21={"z": Z})["T21"]
    np.testing.assert_allclose(many[0], default.run(log10_L_X=39).T21(Z))
    with pytest.raises(InputError, match="L_X sets log10_L_X"):
        default.run(L_X=40, log10_L_X=40)
    with pytest.raises(InputError, match="X_RAY_SPEC_INDEX = 6 is outside -3 to 5"):
        default.run(X_RAY_SPEC_INDEX=6)


def test_the_streaming_speeds_of_a_box_are_the_sum_over_its_modes():
    tables = Model.from_21cmfast("minihalos-discrete", quiet=True).clustering
    matter, steps = tables.cosmology.matter, np.arange(-20, 21)
    n = np.sqrt(steps[:, None, None] ** 2 + steps[:, None] ** 2 + steps**2)
    n = n[(n > 0) & (n < 20)]

    def Delta2(k):
        return np.interp(k, matter.k, matter.primordial) * tables.geometry.baryons.velocity(k) ** 2

    for side, speed in zip(*BOX_SPEEDS, strict=True):
        k = np.geomspace(20 * 2 * np.pi / side, 30, 2000)
        variance = Delta2(2 * np.pi * n / side) @ (1 / (4 * np.pi * n**3))
        assert np.sqrt(variance + np.trapezoid(Delta2(k), np.log(k))) == pytest.approx(speed, 0.01)


@pytest.mark.parametrize("template", sorted({*TEMPLATES} & {"simple", "park19", "mini-dhalos"}))
def test_the_way_back_returns(tmp_path, template):
    signal = Model.from_21cmfast(template, quiet=True).run(F_STAR10=-1.1, alpha_star=0.4)
    text = signal.to_21cmfast(tmp_path / "best.toml")
    assert tomlkit.parse(text).keys() == SECTIONS.keys()
    assert translate(tmp_path / "best.toml").params == pytest.approx(
        translate(template).params | {"log10_eps_star": -1.1, "alpha_star": 0.4}
    )


def test_a_preset_for_21cmfast_has_a_way_back(model_with, tmp_path):
    signal = model_with(preset="21cmfast_haloes", shot_noise=True).run(log10_L_X=39.5)
    signal.to_21cmfast(tmp_path / "best.toml")
    again = Model.from_21cmfast(tmp_path / "best.toml", quiet=True).run()
    np.testing.assert_allclose(again.T21(Z), signal.T21(Z), atol=5)


def test_the_way_back_says_what_21cmfast_lacks(default, model_with):
    with pytest.raises(InputError, match="own haloes and star formation"):
        model_with(preset="physical").run().to_21cmfast()
    with pytest.raises(InputError, match=r"(?s)Z_X = 0.1.*beta_esc = 1"):
        default.run(beta_esc=1, Z_X=0.1).to_21cmfast()
    with pytest.raises(InputError, match="radio: uniform"):
        model_with(preset="21cmfast_haloes", radio="uniform").run().to_21cmfast()
    with pytest.raises(InputError, match="alpha_s"):
        Model({"alpha_s": 0.01}, preset="21cmfast").run().to_21cmfast()


def fit_of(inputs, **params):
    power = {"z": [8, 10, 12, 14, 16], "k": [0.15, 0.4], "k_unit": "1/Mpc", "sigma": 1.5}
    power["mock"] = {"params": {"L_X": 40.5} if "L_X" in params else {}}
    return {
        "theory": {"classy": None, "zeus21_infer.Zeus21": {"from_21cmfast": inputs}},
        "likelihood": {"zeus21_infer.likelihoods.PowerSpectrum": power},
        "params": params,
    }


def test_a_run_has_the_same_model_and_its_own_cosmology_wins(default):
    with get_model(fit_of({"template": "latest-discrete", "M_TURN": 9}, L_X=40)) as run_model:
        run_model.add_requirements({"signal": None})
        run_model.loglike({})
        found = run_model.provider.get_signal().Delta2_21(Z, K)
    np.testing.assert_allclose(found, default.run(M_TURN=9, L_X=40).Delta2_21(Z, K), 0.005)
    with get_model(fit_of("latest-discrete", A_s=2.2e-9, H0=70)) as run_model:
        run_model.add_requirements({"signal": None})
        run_model.loglike({})
        settings = run_model.provider.get_signal().cosmology.settings
    assert (settings["H0"], settings["YHe"]) == (70, 0.24)
    assert not settings.keys() & {"h", "sigma8"}
    with pytest.raises(LoggedError, match="L_X sets log10_L_X"):
        get_model(fit_of("latest-discrete", L_X=40, log10_L_X=40))


def test_a_fit_recovers_its_parameters_resumes_and_writes_their_file(tmp_path):
    path = tmp_path / "run.toml"
    path.write_text(TOML)
    info = fit_of(
        str(path),
        L_X={"prior": {"min": 39, "max": 42}, "ref": 40.2, "proposal": 0.05},
        log10_M_turn={"prior": {"min": 8, "max": 10}, "ref": 8.9, "proposal": 0.05},
        M_TURN=None,
    )
    info |= {
        "output": str(tmp_path / "fit"),
        "sampler": {"mcmc": {"max_samples": 50, "seed": 1, "max_tries": 1000}},
    }
    run(info)
    info["sampler"]["mcmc"]["max_samples"] = 90
    rows = run(info, resume=True)[1].products()["sample"]
    np.testing.assert_allclose(rows["M_TURN"], rows["log10_M_turn"])
    assert main(["to-21cmfast", str(tmp_path / "fit")]) == 0
    best = translate(tmp_path / "fit_21cmfast.toml").inputs
    np.testing.assert_allclose([best["L_X"], best["M_TURN"]], [40.5, 8.7], atol=0.05)
    assert main(["to-21cmfast", str(tmp_path / "fit")]) == 1
