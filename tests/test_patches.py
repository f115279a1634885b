"""What we assume of Cobaya where we wrap it or reach into it, and that others' runs are spared.

If one of these fails after an upgrade of Cobaya, the code to change is in zeus21_infer/workarounds.
"""

import inspect
import subprocess
import sys

import pytest
import yaml
from cobaya import get_model, run
from cobaya.bib import get_bib_info
from cobaya.collection import SampleCollection
from cobaya.log import LoggedError, exception_handler
from cobaya.model import Model
from cobaya.output import Output
from cobaya.post import post
from cobaya.sampler import Sampler
from cobaya.yaml import yaml_load_file

from zeus21_infer.likelihoods import DataLikelihood
from zeus21_infer.workarounds import internals, patches

from .beside_others import build, requiring
from .reference import ROOT


class Ours(DataLikelihood):
    """Makes a run ours, at no cost."""

    params = {"a": None}

    def logp(self, **_):
        return 0.0


OURS = {"ours": {"class": f"{__name__}.Ours"}}
USED_ARGUMENTS = {
    (Model, "__init__"): {"self", "info_params", "info_likelihood", "info_theory"},
    (Model, "_assign_params"): {"self"},
    (Model, "get_param_blocking_for_sampler"): {"self", "split_fast_slow"},
    (Output, "check_and_dump_info"): {"self", "updated_info", "cache_old", "check_compatible"},
    (Output, "__init__"): {"self", "prefix", "force", "infix"},
    (SampleCollection, "out_update"): {"self"},
    (Sampler, "__init__"): {"self", "model", "output"},
}


def toy(ours, likelihood="lambda a: -a**2", **blocks):
    return {
        "likelihood": {"line": likelihood} | (OURS if ours else {}),
        "params": {"a": {"prior": [0, 1]}},
        "sampler": {"mcmc": {"max_samples": 5, "seed": 1}},
    } | blocks


@pytest.fixture(autouse=True)
def installed():
    patches.activate()


@pytest.mark.parametrize("target", patches.PATCHES, ids=lambda t: f"{t[0].__name__}.{t[1]}")
def test_each_wrapped_method_still_has_the_arguments_that_we_read(target):
    parameters = inspect.signature(getattr(*target).__wrapped__).parameters
    assert USED_ARGUMENTS[target] <= parameters.keys()
    assert all(p.kind is p.POSITIONAL_OR_KEYWORD for p in parameters.values())


@pytest.mark.parametrize(
    ("function", "names"),
    [
        (post, "info_in add out_combined dropped_theory dummy_model_in output_in"),
        (post, "output_out out_func_parameterization out_prefix"),
        (run, "info infix out"),
        (get_bib_info, "used_components component_infos"),
    ],
)
def test_cobaya_still_has_the_variables_that_we_read(function, names):
    code = inspect.unwrap(function).__code__
    assert set(names.split()) <= {*code.co_varnames, *code.co_cellvars}


def test_our_bookkeeping_of_dependencies_is_cobayas():
    params = {
        "h": {"prior": [0.6, 0.8]},
        "x": {"prior": [0, 1], "drop": True},
        "y": "lambda x: 2 * x",
    }
    likelihoods = {"bao": requiring({"Hubble": {"z": [1]}}), "line": "lambda y: y"}
    model = build(params, likelihoods, ours=False)
    speeds = {name: set(parts) for name, parts in model.sampled_dependence.items()}
    watched = [set(names) for names in model._params_of_dependencies]
    classy = model.theory["classy"]
    internals.set_inputs(model, classy, classy.input_params)
    assert {name: set(parts) for name, parts in model.sampled_dependence.items()} == speeds
    assert model._params_of_dependencies == watched and {"h"} in watched
    assert internals.needs(model, model.likelihood["bao"], classy)


def test_importing_changes_nothing_in_cobaya():
    script = """
import sys, cobaya, cobaya.bib, cobaya.log, cobaya.theories.classy
cobaya.log.logger_setup()
def state():
    owners = [m for name, m in sys.modules.items() if name in names]
    owners += [c for m in owners for c in vars(m).values() if isinstance(c, type)]
    functions = [v for owner in owners for v in vars(owner).values() if inspect.isfunction(v)]
    return functions, sys.excepthook
import inspect
names = {name for name in sys.modules if name.startswith("cobaya")}
before = state()
from zeus21_infer import *
from zeus21_infer.likelihoods import *
assert state() == before
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_importing_without_numba_adds_no_handler_to_the_log():
    script = """
import logging, sys
sys.modules["numba"] = None
import zeus21_infer.cli._ready_run
from zeus21_infer import *
from zeus21_infer.likelihoods import *
assert not logging.root.handlers
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_numbers_in_text_are_read_for_our_runs_only():
    params = {"a": "1e-3"}
    assert get_model(toy(True, params=params)).loglike({})[0] == pytest.approx(-1e-6)
    with pytest.raises(LoggedError, match="not an actual function"):
        get_model(toy(False, params=params))


def test_the_exception_handler_is_ours_for_our_runs_only():
    get_model(toy(True))
    assert sys.excepthook is not exception_handler
    get_model(toy(False))
    assert sys.excepthook is exception_handler


