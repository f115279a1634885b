"""Collects each likelihood's ln L by data point and by data set, over many draws."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..likelihoods.common._pointwise import Pointwise, described, rows_by_set
from ..likelihoods.common.data_points import DataPoints
from ..numerics import Array
from ..plots.offered_data import offered_points
from ..plots.omissions import reason
from ..prediction.observables import SUMMARIES
from ..processes.registry import HISTORIES

_SLACK = 0.02  # in ln L, by which the points' sum may wander from the likelihood's own value


@dataclass(frozen=True, kw_only=True, eq=False)
class DataSet:
    """One likelihood, or one of the sets that it holds.

    Attributes:
        likelihood: The place of that likelihood in the run.
        ln_L: The set's, given the rest of the likelihood; (draw,). None if it is the whole of it.
        names, kind, z, k: Those of its points, which are none if the likelihood gives only a sum.
        point_ln_L, pull, scores: Those of `Pointwise`; (draw, point).
        chi2: χ² at each draw and the number of points, if there are no pulls.
    """

    name: str
    likelihood: int
    ln_L: Array | None = None
    names: Sequence[str] = ()
    kind: Array = field(default_factory=lambda: np.zeros(0))
    z: Array | None = None
    k: Array | None = None
    point_ln_L: Array | None = None
    pull: Array | None = None
    scores: Array | None = None
    marginalised: int = 0
    chi2: tuple[Array, int] | None = None

    @property
    def has_correlated_points(self) -> bool:
        """Then a point's ln L is not the one that it would have alone."""
        if self.pull is None or self.scores is None:
            return False
        return not np.allclose(self.pull, self.scores, equal_nan=True)


def _predicted(provider: Any, points: DataPoints) -> Array:
    """The model's value at each point."""
    if points.quantity in SUMMARIES:
        return np.full(points.z.shape, getattr(provider.get_signal(), points.quantity))
    output = getattr(provider, f"get_{points.quantity}")
    if points.quantity in HISTORIES:
        return output(points.z)
    if points.quantity == "Delta2_21" and points.k is not None:
        (z, row), (k, column) = (np.unique(x, return_inverse=True) for x in (points.z, points.k))
        return output(z, k, points.rsd)[row, column]
    if points.quantity == "UVLF" and points.width is not None:
        return output(points.z, points.M_UV, points.width)
    raise NotImplementedError(f"its points of {points.quantity} do not say what it predicts")


def _from_errors(provider: Any, sets: Sequence[DataPoints]) -> Pointwise:
    """Of two-piece Gaussians, of which a limit has only the side that it excludes."""
    pulls = []
    for points in sets:
        residual = points.value - _predicted(provider, points)
        is_above = np.where(points.kind == 0, residual < 0, points.kind < 0)
        pulls.append(residual / np.where(is_above, points.err_hi, points.err_lo))
    fields, pull = described(sets), np.concatenate(pulls)
    counted = np.where(fields["kind"] * pull < 0, 0.0, pull)
    if {points.quantity for points in sets} in ({"T21"}, {"Delta2_21"}):
        fields["z"] = np.concatenate([points.z for points in sets])
        if sets[0].k is not None:
            fields["k"] = np.concatenate([np.asarray(points.k) for points in sets])
    return Pointwise(ln_L=-(counted**2) / 2, pull=pull, **fields)


