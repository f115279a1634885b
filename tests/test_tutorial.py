"""The tutorial runs from top to bottom, and its story is true."""

import re
import runpy
import sys
import warnings
from importlib.metadata import entry_points
from unittest.mock import Mock

import matplotlib.pyplot as plt
import numpy as np
import pytest

from zeus21_infer import FisherMatrix
from zeus21_infer.plots import load_run

from .reference import ROOT


def test_the_tutorial_runs(tmp_path, monkeypatch):
    pytest.importorskip("py21cmsense")
    pytest.importorskip("arviz")
    monkeypatch.chdir(tmp_path)
    script = runpy.run_path(ROOT / "docs/tutorial.py")
    block = tmp_path / "yaml/blocks/mcmc.yaml"

    def in_this_process(command, check):
        """With shorter chains. Here the commands share their imports and their run of CLASS."""
        if block.exists():
            block.write_text(block.read_text().replace("Rminus1_stop: 0.02", "Rminus1_stop: 0.1"))
        assert command[0].exists()
        (program,) = entry_points(group="console_scripts", name=command[0].name)
        monkeypatch.setattr(sys, "argv", [program.name, *command[1:]])
        assert not program.load()()

    script["follow"].__globals__["subprocess"] = Mock(run=in_this_process)
    session = script["follow"]()

    shown = re.findall(r"\(figures/(.*?)\)", (ROOT / "docs/tutorial.md").read_text("utf-8"))
    assert shown == list(script["FIGURES"])
    assert all(plt.imread(file).std() > 0 for file in script["FIGURES"].values())

    power = session["power"]
    assert power.sel(log10_L_X=38) > 5 * power.sel(log10_L_X=41)
    perfect, cautious = FisherMatrix.load("chains/hera350_fisher"), session["cautious"]
    assert perfect.errors["log10_L_X"] < cautious.errors["log10_L_X"] < 0.1
    assert cautious.errors["log10_eps_star"] > 2 * perfect.errors["log10_eps_star"]
    assert not perfect.notes and not cautious.notes

    with warnings.catch_warnings():
        warnings.simplefilter("error")  # as for a chain that has not converged
        hera, mine = load_run("chains/hera").samples, load_run("chains/mine").samples
    assert hera.mean("log10_L_X") > 40.2  # the prior's is 40
    assert mine.std(np.log(mine["T_S_z7p93"])) < hera.std(np.log(hera["T_S_z7p93"])) / 3
    assert mine.corr(["log10_L_X", "log10_eps_star"])[0, 1] < -0.3

    report = (tmp_path / "chains/hera_diagnosis.html").read_text("utf-8")
    assert re.search(r"bounds on [^<]*log10_L_X[^<]* are prior volume", report)
    examples = {}
    page = (ROOT / "docs/diagnosing.md").read_text("utf-8")
    for block in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(block, examples)
    found = examples["report"]
    assert found.information == pytest.approx(0.5, abs=0.15)
    # HERA's lowest limit, or else the lowest of its other band.
    assert found.points.nlargest(2, "influence").point.str.startswith("z = 7.929, k = 0.2281").any()
    assert found.profiles["log10_L_X"].delta_chi2.max() < 1
    assert 0.7 < found.data_outside.loc["HERA", "k"] < 0.8
