"""One `Model` at many parameter points.

Most of a model's time is NumPy's overhead on small arrays. So the paper's model takes several
points at once: each parameter that varies is an array of shape (point, 1, 1), and each result gains
a first axis. Any other model or output is computed a point at a time.
"""

import inspect
import logging
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np
from tqdm import tqdm

from ._numbers import plain_numbers
from .errors import InputError, UnphysicalModel, unknown_name
from .numerics import Array
from .physics import Physics
from .prediction import observables
from .prediction.evolution import Evolution
from .settings.parameters import LOGNORMAL_ONLY, complete, unknown_parameter
from .signals import Signal

if TYPE_CHECKING:
    from .model import Model

Outputs = Mapping[str, Mapping[str, Any] | None]
_VECTORISED = {*observables.HISTORIES, "Delta2_21", "tau_e"}
_ONE_AT_A_TIME = ("photon_loss", "xrays_through_bubbles", "uneven_heating")  # options
_NOT_ARRAYS = ("params", "plot", "results", "to_xarray")  # of Signal
_POINTS_AT_ONCE = 24  # with more, the arrays outgrow the processor's cache
_MOST_VALUES_AT_ONCE = 2_000  # points × redshifts
_PATIENCE = 2  # seconds before a progress bar appears


def takes_batches(physics: Physics) -> bool:
    """Whether this model can compute several points at once."""
    options = physics.options
    return (
        options.fluctuations == "lognormal"
        and all(process.takes_batches for process in physics.processes)
        and not any(options[name] for name in _ONE_AT_A_TIME)
    )


def _columns(points: Any, parameters: Collection[str]) -> dict[str, Any]:
    """Each parameter's values, from any of the forms that `Model.run_many` takes."""
    if isinstance(points, Sequence) and points and all(isinstance(p, Mapping) for p in points):
        if any(point.keys() != points[0].keys() for point in points):
            raise InputError("Every point must give the same parameters.")
        return {name: [point[name] for point in points] for name in points[0]}
    names = getattr(getattr(points, "dtype", None), "names", None)
    if names is None and not hasattr(points, "keys"):
        raise InputError("The points must name their parameters, as in {'log10_L_X': [39, 40]}.")
    coordinates = [name for name in getattr(points, "coords", ()) if name in parameters]  # xarray's
    return {name: points[name] for name in [*(names or points.keys()), *coordinates]}


def _check_rows_align(columns: Iterable[Any]) -> None:
    """Refuse columns of pandas or xarray that their labels would pair otherwise than we do."""
    labels = [c.to_series() if hasattr(c, "dims") else c for c in columns]
    indexes = [c.index for c in labels if hasattr(c, "iloc")]
    if any(not (i.equals(indexes[0]) and i.names == indexes[0].names) for i in indexes):
        raise InputError(
            "The parameters' rows have different labels or dimensions. Align them, or give arrays."
        )


def _checked_points(model: "Model", points: Any) -> tuple[dict[str, Any], dict[str, Array]]:
    """Every parameter's value at the first point, and the arrays of those that were listed."""
    fixed, listed, known = {}, {}, model.parameters
    columns = _columns(points, known)
    for name, column in columns.items():
        if name not in known:
            raise unknown_parameter(name, known, model.options.processes)
        if isinstance(column, list | tuple) or np.ndim(column):
            listed[name] = plain_numbers(column, name, known[name].unit)
        else:
            fixed[name] = column
    shapes = {name: values.shape for name, values in listed.items()}
    if len(set(shapes.values())) != 1 or any(v.ndim != 1 or not v.size for v in listed.values()):
        raise InputError(
            f"At least one parameter must be a list, and all lists of one length; got {shapes}."
        )
    _check_rows_align(columns[name] for name in listed)
    # Each range is an interval, so its ends vouch for all the points before any is computed.
    for extreme in (np.min, np.max):
        given = fixed | {name: extreme(values) for name, values in listed.items()}
        values = complete(given, model.defaults, model.parameters, model.options.processes)
        model.physics.check_supported(values)
    return values, listed


