"""The Cobaya likelihood of today's extragalactic radio background."""

from pathlib import Path
from typing import Any

from zeus21_infer.errors import InputError
from zeus21_infer.readers.table import read_table

from ..common.base import DataLikelihood
from ..common.statistics import upper_limit_loglike

_BUNDLED = Path(__file__).with_name("data") / "radio_background.csv"
_T_CMB = 2.7255  # K; the measured value, whatever the run's cosmology


class RadioBackground(DataLikelihood):
    """ARCADE 2 and LWA1 (Dowell & Taylor 2018), as an upper bound on a high-redshift background.

    Nearer sources add an unknown positive amount, which is marginalised:

        ln L = Σ_i ln Φ((T_i − T_cmb − T_excess(ν_i))/σ_i)
    """

    file: str | None

    def load(self) -> None:
        table = read_table(self.locate(self.file) if self.file else _BUNDLED)
        columns = ("frequency", "MHz"), ("temperature", "K"), ("error", "K")
        for name, unit in columns:
            if (table.unit(name) or unit).lower() != unit.lower():
                raise InputError(f"{table.path}: {name} must be in {unit}, not {table.unit(name)}.")
        self._nu, temperature, error = (table.numbers(name, positive=True) for name, _ in columns)
        self._excess, self._variance = temperature - _T_CMB, error**2

    def get_requirements(self) -> dict[str, Any]:
        return {"radio_excess": {"nu": self._nu.tolist()}}

    def logp(self, **params_values: Any) -> float:
        prediction = self.provider.get_radio_excess(self._nu)
        return upper_limit_loglike(self._excess, prediction, self._variance)
