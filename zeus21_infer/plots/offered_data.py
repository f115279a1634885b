"""The data that a likelihood offers to the plots, less any entry or row that cannot be drawn."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..likelihoods.common.data_points import DataPoints, deferring_faults
from ..likelihoods.common.drawn_outputs import NEEDS
from .omissions import reason

_POSITIVE = ("k", "r", "R", "nu", "ell", "number_density", "E_min", "E_max")


def offered_points(name: str, likelihood: Any, warn: Callable[[str], None]) -> list[DataPoints]:
    """What `likelihood.data_points()` returns or yields. `warn` is told of what is left out."""
    method, entries = getattr(likelihood, "data_points", None), []
    try:
        with deferring_faults():
            answer = method() if callable(method) else None
            for entry in [answer] if isinstance(answer, DataPoints) else answer or ():
                entries.append(entry)  # one by one, to keep those yielded before an error
    except Exception as error:  # other people's likelihoods may mean anything by this name
        rest = "the rest of " if entries else ""
        warn(f"{rest}{name}.data_points() is left out: {reason(error)}")

    usable = []
    for place, entry in enumerate(entries, start=1):
        called = f" ({entry.label})" if isinstance(entry, DataPoints) else ""
        subject = f"entry {place}{called} of {name}.data_points()"
        if fault := _fault(entry):
            warn(f"{subject} is left out: {fault}")
            continue
        rows = _drawable_rows(entry)
        if not rows.all():
            warn(
                f"{subject} loses {np.count_nonzero(~rows)} of its {len(rows)} points, which hold "
                "a number that is not finite, a negative error or scale, or an unknown kind."
            )
        columns = {key: column[rows] for key, column in entry.columns().items()}
        usable.append(replace(entry, label=str(entry.label), **columns))
    return usable


def _fault(entry: object) -> str:
    if not isinstance(entry, DataPoints):
        return f"it is a {type(entry).__name__}, not a DataPoints."
    if entry.fault:
        return entry.fault
    for need in ["z", "value", "err_lo", "err_hi", "kind", *NEEDS[entry.quantity]]:
        choices = (need,) if isinstance(need, str) else need
        if all(getattr(entry, choice) is None for choice in choices):
            return f"{entry.quantity} needs {' or '.join(choices)}."
    return ""


def _drawable_rows(data: DataPoints) -> np.ndarray:
    columns = data.columns()
    errors = np.array([columns.pop("err_lo"), columns.pop("err_hi")])
    has_errors = (np.isfinite(errors) & (errors >= 0)).all(axis=0)
    tests = [np.isfinite(column) for column in columns.values()]
    tests += [columns[name] > 0 for name in _POSITIVE if name in columns]
    # A limit is drawn without its errors.
    tests += [data.z >= 0, np.abs(data.kind) <= 1, has_errors | (data.kind != 0)]
    return np.all(tests, axis=0)


def pooled(by_run: Mapping[str, Sequence[DataPoints]]) -> list[DataPoints]:
    """The data of several runs, with those they share once. Others of one name get the run's."""
    kept: list[tuple[str, DataPoints]] = []
    for run, sets in by_run.items():
        earlier = [data for _, data in kept]
        kept += [(run, data) for data in sets if not any(_are_same(data, e) for e in earlier)]
    return [
        replace(data, label=f"{data.label}, {run}")
        if any(r != run and (d.label, d.quantity) == (data.label, data.quantity) for r, d in kept)
        else data
        for run, data in kept
    ]


def _are_same(first: DataPoints, second: DataPoints) -> bool:
    """Whether they would be drawn on top of each other. Some data depend a little on the fit."""
    settings = ("quantity", "label", "rsd", "tracer", "arguments", "entry")
    ours, theirs = first.columns(), second.columns()
    if any(repr(getattr(first, name)) != repr(getattr(second, name)) for name in settings):
        return False
    if ours.keys() != theirs.keys() or len(first.z) != len(second.z):
        return False
    slack = {"value": 0.1 * np.nan_to_num(first.err_hi)}
    return all(
        np.allclose(ours[name], theirs[name], rtol=1e-3, atol=slack.get(name, 0), equal_nan=True)
        for name in ours
    )
