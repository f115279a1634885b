"""The import paths that modules had in earlier releases. All still work."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from .amending import amend
from .forwards import PREFIX, warn

MOVED = {
    "cli.errors": "cli.command_error",
    "cli.model": "cli.model_command",
    "coordinates": "prediction.coordinates",
    "figure_style": "results.figure_style",
    "fluctuations.cells.abundance": "fluctuations.cells.halo_bias",
    "igm.collisions": "processes.collisions",
    "likelihoods.band_powers": "likelihoods.power.band_powers",
    "likelihoods.base": "likelihoods.common.base",
    "likelihoods.covariance": "likelihoods.common.covariance",
    "likelihoods.data_points": "likelihoods.common.data_points",
    "likelihoods.download": "likelihoods.common.download",
    "likelihoods.edges": "likelihoods.global_signal.edges",
    "likelihoods.flattened_gaussian": "likelihoods.global_signal.flattened_gaussian",
    "likelihoods.foregrounds": "likelihoods.global_signal.foregrounds",
    "likelihoods.galaxies.measurements": "likelihoods.galaxies.measured_bins",
    "likelihoods.hera": "likelihoods.power.hera",
    "likelihoods.hera_idr3": "likelihoods.power.hera_idr3",
    "likelihoods.hera_releases": "likelihoods.power.hera_releases",
    "likelihoods.mock": "likelihoods.common.mock",
    "likelihoods.model_error": "likelihoods.power.model_error",
    "likelihoods.neutral_fraction": "likelihoods.reionization.neutral_fraction",
    "likelihoods.neutral_fraction_data": "likelihoods.reionization.neutral_fraction_data",
    "likelihoods.optical_depth": "likelihoods.reionization.optical_depth",
    "likelihoods.options": "likelihoods.common.check",
    "likelihoods.power.formats.units": "likelihoods.power.formats.power_units",
    "likelihoods.power_selection": "likelihoods.power.selection",
    "likelihoods.power_spectrum": "likelihoods.power.power_spectrum",
    "likelihoods.radio_background": "likelihoods.backgrounds.radio_background",
    "likelihoods.readers": "likelihoods.power.formats",
    "likelihoods.readers.eor_limits": "likelihoods.power.formats.eor_limits",
    "likelihoods.readers.hdf5": "likelihoods.power.formats.hdf5_arrays",
    "likelihoods.readers.power_files": "likelihoods.power.formats.power_files",
    "likelihoods.readers.power_grid": "likelihoods.power.formats.power_grid",
    "likelihoods.readers.power_table": "likelihoods.power.formats.power_table",
    "likelihoods.readers.quoted_limits": "likelihoods.power.formats.quoted_limits",
    "likelihoods.readers.sense": "likelihoods.power.formats.sense",
    "likelihoods.readers.sky_spectrum": "likelihoods.global_signal.sky_spectrum",
    "likelihoods.readers.units": "likelihoods.power.formats.power_units",
    "likelihoods.readers.uvpspec": "likelihoods.power.formats.uvpspec",
    "likelihoods.spectrum_noise": "likelihoods.global_signal.noise",
    "likelihoods.statistics": "likelihoods.common.statistics",
    "likelihoods.tied_optical_depth": "likelihoods.reionization.tied_optical_depth",
    "likelihoods.uvlf": "likelihoods.galaxies.uvlf",
    "likelihoods.uvlf_data": "likelihoods.galaxies.uvlf_data",
    "moved": "_released.paths",
    "other_codes": "settings.other_codes",
    "plots.parameters": "plots.shown_parameters",
    "plots.tables": "plots.summary_tables",
    "prediction.from_haloes.cells": "prediction.from_haloes.cell_contents",
    "prediction.from_haloes.fields": "prediction.from_haloes.cell_fields",
    "prediction.from_haloes.power": "prediction.from_haloes.halo_power",
    "prediction.power": "prediction.lognormal_power",
    "prediction.spectra": "prediction.field_statistics",
    "presets": "settings.presets",
    "radiation.radio": "processes.radio",
    "readers.cells": "readers.entries",
    "readers.formats.columns": "readers.formats.typed_columns",
    "readers.spectra": "readers.sed",
    "sources.first_stars": "processes.pop3",
    "sources.galaxies": "processes.pop2",
    "sources.lyman_werner": "processes.lyman_werner",
    "tables.cells": "tables.cell_tables",
    "theory.failures": "theory.rejections",
    "theory.tables": "theory.cosmology_tables",
    "theory.unused": "workarounds.internals",
}
# These modules' names now lie in several, or some of them only in the catalogue.
_BEFORE_STAGES = ["evolution", "halo_sums", "snapshots"] + [
    f"from_haloes.{name}"
    for name in (
        "evolution",
        "halo_evolution",
        "halo_snapshots",
        "shot_noise",
        "snapshots",
        "sources",
    )
]
SPLIT = {
    **{f"prediction.{name}": ("_released.old_evolution",) for name in _BEFORE_STAGES},
    "options": ("settings.options", "processes.all_inputs"),
    "parameters": ("settings.declarations", "settings.parameters", "processes.all_inputs"),
    "theory.guidance": ("workarounds.messages",),
    "theory.resuming": ("workarounds.resuming",),
    "user_functions": ("settings.loading", "settings.user_functions"),
}
# What to use in place of a module whose code is now in this folder.
_INSTEAD = {
    "_released.paths": "the old paths as they are, which need nothing of it",
    "_released.old_evolution": "the methods of the Signal that Model.run returns",
}


class MovedModules(MetaPathFinder, Loader):
    """Answers an import of an earlier path with today's module, which is loaded only then."""

    def find_spec(self, fullname: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        name = fullname.removeprefix(PREFIX)
        has_moved = name != fullname and (name in MOVED or name in SPLIT)
        return ModuleSpec(fullname, self) if has_moved else None

    def exec_module(self, module: ModuleType) -> None:
        name = module.__name__.removeprefix(PREFIX)
        parts = SPLIT.get(name) or (MOVED[name],)
        successors = " and ".join(PREFIX + part for part in parts if not part.startswith("_"))
        warn(module.__name__, successors or _INSTEAD[parts[0]])
        if name in MOVED:
            sys.modules[module.__name__] = import_module(PREFIX + MOVED[name])
            return
        for part in parts:
            names = vars(import_module(PREFIX + part))
            vars(module).update({key: names[key] for key in names if not key.startswith("_")})
        amend(module)
