"""The Cobaya likelihood of the neutral fraction during reionization."""

from dataclasses import replace
from itertools import combinations
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from zeus21_infer.errors import InputError, unknown_name
from zeus21_infer.readers.table import read_table

from ..common import check
from ..common._plain_options import Units
from ..common._pointwise import Pointwise
from ..common._repeats import measured_points, scaled_z
from ..common.base import TABLE_SETTINGS, DataLikelihood
from ..common.data_points import DataPoints
from .neutral_fraction_data import Constraints, TabulatedPosterior, read_constraints

_BUNDLED = Path(__file__).with_name("data") / "neutral_fraction.csv"
_CONSTANTS = ("z", "error", "type", "cl")
_CAUTIONS = {"gaikwad2023": "this set rests on one copy, which was read off the paper's plots."}
# The forest's errors reach 4e-4, far below the model's own: its median against 21cmFAST.
_MODEL_ERRORS = {"gaikwad2023": 0.015}


class NeutralFraction(DataLikelihood):
    """Measurements, limits and tabulated posteriors of the volume-averaged x_HI(z).

    ln L = −½ Σ_i (x_HI(z_i) − x_i)²/σ_i² + Σ_j ln[p_j(x_HI(z_j))/max p_j], where σ_i is the error
    on the model's side of the value. A limit counts only on the side that it excludes.
    """

    datasets: Any
    allow_overlap: bool

    _OPTION_UNITS: ClassVar[Units] = {
        "datasets": {"*": dict.fromkeys(["z", "error", "model_error"], "")}
    }

    def load(self) -> None:
        self._tables: list[Constraints] = []
        self._posteriors: list[TabulatedPosterior] = []
        known = ["file", "posterior", "model_error", *TABLE_SETTINGS, *_CONSTANTS]
        chosen = check.named_settings("datasets", self.datasets, known)
        self.bundled = {name for name in chosen if not chosen[name].keys() & {"file", "posterior"}}
        self._model_errors: dict[str, float] = {}
        sources = {name: self._add(name, settings) for name, settings in chosen.items()}
        self._check_overlaps(sources)
        for points in self.data_points():
            name, error = points.label, np.fmax(points.err_lo, points.err_hi)
            error = np.where(error > 0, error, np.nan)
            rows = measured_points(name, "x_HI", [scaled_z(points.z)], points.value, error)
            samples = sources[name] if name in self.bundled else ()
            self._in_use.append(replace(rows, samples=frozenset(samples)))
        self._z = np.concatenate([points.z for points in self.data_points()])
        self._centre = np.array([x for table in self._tables for x in table.centre])
        self._below = np.array([sigma for table in self._tables for sigma in table.sigma_below])
        self._above = np.array([sigma for table in self._tables for sigma in table.sigma_above])

    def _add(self, name: str, settings: dict[str, Any]) -> set[str]:
        """Read one data set, and return a phrase for each sample that it comes from."""
        default = _MODEL_ERRORS.get(name, 0.0) if name in self.bundled else 0.0
        model_error = check.fraction("model_error", settings.get("model_error", default))
        self._model_errors[name] = model_error
        if settings.keys() <= {"model_error"}:
            bundled = read_table(_BUNDLED)
            names = bundled.texts("name")
            if name not in names:
                allowed = [*dict.fromkeys(names), "or any name with a `file` or `posterior`"]
                raise unknown_name("x_HI data set", name, allowed)
            rows = self.reported(bundled.select(np.array(names) == name), name)
            self._tables.append(read_constraints(rows, name, model_error))
            if name in _CAUTIONS:
                self.mpi_warning("%s: %s", name, _CAUTIONS[name])
            return set(rows.texts("sample")[0].split(" + "))
        given = settings.keys() - set(TABLE_SETTINGS)
        if "file" in given and "posterior" not in given:
            table = self.open_table(settings["file"], settings, constants=_CONSTANTS, label=name)
            self._tables.append(read_constraints(table, name, model_error))
        elif given == {"posterior", "z"}:
            table = self.open_table(settings["posterior"], settings, label=name)
            self._posteriors.append(
                TabulatedPosterior(table, check.number("z", settings["z"]), name)
            )
        else:
            raise InputError(f"The data set {name} needs either 'file', or 'posterior' and 'z'.")
        if not table.path.is_file():
            return {f"the table of {name}"}
        sheet = f", sheet {settings['sheet']}" if "sheet" in settings else ""
        return {f"the file {table.path.resolve()}{sheet}"}

    def _choices(self) -> list[str]:
        phrases = [f"model_error: {e:g} for {name}" for name, e in self._model_errors.items() if e]
        for table in self._tables:
            if moved := np.count_nonzero(table.centre != table.points.value):
                phrases.append(
                    f"each limit without an error ({moved} in {table.points.label}) as that "
                    "percentile of a half Gaussian, peaked at x_HI = 0 or 1"
                )
        return phrases

    def _check_overlaps(self, samples: dict[str, set[str]]) -> None:
        shared = [
            f"{first} and {second} may share {min(samples[first] & samples[second])}"
            for first, second in combinations(samples, 2)
            if samples[first] & samples[second]
        ]
        if not shared:
            return
        message = f"These sets are not independent: {'; '.join(shared)}."
        if not check.flag("allow_overlap", self.allow_overlap):
            raise InputError(f"{message} Keep one of each pair, or set allow_overlap: true.")
        self.log.warning("%s", message)

    def get_requirements(self) -> dict[str, Any]:
        return {"x_HI": {"z": self._z}}

    def chi2(self) -> tuple[float, int]:
        x_HI, rows = self.provider.get_x_HI(self._z), len(self._centre)
        residual = x_HI[:rows] - self._centre
        pulls = residual / np.where(residual > 0, self._above, self._below)
        tabulated = sum(map(TabulatedPosterior.chi2, self._posteriors, x_HI[rows:]))
        return float(pulls @ pulls + tabulated), len(x_HI)

    def logp(self, **params_values: Any) -> float:
        return -self.chi2()[0] / 2

    def pointwise(self) -> Pointwise:
        x_HI, rows = self.provider.get_x_HI(self._z), len(self._centre)
        residual = self._centre - x_HI[:rows]
        pull = list(residual / np.where(residual < 0, self._above, self._below))
        for posterior, x in zip(self._posteriors, x_HI[rows:], strict=True):
            pull.append(np.copysign(posterior.chi2(x) ** 0.5, posterior.points.value[0] - x))
        return Pointwise(ln_L=-np.square(pull) / 2, pull=pull, **self._described)

    def data_points(self) -> list[DataPoints]:
        return [t.points for t in self._tables] + [p.points for p in self._posteriors]
