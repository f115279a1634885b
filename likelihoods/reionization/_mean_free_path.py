"""The Cobaya likelihood of the mean free path of ionizing photons."""

import re

from zeus21_infer.errors import InputError
from zeus21_infer.numerics import Array
from zeus21_infer.readers.measurements import Measured, Quantity
from zeus21_infer.readers.table import Table

from ..common.lognormal_data import read_positive
from ._forest_series import ForestSeries, bundled_sets, option_units, scaled

_NAMES = ("measured_mfp", "mfp", "mean_free_path", "lambda_mfp", "λ_mfp", "lambda_912", "lambda")
_PROPER = re.compile(r"proper|physical|p[kmg]pc", re.IGNORECASE)
_COMOVING = re.compile(r"comoving|c[kmg]pc", re.IGNORECASE)


class MeanFreePath(ForestSeries):
    """The mean free path as quasars measure it, which neutral islands shorten."""

    _OPTION_UNITS = option_units("")
    _SETS = bundled_sets("mean free path", "mfp", "gaikwad2023", "zhu2023")
    _QUANTITY = Quantity(_NAMES, "Mpc")
    _PLAUSIBLE = (0.01, 1e4, "no mean free path in Mpc is so far from 30. Check its unit")

    def _measured_in(self, table: Table, z: Array) -> Measured:
        """In comoving Mpc. Papers use both kinds of length, so the table must say which it has."""
        place = table.find(_NAMES, "Mpc")
        place = table.require(_NAMES, "pMpc") if place is None else place
        column = table.columns[place]
        unit = table.given_unit(place, _NAMES) or f"{column.header} {column.unit}"
        if _PROPER.search(unit):
            return scaled(read_positive(table, Quantity(_NAMES, "pMpc")), 1 + z)
        if not _COMOVING.search(unit):
            raise InputError(
                f"{table.path}: say whether the mean free path is proper or comoving, which differ "
                "by 1 + z, as in units: {mfp: pMpc} or {mfp: cMpc}."
            )
        return read_positive(table, self._QUANTITY)