def _check_outputs(outputs: Outputs) -> None:
    known = [name for name in dir(Signal) if name[0] != "_" and name not in _NOT_ARRAYS]
    if not outputs:
        raise InputError("Name at least one output, as in T21={'z': [10, 15]}.")
    for name, arguments in outputs.items():
        if name not in known:
            raise unknown_name("output", name, known)
        method = getattr(Signal, name)
        if not callable(method):
            if arguments:
                raise InputError(f"{name} takes no arguments: write {name}=None.")
        elif not isinstance(arguments, Mapping):
            raise InputError(f"Give the arguments of {name} by name, as in {name}={{'z': [10]}}.")
        else:
            try:
                inspect.signature(method).bind(None, **arguments)
            except TypeError as error:
                raise InputError(f"{name}: {error}.") from None


def _output(signal: Signal, name: str, arguments: Mapping[str, Any] | None) -> Array:
    found = getattr(signal, name)
    found = found(**(arguments or {})) if callable(found) else found
    if isinstance(found, Mapping):
        raise InputError(f"{name} gives several arrays, so ask `run` for it at each point.")
    return np.asarray(found)


class _Batch:
    """The results so far. Rows that have no answer stay NaN."""

    def __init__(self, model: "Model", points: Any) -> None:
        self._model = model
        self._fixed, self.listed = _checked_points(model, points)
        self.size = len(next(iter(self.listed.values())))
        self.results: dict[str, Array] = {}
        self.gaps, self.first_gap = np.zeros(self.size, dtype=bool), ""

    def _store(self, name: str, rows: range, values: Array) -> None:
        if name not in self.results:
            self.results[name] = np.full((self.size, *values.shape[1:]), np.nan)
        self.results[name][rows.start : rows.stop] = values

    def together(self, rows: range, outputs: Outputs) -> None:
        """Compute these rows as one model whose parameters are arrays."""
        params = self._fixed | {
            name: values[rows.start : rows.stop, None, None] for name, values in self.listed.items()
        }
        # All else follows from the galaxies, and so gains their first axis whatever varies.
        params["log10_eps_star"] = params["log10_eps_star"] + np.zeros((len(rows), 1, 1))
        signal = Signal(Evolution(self._model.clustering, params), self._model.cosmology)
        for name, arguments in outputs.items():
            self._store(name, rows, _output(signal, name, arguments))

    def in_turn(self, rows: range, outputs: Outputs) -> None:
        """Compute these rows one by one."""
        for row in rows:
            point = {name: values[row] for name, values in self.listed.items()}
            signal = self._model.run(**self._fixed | point)
            for name, arguments in outputs.items():
                try:
                    self._store(name, range(row, row + 1), _output(signal, name, arguments)[None])
                except UnphysicalModel as reason:
                    self.gaps[row] = True
                    self.first_gap = self.first_gap or f"At point {row}: {reason}"


def run_batch(model: "Model", points: Any, outputs: Outputs, progress: bool) -> dict[str, Array]:
    """What `Model.run_many` returns."""
    _check_outputs(outputs)
    batch = _Batch(model, points)
    can_join = takes_batches(model.physics) and not batch.listed.keys() & set(LOGNORMAL_ONLY)
    joint = {name: outputs[name] for name in outputs if can_join and name in _VECTORISED}
    redshifts = max(plain_numbers((o or {}).get("z", 0), "z").size for o in outputs.values())
    step = int(np.clip(_MOST_VALUES_AT_ONCE // max(redshifts, 1), 1, _POINTS_AT_ONCE))
    with tqdm(
        total=batch.size, desc="Models", unit="model", delay=_PATIENCE, disable=not progress
    ) as bar:
        for start in range(0, batch.size, step):
            rows, left = range(start, min(start + step, batch.size)), outputs
            if joint:
                # If a point has no answer, going one by one finds which.
                with suppress(UnphysicalModel):
                    batch.together(rows, joint)
                    left = {name: outputs[name] for name in outputs if name not in joint}
            if left:
                batch.in_turn(rows, left)
            bar.update(len(rows))
    if missing := [name for name in outputs if name not in batch.results]:
        raise UnphysicalModel(f"No point has an answer for {missing[0]}. {batch.first_gap}")
    if batch.first_gap:
        message = "%d of %d points have no answer, and give NaN. %s"
        logging.getLogger("zeus21_infer").warning(
            message, batch.gaps.sum(), batch.size, batch.first_gap
        )
    return {name: batch.results[name] for name in outputs}
