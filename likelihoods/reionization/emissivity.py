"""The Cobaya likelihood of the ionizing emissivity at the end of reionization."""

from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from cobaya.log import LoggedError
from scipy.linalg import block_diag

from zeus21_infer.numerics import Array
from zeus21_infer.readers.measurements import Measured, Quantity
from zeus21_infer.readers.table import Table

from ..common import check
from ..common._plain_options import MOCK_UNITS, Units
from ..common._repeats import measured_points, scaled_z
from ..common.data_sets import DataSets
from ..common.lognormal_data import LognormalLikelihood, Output, fractional_error, read_positive
from .neutral_fraction import NeutralFraction
from .neutral_fraction_data import read_redshifts

_DATA = Path(__file__).with_name("data")
_SETS = DataSets(
    kind="emissivity",
    files=_DATA / "emissivity_{}.csv",
    bundled=("gaikwad2023",),
    constants=("z", "error", "cl"),
)
_EMISSIVITY = Quantity(
    ("emissivity", "ndot_ion", "n_dot_ion", "ndot", "n_dot", "ṅ_ion", "n_ion"), "1/s/Mpc^3"
)
_MOST_CORRELATED = 0.99  # two rows at one redshift are still two measurements
_PLAUSIBLE = 1e46, 1e54  # about one photon an atom in a billion years is 2e50


def _read(table: Table) -> tuple[Array, Measured]:
    z, measured = read_redshifts(table), read_positive(table, _EMISSIVITY)
    table.refuse_rows(
        (measured.value < _PLAUSIBLE[0]) | (measured.value > _PLAUSIBLE[1]),
        "no emissivity in photons/s/Mpc³ is so far from 1e50. If the table is scaled, say so, as "
        "in units: {emissivity: 1e51 /s/Mpc^3}, or {emissivity: dex} for logarithms",
    )
    return z, measured


class Emissivity(LognormalLikelihood):
    """The ionizing photons that escape into the IGM, per second and comoving Mpc³.

    ln L = −½ rᵀC⁻¹r, for r = ln(ṅ/ṅ_model) and C_ij = s_i s_j exp(−|z_i − z_j|/`z_length`) within a
    set, where s are the fractional errors. Those are mostly systematic, and so shared.
    """

    datasets: Any
    z_length: float
    allow_overlap: bool

    _OPTION_UNITS: ClassVar[Units] = {
        **MOCK_UNITS,
        "z_length": "",
        "datasets": {"*": {"z": "", "error": "1/(s Mpc^3)", "h": ""}},
    }
    _STATED = ("z_length",)

    def load(self) -> None:
        self._tables = _SETS.open_all(self, self.datasets)
        self.sets = {name: _read(table) for name, table in self._tables.items()}
        self._z = np.concatenate([z for z, _ in self.sets.values()])
        check.flag("allow_overlap", self.allow_overlap)
        length = check.non_negative("z_length", self.z_length)
        blocks = []
        for z, measured in self.sets.values():
            correlation = np.exp(-np.abs(z[:, None] - z) / length) if length else np.eye(len(z))
            correlation = np.minimum(correlation, _MOST_CORRELATED)
            np.fill_diagonal(correlation, 1.0)
            error = fractional_error(measured)
            blocks.append(correlation * np.outer(error, error))
        self.set_data(
            {name: measured for name, (_, measured) in self.sets.items()}, block_diag(*blocks)
        )
        self._in_use = [
            measured_points(name, "emissivity", [scaled_z(z)], n.value, (n.err_lo + n.err_hi) / 2)
            for name, (z, n) in self.sets.items()
        ]

    def initialize_with_provider(self, provider: Any) -> None:
        super().initialize_with_provider(provider)
        bundled = {name for name, table in self._tables.items() if table.path.parent == _DATA}
        for other in provider.model.likelihood.values():
            shared = isinstance(other, NeutralFraction) and bundled & other.bundled
            if shared and not self.allow_overlap:
                raise LoggedError(
                    self.log,
                    "The emissivity and the neutral fraction of %s come from one fit of the same "
                    "spectra. Keep one, or give Emissivity allow_overlap: true.",
                    min(shared),
                )

    def requests(self) -> dict[str, Any]:
        return {"emissivity": {"z": self._z.tolist()}}

    def predicted(self, output: Output) -> Array:
        return output("emissivity")(self._z)

    def coordinates(self, name: str) -> dict[str, Any]:
        return {"quantity": "emissivity", "z": self.sets[name][0]}
