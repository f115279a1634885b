"""The Cobaya likelihood of hydrogen's photoionization rate."""

from zeus21_infer.numerics import Array
from zeus21_infer.readers.measurements import Measured, Quantity
from zeus21_infer.readers.table import Table

from ..common.lognormal_data import read_positive
from ._forest_series import ForestSeries, bundled_sets, option_units, scaled

_IN_1E_12 = Quantity(("Gamma_12", "Γ_12", "Gamma_HI_12"), "1e-12/s")


class PhotoionizationRate(ForestSeries):
    """Γ_HI in 1/s, averaged over all the volume."""

    _OPTION_UNITS = option_units("1/s")
    _SETS = bundled_sets(
        "photoionization rate",
        "Gamma_HI",
        *("gaikwad2023", "becker2013", "calverley2011", "wyithe2011", "daloisio2018"),
    )
    _QUANTITY = Quantity(("Gamma_HI", "Gamma", "Γ_HI", "Γ", "photoionization_rate"), "1/s")
    _PLAUSIBLE = (
        1e-18,
        1e-9,
        "no photoionization rate in 1/s is so far from 1e-12. If the table is scaled, say so, as "
        "in units: {Gamma_HI: 1e-12/s}, or {Gamma_HI: dex} for logarithms",
    )

    def _measured_in(self, table: Table, z: Array) -> Measured:
        if table.has(*_IN_1E_12.names):
            return scaled(read_positive(table, _IN_1E_12), 1e-12)
        return read_positive(table, self._QUANTITY)
