"""A stored chain meets a changed model: in `post`, and on resuming."""

import re
import shutil

import numpy as np
import pytest
import yaml
from cobaya import post, run
from cobaya.log import LoggedError

from zeus21_infer import Model

from .test_class_inputs import computing
from .test_operations import columns
from .test_patches import OURS, toy

DEPTH, ENGINE = "zeus21_infer.likelihoods.OpticalDepth", "zeus21_infer.Zeus21"
LAW = "def law(haloes, params):\n    return 0.02 * haloes.exponential_accretion\n"
X_HI = "z,x_HI,error\n7,0.50,0.08\n"


def chain_input(rows=12):
    neutral = {"class": "zeus21_infer.likelihoods.NeutralFraction"}
    return {
        "output": "a",
        "theory": {"classy": {"extra_args": {"non_linear": "none"}}, ENGINE: {"sfr": "own:law"}},
        "likelihood": {DEPTH: None, "mine": neutral | {"datasets": {"x": {"file": "x_HI.csv"}}}},
        "params": {
            "log10_f_esc": {"prior": [-2.5, 0], "ref": -1, "proposal": 0.1},
            "tau_e": None,
            "H0": None,
            "twice_tau": {"derived": "lambda tau_e: 2 * tau_e"},
        },
        "sampler": {"mcmc": {"max_samples": rows, "seed": 1, "measure_speeds": False}},
    }


@pytest.fixture(scope="module")
def sampled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sampled")
    (folder / "own.py").write_text(LAW)
    (folder / "x_HI.csv").write_text(X_HI)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        run(chain_input())
    return folder


@pytest.fixture
def folder(sampled, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(sampled, tmp_path / "moved"))
    return tmp_path / "moved"


def edit(file, old, new):
    file.write_text(file.read_text().replace(old, new))


def warnings_in(caplog):
    return "\n".join(r.getMessage() for r in caplog.records if r.levelname == "WARNING")


def reweight(add, remove=()):
    changes = {"suffix": "new", "add": add, "remove": dict(remove)}
    return run({"output": "a", "force": True, "post": changes})[1].samples(combined=True)


def depth_again(**add):
    return {"likelihood": {DEPTH: None}} | add, {"likelihood": [DEPTH]}


YUNG = {ENGINE: {"mass_function": "yung"}}


@pytest.mark.parametrize(
    ("add", "cause"),
    [
        ({"theory": YUNG}, "mass_function"),
        ({"theory": {"classy": {"extra_args": {"N_ur": 4}}}}, "extra_args"),
        ({"params": {"alpha_esc": -0.5}}, "alpha_esc"),
        ({"params": {"n_s": 0.9}}, "n_s"),
        ({"params": {"m_wdm": 3}}, "m_wdm"),
    ],
)
def test_post_never_reads_what_the_old_model_stored(folder, add, cause):
    with pytest.raises(LoggedError, match=f"{cause} changed. But tau_e would be read"):
        reweight(*depth_again(**add))


def test_post_notices_an_edited_function_and_a_function_of_a_stored_value(folder):
    edit(folder / "own.py", "0.02", "0.04")
    with pytest.raises(LoggedError, match=r"own\.py changed. But twice_tau would be read"):
        reweight({"prior": {"p": "lambda twice_tau: -twice_tau"}})


def test_the_cure_that_post_names_gives_the_new_models_weights(folder, cosmology, caplog):
    add, remove = depth_again(theory=YUNG)
    with pytest.raises(LoggedError) as error:
        reweight(add, remove)
    cure = yaml.safe_load(str(error.value).partition("\n\n")[2])
    new, old = reweight(add | cure["add"], remove | cure["remove"]), columns(folder / "a.1.txt")
    engine = Model(cosmology, sfr="own:law", mass_function="yung")
    tau_e = np.array([engine.run(log10_f_esc=each).tau_e for each in old["log10_f_esc"]])
    np.testing.assert_allclose(new["tau_e"], tau_e, rtol=1e-4)
    assert np.all(tau_e < 0.97 * old["tau_e"])
    ratio = new["weight"] / old["weight"]
    ratio *= np.exp((((tau_e - 0.0544) / 0.0073) ** 2 - old[f"chi2__{DEPTH}"]) / 2)
    np.testing.assert_allclose(ratio, ratio[0], rtol=2e-3)
    assert "keep the old model's values: twice_tau, mine." in warnings_in(caplog)


@pytest.mark.parametrize(
    "add",
    [
        {"params": {"x_HI_z7": None}},
        {"prior": {"p": "lambda log10_f_esc: -log10_f_esc**2"}},
        {"theory": {ENGINE: {"sfr": "own:law", "speed": 3}}, "likelihood": {"h": "lambda H0: -H0"}},
    ],
    ids=lambda add: "-".join(add),
)
def test_post_of_the_same_model_works_with_a_stored_H0(folder, add, caplog):
    np.testing.assert_allclose(reweight(add)["H0"], 67.81)
    assert "old model" not in caplog.text


def test_post_warns_of_edited_data_that_it_does_not_read_again(folder, caplog):
    edit(folder / "x_HI.csv", "0.50", "0.35")
    reweight(*depth_again())
    assert "x_HI.csv changed since the chain was made, but mine keeps" in warnings_in(caplog)


