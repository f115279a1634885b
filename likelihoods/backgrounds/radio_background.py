"""The Cobaya likelihood of today's extragalactic radio background."""

import re
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from zeus21_infer.readers.measurements import (
    Quantity,
    missing_errors,
    read_measured,
    symmetric_error,
)
from zeus21_infer.readers.table import read_table

from ..common._plain_options import Units
from ..common._pointwise import Pointwise, upper_limits
from ..common._repeats import SAME_VALUE, measured_points
from ..common.base import TABLE_SETTINGS, DataLikelihood
from ..common.data_points import LOWER_LIMIT
from ..common.statistics import upper_limit_loglike
from ..global_signal.sky_spectrum import FREQUENCY, check_sky

_BUNDLED = Path(__file__).with_name("data") / "radio_background.csv"
_TEMPERATURE = Quantity(("temperature", "T", "T_b", "T_sky", "temp"), "K", ("dT", "delta_T"))
_WITHOUT_CMB = re.compile(r"CMB.{0,15}(subtracted|removed)|(without|excluding) the CMB", re.I)
_T_CMB = 2.7255  # K; the measured value, whatever the run's cosmology


class RadioBackground(DataLikelihood):
    """ARCADE 2 and LWA1 (Dowell & Taylor 2018), as an upper bound on a high-redshift background.

    Nearer sources add an unknown positive amount, which is marginalised:

        ln L = Σ_i ln Φ((T_i − T_cmb − T_excess(ν_i))/σ_i)
    """

    file: Any
    columns: Any
    units: Any
    sheet: str | int | None
    cl: float | str | None
    error: float | list[float] | None

    _OPTION_UNITS: ClassVar[Units] = {"error": "K"}

    def load(self) -> None:
        if self.file is None or (isinstance(self.file, str) and not self.file):
            self.refuse([*TABLE_SETTINGS, "cl", "error"], "without 'file'")
            table = self.reported(read_table(_BUNDLED))
        else:
            table = self.open_table(self.file, constants=["cl", "error"])
        self._nu = table.numbers(*FREQUENCY, unit="MHz", positive=True)
        not_radio = (self._nu < 1) | (self._nu > 1e6)
        if not_radio.any():
            row = not_radio.argmax()
            table.warn(f"{self._nu[row]:g} MHz is no radio frequency. Check 'units'", row)
        sky = read_measured(table, _TEMPERATURE, positive=True)
        check_sky(table, self._nu, sky.value)
        if any(_WITHOUT_CMB.search(note) for note in table.sheet.notes):
            table.warn("a note says that the CMB was taken out, but the temperatures must hold it")
        error = symmetric_error(table, sky)
        is_lower_limit = sky.kind == LOWER_LIMIT
        table.refuse_rows(is_lower_limit, "a lower limit does not bound the background from above")
        table.refuse_rows(~(error > 0), f"it needs a positive error. {missing_errors(table)}")
        self._excess, self._variance = sky.value - _T_CMB, error**2
        where = [np.log(self._nu) / SAME_VALUE]
        self._in_use = [measured_points(table.path.name, "radio", where, sky.value, error)]

    def _choices(self) -> list[str]:
        return [f"each temperature as an upper limit, less a CMB of {_T_CMB} K"]

    def get_requirements(self) -> dict[str, Any]:
        return {"radio_excess": {"nu": self._nu.tolist()}}

    def logp(self, **params_values: Any) -> float:
        prediction = self.provider.get_radio_excess(self._nu)
        return upper_limit_loglike(self._excess, prediction, self._variance)

    def pointwise(self) -> Pointwise:
        prediction = self.provider.get_radio_excess(self._nu)
        names = [f"nu = {nu:g} MHz" for nu in self._nu]
        return upper_limits(self._excess, prediction, self._variance, names=names)
