"""What the first release computed, and a chain that it wrote."""

import json
import shutil

import numpy as np
import pytest
from cobaya import run
from cobaya.log import LoggedError
from cobaya.yaml import yaml_load_file

from zeus21_infer.plots.posterior import model_input

from .reference import DATA


@pytest.mark.parametrize(
    "case", json.loads((DATA / "released.json").read_text()), ids=lambda c: "-".join(c["options"])
)
def test_results_are_unchanged(model_with, case):
    options = case["options"]
    if options.get("preset") == "21cmfast":
        options = options | {"preset": "21cmfast_legacy"}
    signal, z = model_with(**options).run(), [8, 12, 18]
    # Other versions of CLASS differ at this level.
    np.testing.assert_allclose(signal.T21(z), case["T21"], rtol=2e-3)
    np.testing.assert_allclose(signal.Delta2_21(z, [0.1, 0.5]), case["Delta2_21"], rtol=4e-3)
    assert signal.tau_e == pytest.approx(case["tau_e"], rel=1e-3)


@pytest.fixture
def chain(tmp_path, monkeypatch):
    shutil.copytree(DATA / "released_chain", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    # Cobaya refuses a chain from a later version of itself or of CLASS, which is not the subject.
    record = tmp_path / "chain.updated.yaml"
    lines = record.read_text().splitlines(keepends=True)
    record.write_text("".join(line for line in lines if not line.startswith("version:")))
    return tmp_path / "chain.1.txt"


@pytest.mark.parametrize("source", ["run.yaml", "chain.updated.yaml"])
def test_a_released_chain_resumes_with_its_own_model(chain, source, caplog):
    before = chain.read_text()
    for samples in 16, 24:
        info = yaml_load_file(source)
        info["sampler"]["mcmc"]["max_samples"] = samples
        _, sampler = run(info, resume=True)
        assert sampler.model.theory["zeus21_infer.Zeus21"].options.preset == "21cmfast_legacy"
    assert "It goes on with 21cmfast_legacy" in caplog.text
    assert "have changed" not in caplog.text
    rows = np.loadtxt(chain)
    assert chain.read_text().startswith(before) and len(rows) == 24
    assert sampler.model.logpost(rows[0, 2:3]) == pytest.approx(-rows[0, 1], abs=0.01)


def test_a_released_chain_is_reweighted_and_plotted_with_its_own_model(chain):
    again = {"remove": {"params": ["T_S_z7p93"]}, "add": {"params": {"T_S_z7p93": None}}}
    new = run({"output": "chain", "post": again | {"suffix": "new"}})[1].samples(combined=True)
    np.testing.assert_allclose(new["T_S_z7p93"], np.loadtxt(chain)[:, 3], rtol=2e-3)
    for record in "chain.updated.yaml", "chain.post.new.updated.yaml":
        theory = model_input(chain.with_name(record))["theory"]["zeus21_infer.Zeus21"]
        assert theory["preset"] == "21cmfast_legacy"


@pytest.mark.parametrize(
    ("kind", "change"),
    [("theory", {"self_absorption": True}), ("likelihood", {"model_error": True})],
)
def test_a_new_option_that_is_on_stops_it(chain, kind, change):
    info = yaml_load_file("run.yaml")
    name = list(info[kind])[-1]
    info[kind][name] = (info[kind][name] or {}) | change
    with pytest.raises(LoggedError, match="not compatible"):
        run(info, resume=True)
