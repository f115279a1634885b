"""A run with every kind of survey data is drawn, and one without them computes none of them."""

import cProfile
import pstats
from pathlib import Path

import cobaya
import numpy as np
import pytest
from cobaya.yaml import yaml_load_file

from zeus21_infer.cli import plot
from zeus21_infer.cli.main import main
from zeus21_infer.plots.figures import chart_figure

from .reference import ROOT
from .surveys import HALOES, OURS, cii
from .test_clustering import BINS, LIMITS
from .test_cross_spectra import GALAXIES, GRID, LINE

SPECTRUM = {"class": OURS + "PowerSpectrum", **GRID, "sigma": 1, "mock": True}
DATA = {
    OURS + "GalaxyBias": {
        "datasets": {"paquereau2025": None, "bins": {"file": BINS}, "limits": {"file": LIMITS}},
        "mock": True,
    },
    OURS + "Emissivity": {"mock": True},
    OURS + "XrayBackground": None,
    OURS + "UVLF": {"datasets": "perezgonzalez2025"},
    "with_galaxies": SPECTRUM | {"tracer": GALAXIES},
    "with_line": SPECTRUM | {"tracer": LINE, "rsd": "none"},
    "line": SPECTRUM | {"tracer": LINE, "spectrum": "auto"},
}


def test_each_kind_is_drawn_with_its_band(tmp_path, monkeypatch):
    theory = {"classy": None, "zeus21_infer.Zeus21": HALOES | {"lines": f"{cii.__module__}:cii"}}
    info = {"theory": theory, "likelihood": DATA, "output": str(tmp_path / "all")}
    info["params"] = {"N_ion": {"prior": [4999, 5001]}}
    cobaya.run(info | {"sampler": {"mcmc": {"max_samples": 30, "seed": 1}}})
    drawn = {}

    def record(chart, bands, path):
        drawn[chart.name] = chart, bands, chart_figure(chart, bands)

    monkeypatch.setattr(plot, "draw_chart", record)
    assert main(["plot", str(tmp_path / "all"), "--draws", "5"]) == 0
    panels = {"bias": 6, "emissivity": 1, "xray": 1, "cross_power": 4, "tracer_power": 2, "UVLF": 2}
    assert {name: len(drawn[name][2].axes) for name in panels} == panels

    # The mocks have no noise, so they lie on the median.
    for name in ("bias", "emissivity", "cross_power", "tracer_power"):
        chart, bands, _ = drawn[name]
        for panel in chart.panels:
            median = bands[panel.prediction].quantiles[(2, *panel.index)]
            (points,) = panel.points
            at_data = np.interp(points.x, panel.x, median)
            scale = np.abs(at_data).max()
            assert at_data == pytest.approx(points.data.value[points.rows], abs=0.02 * scale)

    (panel,), bands = drawn["xray"][0].panels, drawn["xray"][1]
    assert panel.points[0].data.value[0] == pytest.approx(1.32e-12 / np.log(2), rel=1e-6, abs=0)
    assert 1e-13 < np.interp(1.4, panel.x, bands[panel.prediction].quantiles[2, 0]) < 3e-13


def test_a_run_that_does_not_ask_computes_none_of_it():
    info = yaml_load_file(str(ROOT / "yaml" / "cosmology.yaml"))
    with cProfile.Profile() as profile:
        run = cobaya.get_model(info)
        assert np.isfinite(run.logpost(run.prior.reference()))
    called = {(Path(file).stem, name) for file, _, name in pstats.Stats(profile).stats}
    assert ("halo_power", "angular_power") in called
    unasked = {"census", "galaxy_samples", "xray_sky", "tracers"}
    in_use = {(file, name) for file, name in called if file in unasked}
    assert not in_use and not {name for _, name in called} & {"emissivity", "early_boost"}
