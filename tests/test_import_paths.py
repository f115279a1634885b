"""The names and import paths of earlier releases still lead to today's likelihoods."""

import subprocess
import sys
from importlib import import_module

import pytest
from cobaya.component import get_component_class

from zeus21_infer import likelihoods

OURS = "zeus21_infer.likelihoods"
RELEASED = {
    "band_powers": "BandPowers",
    "base": "DataLikelihood",
    "covariance": "cholesky_factor",
    "data_points": "DataPoints",
    "download": "RemoteFile",
    "flattened_gaussian": "flattened_gaussian",
    "foregrounds": "foreground_model",
    "hera_idr3": "load_idr3",
    "mock": "Mock",
    "neutral_fraction_data": "read_constraints",
    "options": "positive",
    "readers.sky_spectrum": "SkySpectrum",
    "readers.uvpspec": "read_uvpspec",
    "statistics": "upper_limit_loglike",
    "uvlf_data": "read_measurements",
}
CLASSES = {
    "edges": "EDGES",
    "global_signal": "GlobalSignal",
    "hera": "HERA",
    "neutral_fraction": "NeutralFraction",
    "optical_depth": "OpticalDepth",
    "power_spectrum": "PowerSpectrum",
    "radio_background": "RadioBackground",
    "tied_optical_depth": "TiedOpticalDepth",
    "uvlf": "UVLF",
}


@pytest.mark.parametrize(("module", "name"), RELEASED.items())
def test_an_earlier_path_gives_the_same_object(module, name):
    found = getattr(import_module(f"{OURS}.{module}"), name)
    assert found is getattr(sys.modules[found.__module__], name)


@pytest.mark.parametrize(("module", "name"), CLASSES.items())
def test_cobaya_finds_a_class_by_each_of_its_names(module, name):
    cls = getattr(likelihoods, name)
    for spelling in (name, module, f"{module}.{name}"):
        assert get_component_class(f"{OURS}.{spelling}", "likelihood") is cls
    assert cls.get_qualified_class_name() == f"{OURS}.{name}"
    assert "@" in cls.get_bibtex() and cls.get_yaml_file()


def test_earlier_paths_work_as_a_programs_first_import():
    code = (
        f"from {OURS}.readers.hdf5 import open_hdf5; from {OURS} import mock;"
        f"import {OURS}.statistics, zeus21_infer; print({OURS}.statistics.__name__, mock.Mock)"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert "common.statistics" in done.stdout
