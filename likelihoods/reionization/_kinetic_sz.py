"""The Cobaya likelihood of the kinetic Sunyaev-Zel'dovich effect's power at ℓ = 3000."""

from dataclasses import replace
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtri

from zeus21_infer.errors import InputError, unknown_name
from zeus21_infer.readers.table import read_table

from ..common import check
from ..common._plain_options import Units
from ..common._pointwise import Pointwise
from ..common._repeats import measured_points
from ..common.base import DataLikelihood
from ..common.data_points import MEASUREMENT, UPPER_LIMIT, DataPoints
from ._forest_series import DATA

_ELL = [3000.0]
_DERIVED, _DURATION = "D3000_patchy", "Delta_z_25_75"
_SIGMAS_AT_95 = 1.96  # of a half Gaussian


class _Measurement(NamedTuple):
    """The total power in μK² with its upper error, or a 95% limit on the duration."""

    quantity: str
    value: float
    error: float
    experiment: str = ""


class KineticSZ(DataLikelihood):
    """The total kSZ power D, to which the time after reionization adds an unknown positive part.

    With a flat prior on that part, ln L = ln Φ((D − D_patchy)/σ). With `late_time` it is Gaussian.
    """

    datasets: Any
    late_time: list[float] | None

    _OPTION_UNITS: ClassVar[Units] = {
        "late_time": "uK^2",
        "datasets": {"*": dict.fromkeys(["value", "error"], "uK^2")},
    }

    def load(self) -> None:
        chosen = check.named_settings("datasets", self.datasets, ["value", "error"])
        self._sets = {name: _measurement(name, settings) for name, settings in chosen.items()}
        self._late = None if self.late_time is None else _late_time(self.late_time)
        for name, each in self._sets.items():
            value, error = np.array([each.value]), np.array([each.error])
            point = measured_points(name, each.quantity, [np.zeros(1)], value, error)
            maps = [f"{each.experiment}'s maps"] if each.experiment else []
            self._in_use.append(replace(point, samples=frozenset(maps)))
        # The totals share one late-time part, so they are averaged before it is marginalised.
        totals = [each for each in self._sets.values() if each.quantity != _DURATION]
        weights = [each.error**-2 for each in totals]
        self._total = None
        if totals:
            mean = np.average([each.value for each in totals], weights=weights)
            self._total = float(mean), sum(weights) ** -0.5
        self._limits = [each.value for each in self._sets.values() if each.quantity == _DURATION]

    def _choices(self) -> list[str]:
        late = "any positive power" if not self._late else "{:g} ± {:g} μK²".format(*self._late)
        phrases = [f"{late} from after reionization"] if self._total else []
        return phrases + [f"{_DURATION} < {limit:g} at 95%" for limit in self._limits]

    def get_requirements(self) -> dict[str, Any]:
        return {"patchy_kSZ": {"ell": _ELL}} | ({_DURATION: None} if self._limits else {})

    def get_can_provide_params(self) -> list[str]:
        return [_DERIVED]

    def _patchy(self) -> float:
        return float(self.provider.get_patchy_kSZ(_ELL)[0])

    def _excess(self) -> float:
        """By how many σ the model's power exceeds the total."""
        if self._total is None:
            return -np.inf
        (total, error), (late, its_error) = self._total, self._late or (0.0, 0.0)
        return (self._patchy() + late - total) / float(np.hypot(error, its_error))

    def _pulls_of_durations(self) -> list[float]:
        duration = self.provider.get_param(_DURATION) if self._limits else 0.0
        return [-_SIGMAS_AT_95 * duration / limit for limit in self._limits]

    def _chi2_of_durations(self) -> float:
        return sum(pull**2 for pull in self._pulls_of_durations())

    def chi2(self) -> tuple[float, int]:
        excess = self._excess() if self._late and self._total else max(self._excess(), 0.0)
        return excess**2 + self._chi2_of_durations(), bool(self._total) + len(self._limits)

    def logp(self, _derived: dict[str, float] | None = None, **params_values: Any) -> float:
        if _derived is not None:
            _derived[_DERIVED] = self._patchy()
        if self._late:
            return -self.chi2()[0] / 2
        return float(log_ndtr(-self._excess())) - self._chi2_of_durations() / 2

    def pointwise(self) -> Pointwise:
        """The totals count as one point."""
        terms = [(-(p**2) / 2, p, UPPER_LIMIT, _DURATION) for p in self._pulls_of_durations()]
        if self._total:
            pull = -self._excess()
            ln_L = -(pull**2) / 2 if self._late else float(log_ndtr(pull))
            terms.append((ln_L, pull, MEASUREMENT if self._late else UPPER_LIMIT, "ell = 3000"))
        ln_Ls, pulls, kinds, names = zip(*terms, strict=True)
        return Pointwise(ln_L=ln_Ls, pull=pulls, kind=kinds, names=names)

    def data_points(self) -> list[DataPoints]:
        """A total is drawn as its 95% upper limit, or else less the late-time part."""
        return [self._drawn(name, each) for name, each in self._sets.items()]

    def _drawn(self, name: str, measured: _Measurement) -> DataPoints:
        fields: dict[str, Any] = {"quantity": "patchy_kSZ", "ell": _ELL, "kind": UPPER_LIMIT}
        if measured.quantity == _DURATION:
            fields |= {"quantity": _DURATION, "ell": None, "value": [measured.value]}
        elif self._late:
            error = np.hypot(measured.error, self._late[1])
            fields |= {"value": [measured.value - self._late[0]], "kind": MEASUREMENT}
            fields |= {"err_lo": error, "err_hi": error}
        else:
            fields["value"] = [measured.value + ndtri(0.95) * measured.error]
        return DataPoints(label=name, **fields)


def _measurement(name: str, settings: dict[str, Any]) -> _Measurement:
    if settings:
        if settings.keys() != {"value", "error"}:
            raise InputError(f"Give both 'value' and 'error' for {name}, in μK².")
        value = check.number("value", settings["value"])
        return _Measurement("D3000", value, check.positive("error", settings["error"]))
    table = read_table(DATA / "ksz.csv")
    names = table.texts("name")
    if name not in names:
        raise unknown_name("kSZ data set", name, [*names, "or any name with `value` and `error`"])
    row = names.index(name)
    value, error = (float(table.numbers(c, blank_ok=True)[row]) for c in ("value", "error"))
    return _Measurement(table.texts("quantity")[row], value, error, table.texts("experiment")[row])


def _late_time(given: object) -> tuple[float, float]:
    if not isinstance(given, list | tuple) or len(given) != 2:
        raise InputError(f"'late_time' must be [mean, error] in μK², not {given!r}.")
    return check.non_negative("late_time", given[0]), check.non_negative("late_time", given[1])
