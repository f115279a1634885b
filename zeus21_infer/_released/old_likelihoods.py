"""The readers of luminosity functions, as release 373bc99 called them."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from ..likelihoods.common.base import DataLikelihood
from ..likelihoods.galaxies.measured_bins import Measurements
from ..likelihoods.galaxies.uvlf_data import read_sets
from ..likelihoods.power.formats import power_units


def select_sets(
    choice: Any, cuts: Mapping[str, Any], z_width: float, locate: Callable[[str], Path]
) -> dict[str, Measurements]:
    """As `read_sets`, outside a likelihood. `locate` finds the files."""
    reader: Any = DataLikelihood({}, name="UVLF")
    reader.locate = locate
    return read_sets(reader, choice, {**cuts, "z_width": z_width})


def to_per_Mpc3_mag(unit: str | None, source: object) -> float:
    """The factor that takes a φ in `unit`, such as 10^-6 Mpc^-3 mag^-1, to 1/Mpc³/mag."""
    return power_units._factor(unit or "", "1/Mpc^3/mag", source)
