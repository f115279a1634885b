"""The names and import paths of earlier releases still lead to today's code."""

import subprocess
import sys
from importlib import import_module

import pytest
from cobaya.component import get_component_class

from zeus21_infer import likelihoods
from zeus21_infer._released.paths import MOVED, SPLIT

pytestmark = pytest.mark.filterwarnings(r"ignore:zeus21_infer\.:DeprecationWarning")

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
    "readers.units": "to_mK2",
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
    assert f"<string>:1: DeprecationWarning: {OURS}.mock is deprecated" in done.stderr


@pytest.mark.parametrize("path", [*MOVED, *SPLIT])
def test_every_moved_module_still_imports_with_a_warning(path, monkeypatch):
    name = f"zeus21_infer.{path}"
    monkeypatch.delitem(sys.modules, name, raising=False)  # only the first import warns
    with pytest.warns(DeprecationWarning, match=f"{name} is deprecated. Use ") as caught:
        module = import_module(name)
    assert {w.filename for w in caught if str(w.message).startswith(name)} == {__file__}
    assert [name for name in vars(module) if name[0] != "_"]


def test_a_program_for_the_first_release_finds_its_names():
    from zeus21_infer.figure_style import RC  # noqa: F401
    from zeus21_infer.igm.gas import brightness_scale  # noqa: F401
    from zeus21_infer.options import Options, rsd_moments
    from zeus21_infer.parameters import OPTIONAL_PARAMETERS, PARAMETERS, Parameter
    from zeus21_infer.physics import Physics
    from zeus21_infer.presets import PRESETS
    from zeus21_infer.sources.emission import Population
    from zeus21_infer.sources.first_stars import FirstStars
    from zeus21_infer.theory.unused import skip_if_unused  # noqa: F401

    options = Options.from_input(preset="zeus21", pop3=True)
    assert (options.pop3, options.streaming, options.radio) == (True, "mean_speed", "none")
    assert Physics(options).defaults["N_ion_III"] == 5000 and "zeus21" in PRESETS
    assert isinstance(PARAMETERS["log10_L_X"], Parameter) and rsd_moments(1) == (1, 0)
    assert "A_LW" in OPTIONAL_PARAMETERS["pop3: true"] and issubclass(FirstStars, Population)


def test_moved_functions_take_their_released_keywords():
    from zeus21_infer.igm.collisions import collisional_coupling
    from zeus21_infer.user_functions import checked_output

    by_name = collisional_coupling(n_H=1e-3, x_e=2e-4, T_k=20.0, T_radio=80.0)
    assert by_name == collisional_coupling(1e-3, 2e-4, 20.0, 80.0)
    assert checked_output(option="sfr", values=2, shape=(2,)).tolist() == [2.0, 2.0]
