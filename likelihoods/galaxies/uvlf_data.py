"""Measured UV luminosity functions: the bundled sets, users' tables, and their selection."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

from zeus21_infer.errors import InputError
from zeus21_infer.readers.table import read_table
from zeus21_infer.settings.declarations import as_number

from ..common import check
from ..common.base import DataLikelihood
from ..common.data_sets import DataSets
from ._split_tables import whole_table
from .measured_bins import Measurements
from .uvlf_table import read_bins

BUNDLED = (
    *("bouwens2021", "harikane2022", "donnan2024", "finkelstein2024", "mcleod2024", "whitler2025"),
    *("weibel2025", "naidu2025", "perezgonzalez2025", "castellano2025"),
)
CUTS = ("z_min", "z_max", "M_UV_min", "M_UV_max")
_SETS = DataSets(
    kind="UVLF",
    files=Path(__file__).with_name("data") / "uvlf_{}.csv",
    bundled=BUNDLED,
    constants=("z", "width", "H0", "Omega_m", "type", "cl", "volume"),
)


def read_measurements(path: Path, z_width: float) -> Measurements:
    """A table of bins. Those that give no redshift range get `z_width` about their z."""
    return read_bins(read_table(path), z_width)


def read_sets(
    likelihood: DataLikelihood, choice: Any, shared: Mapping[str, Any]
) -> dict[str, Measurements]:
    """The sets that the option `datasets` names. Their own settings replace the `shared`."""
    sets = {}
    known = [*CUTS, "z_width", "poisson", "file", *_SETS.file_settings]
    for name, own in check.named_settings("datasets", choice, known).items():
        settings = {**shared, **own}
        from_spacing = isinstance(own.get("width"), str) and own["width"] == "spacing"
        if "file" in own:
            own = {**own, "file": whole_table(likelihood, own)}
        table = _SETS.open(likelihood, name, {**own, "width": None} if from_spacing else own)
        z_width = check.non_negative("z_width", settings["z_width"])
        # In a user's file a column of volumes may mean something else, so there it must be asked.
        has_volume = "volume" in own or ("file" not in own and table.has("volume"))
        poisson = check.flag("poisson", own.get("poisson", has_volume))
        sets[name] = _cut(name, read_bins(table, z_width, from_spacing, poisson), settings)
        if len(sets[name].z) < len(table):
            table.reading.understood["cuts"] = f"{len(sets[name].z)} rows pass the cuts"
        if chosen := [f"{key}: {own[key]}" for key in (*CUTS, "z_width") if key in own]:
            table.reading.understood["settings"] = ", ".join(chosen)
    return sets


def _cut(name: str, data: Measurements, settings: Mapping[str, Any]) -> Measurements:
    keep = np.ones(len(data.z), dtype=bool)
    for cut in CUTS:
        if settings.get(cut) is not None:
            column, end = cut.rsplit("_", 1)
            compare = np.greater_equal if end == "min" else np.less_equal
            keep &= compare(getattr(data, column), as_number(cut, settings[cut]))
    if not keep.any():
        raise InputError(
            f"No bin of {name} passes the cuts. It covers z = {data.z.min():g} to "
            f"{data.z.max():g} and M_UV = {data.M_UV.min():g} to {data.M_UV.max():g}."
        )
    return data.select(keep)


def overlaps(sets: Sequence[tuple[str, Measurements]]) -> list[str]:
    """A phrase for each pair of sets that share redshifts, and so very likely galaxies."""
    found = []
    for (name, first), (other, second) in combinations(sets, 2):
        a, b = (np.unique(np.c_[data.z, data.z_width], axis=0) for data in (first, second))
        gap = np.abs(a[:, :1] - b[:, 0])
        shared = a[((gap < (a[:, 1:] + b[:, 1]) / 2 - 1e-6) | (gap == 0)).any(axis=1), 0]
        if len(shared):
            found.append(f"{name} and {other} near z = {', '.join(f'{z:g}' for z in shared)}")
    return found