class PointCollector:
    """Reads one likelihood at each draw. What it reads is used only if it adds up to ln L."""

    def __init__(self, name: str, place: int, likelihood: Any, count: int) -> None:
        self._name, self._place, self._likelihood, self._count = name, place, likelihood, count
        self._fits: dict[int, Pointwise] = {}
        self._chi2: dict[int, tuple[float, int]] = {}
        self._offered: list[DataPoints] | None = None
        self._fault = ""

    def read(self, draw: int) -> None:
        """Call this with the model at that draw."""
        fit = None
        if not self._fault:
            try:
                self._fits[draw] = fit = self._pointwise()
            except Exception as error:  # other people's likelihoods may mean anything by a name
                self._fault = str(error) if type(error) is NotImplementedError else reason(error)
        if fit is None or self._offered or fit.pull is None:
            self._read_chi2(draw)

    def _pointwise(self) -> Pointwise:
        method = getattr(self._likelihood, "pointwise", None)
        if isinstance(fit := method() if callable(method) else None, Pointwise):
            return fit
        if self._offered is None:
            self._offered = offered_points(self._name, self._likelihood, lambda message: None)
        if not self._offered:
            raise NotImplementedError("it has neither pointwise() nor data_points()")
        with np.errstate(all="ignore"):
            return _from_errors(self._likelihood.provider, self._offered)

    def _read_chi2(self, draw: int) -> None:
        try:
            chi2, points = self._likelihood.chi2()
            self._chi2[draw] = float(chi2), int(points)
        except Exception:  # it is optional, and not ours
            return

    def data_sets(
        self, ln_L: Array, of_posterior: int, note: Callable[[str], None]
    ) -> list[DataSet]:
        """Given the likelihood's own ln L at each draw, of which the first are the posterior's."""
        if not self._fault:
            try:
                return self._checked_sets(ln_L, of_posterior)
            except (TypeError, ValueError) as error:
                self._fault = str(error)
        note(f"{self._name} is not split into its points, since {self._fault.rstrip('.')}.")
        return [DataSet(name=self._name, likelihood=self._place, chi2=self._stacked_chi2())]

    def _stacked_chi2(self) -> tuple[Array, int] | None:
        if not self._chi2:
            return None
        chi2 = np.full(self._count, np.nan)
        chi2[list(self._chi2)] = [value for value, _ in self._chi2.values()]
        return chi2, next(iter(self._chi2.values()))[1]

    def _stacked(self, read: Callable[[Pointwise], Any]) -> Array:
        """By draw, with NaN for those that were rejected."""
        rows = np.array([read(fit) for fit in self._fits.values()], float)
        stacked = np.full((self._count, *rows.shape[1:]), np.nan)
        stacked[list(self._fits)] = rows
        return stacked

    def _checked_sets(self, ln_L: Array, of_posterior: int) -> list[DataSet]:
        if not self._fits:
            raise ValueError("it rejects every draw")
        first = next(iter(self._fits.values()))
        by_point = self._stacked(lambda fit: np.ravel(fit.ln_L))
        total = by_point.sum(axis=1) if first.total is None else self._stacked(lambda f: f.total)
        gap = (ln_L - total)[[draw for draw in self._fits if draw < of_posterior]]
        if not np.ptp(gap) < _SLACK:
            source = "the Gaussian errors of its data_points()" if self._offered else "pointwise()"
            raise ValueError(f"its ln L is not that of {source}")

        count = by_point.shape[1]
        pull = scores = (
            None if first.pull is None else self._stacked(lambda f: np.ravel(np.asarray(f.pull)))
        )
        if first.scores is not None:
            scores = self._stacked(lambda fit: fit.scores)
        names = [f"point {i + 1}" for i in range(count)] if first.names is None else first.names
        given = {"kind": first.kind, "z": first.z, "k": first.k, "names": names}
        columns = {n: np.broadcast_to(c, count) for n, c in given.items() if c is not None}
        by_draw = {"point_ln_L": by_point, "pull": pull, "scores": scores}
        if first.data_sets is not None and len(first.data_sets) != count:
            raise ValueError(f"its pointwise() has {count} points, but not as many data_sets")
        members, sets = rows_by_set(first.data_sets, count), []
        for label, rows in members.items():
            own: dict[str, Any] = {name: column[rows] for name, column in columns.items()}
            own |= {name: table[:, rows] for name, table in by_draw.items() if table is not None}
            own |= {"name": self._name, "names": [str(name) for name in own["names"]]}
            if len(members) > 1:
                own |= {"name": f"{self._name}: {label}", "ln_L": self._of_set(label, rows)}
            elif pull is None:
                own["chi2"] = self._stacked_chi2()
            sets.append(DataSet(likelihood=self._place, marginalised=first.marginalised, **own))
        return sets

    def _of_set(self, label: str, rows: np.ndarray) -> Array:
        return self._stacked(lambda fit: fit.of_sets.get(label, np.ravel(fit.ln_L)[rows].sum()))