def test_post_adds_us_to_a_chain_that_did_not_have_us(tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    info = {
        "output": "a",
        "theory": {"classy": {"extra_args": {"non_linear": "none"}}},
        "likelihood": {"cmb": "lambda A_s: -(A_s / 1e-9 - 2)**2", "one": None},
        "params": {"A_s": {"prior": [1e-9, 3e-9], "proposal": 1e-10}, "h": 0.7, "H0": None},
        "sampler": {"mcmc": {"max_samples": 4, "seed": 1, "measure_speeds": False}},
    }
    run(info)
    new = reweight({"theory": {ENGINE: None}, "params": {"tau_e": None}})
    expected = Model({"h": 0.7, "A_s": new["A_s"].iloc[-1]}).run().tau_e
    assert new["tau_e"].iloc[-1] == pytest.approx(expected, rel=1e-4)
    assert "old model" not in caplog.text


def test_post_does_not_leave_class_without_a_stored_input(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    theory = {"classy": {"requires": ["omega_b"], "extra_args": {"non_linear": "none"}}}
    info = {
        "theory": theory | computing("omega_b", 0.03) | {ENGINE: None},
        "likelihood": {"flat": "lambda a: 0"},
        "params": {"a": {"prior": [0, 1]}, "x": 1, "omega_b": None, "tau_e": None},
        "sampler": {"mcmc": {"max_samples": 3, "seed": 1, "measure_speeds": False}},
    }
    updated, sampler = run(info)

    def recomputed(*names):
        changes = {"remove": {"params": names}, "add": {"params": dict.fromkeys(names)}}
        return post(updated | {"post": changes}, sampler.samples())[1].samples(combined=True)

    with pytest.raises(LoggedError, match="classy requires omega_b"):
        recomputed("tau_e")
    np.testing.assert_allclose(recomputed("tau_e", "omega_b")["tau_e"], sampler.samples()["tau_e"])


@pytest.mark.parametrize(("file", "old", "new"), [("x_HI.csv", "50", "35"), ("own.py", "02", "03")])
def test_an_edit_stops_the_chain_from_resuming(folder, file, old, new):
    stored = {name: (folder / name).read_text() for name in ("a.1.txt", "a.checksums.json")}
    edit(folder / file, old, new)
    with pytest.raises(LoggedError, match=rf"changed since this chain began, in {re.escape(file)}"):
        run(chain_input(20), resume=True)
    assert all((folder / name).read_text() == text for name, text in stored.items())


def test_a_moved_chain_resumes_in_silence(folder, caplog):
    assert len(run(chain_input(20), resume=True)[1].collection) == 20
    assert "changed" not in warnings_in(caplog)


def test_an_edit_that_changes_no_number_only_warns(folder, caplog):
    edit(folder / "own.py", "def", "# A comment.\ndef")
    (folder / "x_HI.csv").write_bytes(X_HI.replace("\n", "\r\n").encode("utf-8-sig"))
    assert len(run(chain_input(20), resume=True)[1].collection) == 20
    assert "own.py, x_HI.csv changed since this chain began. It goes on" in warnings_in(caplog)


PLUGIN = """
from pathlib import Path
from cobaya.likelihood import Likelihood

class Plugin(Likelihood):
    file: str = "slope.txt"
    params = {"a": None}

    def logp(self, a, **_):
        return -a * float(Path(self.file).read_text()) * float(Path("unnamed.txt").read_text())
"""


@pytest.fixture
def plugin_chain(tmp_path, monkeypatch):
    """Goes on with a chain of a plugin that knows nothing of us."""
    monkeypatch.chdir(tmp_path)
    module = f"plugin_{tmp_path.name}"
    for name, text in (f"{module}.py", PLUGIN), ("slope.txt", "1"), ("unnamed.txt", "1"):
        (tmp_path / name).write_text(text)

    def sample(rows, **flags):
        info = toy(True, output="a", sampler={"mcmc": {"max_samples": rows, "seed": 1}})
        info["likelihood"] = OURS | {f"{module}.Plugin": {"python_path": "."}}
        return len(run(info, **flags)[1].collection)

    sample(5)
    assert f"{module}.py" in (tmp_path / "a.checksums.json").read_text()
    return sample


def test_a_plugins_file_is_noticed_and_may_be_overruled(plugin_chain, tmp_path, caplog):
    (tmp_path / "slope.txt").write_text("2")
    with pytest.raises(LoggedError, match=r"in slope\.txt\. At a stored sample, chi2__plugin"):
        plugin_chain(10, resume=True)
    assert plugin_chain(10, resume=True, allow_changes=True) == 10
    assert plugin_chain(15, resume=True) == 15
    (tmp_path / "slope.txt").write_text("3")
    assert plugin_chain(5, force=True) == 5
    assert plugin_chain(10, resume=True) == 10


@pytest.mark.parametrize("record", ["kept", "absent", "damaged"])
def test_a_change_that_no_record_shows_gets_a_warning(plugin_chain, tmp_path, record, caplog):
    (tmp_path / "unnamed.txt").write_text("2")
    if record == "absent":  # as for a released chain
        (tmp_path / "a.checksums.json").unlink()
    elif record == "damaged":
        (tmp_path / "a.checksums.json").write_text('{"a": ')
    assert plugin_chain(10, resume=True) == 10
    assert "have changed since this chain began. At a stored sample" in warnings_in(caplog)