def test_classy_forgets_the_k_max_of_sigma_R_unless_we_remind_it():
    def likelihoods():
        spheres = {"sigma_R": {"z": [0], "R": [8.0], "k_max": 2}}
        return {"first": requiring(spheres), "second": requiring({"Hubble": {"z": [1]}})}

    assert build({}, likelihoods()).theory["classy"].extra_args["P_k_max_1/Mpc"] == 2
    with pytest.raises(KeyError, match="k_max"):
        build({}, likelihoods(), ours=False)


def test_dragging_with_one_speed_is_turned_off_for_our_runs_only(tmp_path, caplog):
    def dragging(rows):
        return {"mcmc": {"drag": True, "max_samples": rows, "seed": 1}}

    output = str(tmp_path / "run")
    run(toy(True, sampler=dragging(5), output=output))
    assert "Dragging disabled" in caplog.text
    _, sampler = run(toy(True, sampler=dragging(9), output=output), resume=True)
    assert len(sampler.collection) == 9
    with pytest.raises(LoggedError, match="same speed"):
        run(toy(False, sampler=dragging(5)))


@pytest.mark.parametrize("name", ["LOFAR 2025", "LOFAR\t2025", "LOFAR*2025"])
@pytest.mark.parametrize("kind", ["likelihood", "prior"])
def test_a_name_that_would_spoil_the_chain_is_refused(kind, name, tmp_path):
    def named(ours):
        info = toy(ours)
        return info | {kind: info.get(kind, {}) | {name: "lambda a: -a"}}

    with pytest.raises(LoggedError, match="Call it LOFAR_2025"):
        run(named(True), output=str(tmp_path / "ours"))
    assert not list(tmp_path.iterdir())
    run(named(True))  # without files it does no harm
    run(named(False), output=str(tmp_path / "theirs"))


def test_a_false_start_is_forgotten_for_our_runs_only(tmp_path):
    for ours in True, False:
        with pytest.raises(LoggedError):
            run(toy(ours, "lambda typo: 0"), output=str(tmp_path / str(ours)))
    run(toy(True), output=str(tmp_path / "True"))
    with pytest.raises(LoggedError, match="not compatible"):
        run(toy(False), output=str(tmp_path / "False"))


@pytest.mark.parametrize("ours", [True, False])
def test_the_record_of_an_unfinished_polychord_run_is_kept(ours, tmp_path):
    def start(highest):
        info = toy(ours, sampler={"polychord": {"path": str(tmp_path)}})
        with pytest.raises(LoggedError) as error:
            run(info | {"params": {"a": {"prior": [0, highest]}}}, output=str(tmp_path / "r"))
        return str(error.value)

    start(1)  # PolyChord is not in that folder, so this leaves only the records
    (tmp_path / "r_polychord_raw").mkdir(exist_ok=True)
    (tmp_path / "r_polychord_raw" / "r.resume").write_text("state")
    record = (tmp_path / "r.updated.yaml").read_text()
    assert "not compatible" in start(5)
    assert (tmp_path / "r.updated.yaml").read_text() == record


def test_files_are_recorded_for_our_runs_only(tmp_path):
    for ours in True, False:
        run(toy(ours, lambda a: -a), output=str(tmp_path / str(ours)))
    assert [path.name for path in tmp_path.glob("*.json")] == ["True.checksums.json"]


def cited(info):
    return "\n".join(text for kind in get_bib_info(info)[1].values() for text in kind.values())


def test_cobaya_bib_cites_entries_that_have_a_class(tmp_path, caplog):
    (tmp_path / "cited_plugin").mkdir()
    (tmp_path / "cited_plugin" / "__init__.py").write_text(
        "from cobaya.likelihood import Likelihood\nclass Survey(Likelihood): pass\n"
    )
    (tmp_path / "cited_plugin" / "Survey.bibtex").write_text("@article{Survey2030}")
    info = yaml_load_file(str(ROOT / "yaml" / "joint.yaml"))
    info["likelihood"]["mine"] = {"class": "cited_plugin.Survey", "python_path": str(tmp_path)}
    text = cited(info)
    for key in ("Bouwens2021", "Donnan2024", "HERA:2023", "Planck2018", "Greig2022", "Survey2030"):
        assert text.count(f"@article{{{key}") == 1
    assert "ERROR" not in caplog.text
    cited(yaml.safe_load("likelihood: {mine: {class: one}}"))
    assert "Could not identify component 'mine'" in caplog.text


def test_every_bundled_data_set_has_its_reference():
    data = ROOT / "likelihoods"
    sets = {"UVLF": [path.stem.removeprefix("uvlf_") for path in data.rglob("uvlf_*.csv")]}
    for name, file in ("NeutralFraction", "neutral_fraction"), ("OpticalDepth", "optical_depth"):
        lines = (
            (data / "reionization" / "data" / f"{file}.csv")
            .read_text(encoding="utf-8")
            .splitlines()
        )
        sets[name] = [line.split(",")[0].split("_")[0] for line in lines if line[0] != "#"][1:]
    for name, papers in sets.items():
        text = cited({"likelihood": {f"zeus21_infer.likelihoods.{name}": None}}).lower()
        assert papers and all(f"@article{{{paper}," in text for paper in papers)
