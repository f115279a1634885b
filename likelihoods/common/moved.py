"""The import paths that modules had before each kind of data got its folder. All still work."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

PACKAGE = "zeus21_infer.likelihoods"
MOVED = {
    "band_powers": "power.band_powers",
    "base": "common.base",
    "covariance": "common.covariance",
    "data_points": "common.data_points",
    "download": "common.download",
    "edges": "global_signal.edges",
    "flattened_gaussian": "global_signal.flattened_gaussian",
    "foregrounds": "global_signal.foregrounds",
    "hera": "power.hera",
    "hera_idr3": "power.hera_idr3",
    "hera_releases": "power.hera_releases",
    "mock": "common.mock",
    "model_error": "power.model_error",
    "neutral_fraction": "reionization.neutral_fraction",
    "neutral_fraction_data": "reionization.neutral_fraction_data",
    "optical_depth": "reionization.optical_depth",
    "options": "common.check",
    "power_selection": "power.selection",
    "power_spectrum": "power.power_spectrum",
    "radio_background": "backgrounds.radio_background",
    "readers": "power.formats",
    "readers.eor_limits": "power.formats.eor_limits",
    "readers.hdf5": "power.formats.hdf5_arrays",
    "readers.power_files": "power.formats.power_files",
    "readers.power_grid": "power.formats.power_grid",
    "readers.power_table": "power.formats.power_table",
    "readers.quoted_limits": "power.formats.quoted_limits",
    "readers.sense": "power.formats.sense",
    "readers.sky_spectrum": "global_signal.sky_spectrum",
    "readers.uvpspec": "power.formats.uvpspec",
    "spectrum_noise": "global_signal.noise",
    "statistics": "common.statistics",
    "tied_optical_depth": "reionization.tied_optical_depth",
    "uvlf": "galaxies.uvlf",
    "uvlf_data": "galaxies.uvlf_data",
}


class MovedModules(MetaPathFinder, Loader):
    """Answers an import of an earlier path with the module itself, which is loaded only then."""

    def find_spec(self, fullname: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        inside = fullname.removeprefix(f"{PACKAGE}.")
        return ModuleSpec(fullname, self) if inside != fullname and inside in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        place = MOVED[module.__name__.removeprefix(f"{PACKAGE}.")]
        sys.modules[module.__name__] = import_module(f"{PACKAGE}.{place}")
