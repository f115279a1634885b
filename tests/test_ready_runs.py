"""Every ready run takes a few steps, and every component documents itself."""

import numpy as np
import pytest
from cobaya import get_model, run
from cobaya.bib import bib_script
from cobaya.doc import doc_script
from cobaya.yaml import yaml_load, yaml_load_file

from zeus21_infer import likelihoods
from zeus21_infer.cli.main import main

from .reference import ROOT

TO_INSTALL = {"EDGES": "global", "SDC3b": "sdc3b"}
COMPONENTS = ["zeus21_infer.Zeus21", "zeus21_infer.Nautilus"] + [
    f"zeus21_infer.likelihoods.{name}"
    for name in likelihoods.__all__
    if name not in ("DataLikelihood", "DataPoints", "Pointwise")
]


@pytest.fixture(scope="module")
def copied(tmp_path_factory):
    folder = tmp_path_factory.mktemp("my runs")
    assert main(["init", str(folder)]) == 0
    return folder


@pytest.mark.parametrize("name", sorted(path.stem for path in (ROOT / "yaml").glob("*.yaml")))
def test_ready_run(copied, name, tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    info = yaml_load_file(str(copied / f"{name}.yaml"))
    assert info["output"] == f"chains/{name}"
    if any(key.startswith("planck") for key in info["likelihood"]):
        pytest.skip("needs Planck's data; test_planck.py runs it")
    if any("array" in (options or ()) for options in info["likelihood"].values()):
        pytest.importorskip("py21cmsense")
    for key, options in info["likelihood"].items():
        if data := TO_INSTALL.get(key.rpartition(".")[2]):
            if not (folder := ROOT.parent / "shared" / "data" / data).is_dir():
                pytest.skip(f"needs the data of {key} in {folder}")
            info["likelihood"][key] = (options or {}) | {"path": str(folder)}
    if "mcmc" in info["sampler"]:
        info["sampler"]["mcmc"] |= {"max_samples": 12, "seed": 0}
        chain = run(info)[1].products()["sample"]
        assert len(chain) >= 12 and np.isfinite(chain.data.to_numpy()).all()
    else:
        model = get_model(info)
        assert np.isfinite(model.logpost(model.prior.reference()))
    assert "bubbles: true" not in caplog.text


def test_init_never_overwrites_an_edit(tmp_path, capsys):
    assert main(["init", str(tmp_path)]) == main(["init", str(tmp_path)]) == 0
    (tmp_path / "hera.yaml").write_text("mine")
    assert main(["init", str(tmp_path)]) == 1
    assert (tmp_path / "hera.yaml").read_text() == "mine" and "differs" in capsys.readouterr().err


@pytest.mark.parametrize("component", COMPONENTS)
def test_cobaya_doc_and_bib(component, capsys):
    doc_script([component])
    printed = capsys.readouterr().out
    block = next(iter(yaml_load(printed).values()))
    assert block[component]
    bib_script([component])
    printed = capsys.readouterr().out
    assert "no bibliography" not in printed.lower() and printed.count("@") >= 2
