"""Tables in memory: astropy's, pandas's, xarray's, structured arrays and dicts of columns."""

import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..._numbers import _unit_of
from ...errors import InputError
from ..sheet import Sheet, check_shape
from .failures import reading
from .typed_columns import Column, heading, notes_from, plain_columns, sheet_from_columns

IN_MEMORY = Path("The table in memory")
_NOTES_KEY = "#"


def in_memory(source: object) -> bool:
    """Whether `source` is a table, rather than the name of a file."""
    if isinstance(source, np.ndarray):
        return source.dtype.names is not None
    return (
        isinstance(source, Mapping)
        or _is_a(source, "astropy.table", "Table")
        or _is_a(source, "pandas", "DataFrame")
    )


def sheet_from_memory(source: object) -> Sheet:
    """The sheet of anything that `in_memory` accepts."""
    columns, notes = _take_apart(source)
    # pandas numbers the columns of a table that has no header.
    named = any(column.heading.name != str(index) for index, column in enumerate(columns))
    return sheet_from_columns(IN_MEMORY, columns, notes, named)


def as_plain(source: object) -> dict[str, list]:
    """A table in memory as lists that YAML can store, and that are read to the same meaning."""
    columns, notes = _take_apart(source)
    plain: dict[str, list] = {}
    for (name, unit, description), values in columns:
        key = f"{name} [{unit}]" if unit else name
        if key in plain or key == _NOTES_KEY:
            raise InputError(f"{IN_MEMORY} needs another name for its column {key!r}.")
        plain[key] = values
        if description:
            notes.append(f"{name}: {description}")
    return {**plain, _NOTES_KEY: notes} if notes else plain


def _is_a(source: object, module: str, name: str) -> bool:
    # An instance cannot exist before its module is loaded, so nothing needs to be imported.
    return isinstance(source, getattr(sys.modules.get(module), name, ()))


def _take_apart(source: Any) -> tuple[list[Column], list[str]]:
    if not in_memory(source):
        raise InputError(f"A {type(source).__name__} is not a table with named columns.")
    with reading(IN_MEMORY, "a table"):
        named, meta = _named_values(source)
        lengths = [len(values) for _, values in named if not _is_scalar(values)]
        rows = max(lengths, default=1)
        check_shape(IN_MEMORY, rows, len(named))
        columns = [_column(name, values, rows) for name, values in named]
        return plain_columns(IN_MEMORY, columns), notes_from(meta)


def _named_values(source: Any) -> tuple[list[tuple[Any, Any]], object]:
    """Each column with its name, and the metadata."""
    if isinstance(source, np.ndarray):
        return [(name, source[name]) for name in source.dtype.names or ()], None
    if _is_a(source, "xarray", "Dataset"):
        arrays = {**source.coords, **source.data_vars}
        flat = sys.modules["xarray"].broadcast(*arrays.values())
        return list(zip(arrays, map(_with_own_unit, flat), strict=True)), source.attrs
    if isinstance(source, Mapping):
        named = [(name, _with_own_unit(v)) for name, v in source.items() if name != _NOTES_KEY]
        return named, source.get(_NOTES_KEY)
    if _is_a(source, "astropy.table", "Table"):
        return list(source.columns.items()), source.meta
    levels = [
        (name, source.index.get_level_values(level))
        for level, name in enumerate(source.index.names)
        if name is not None and name not in source.columns
    ]
    return levels + [(_joined(name), values) for name, values in source.items()], source.attrs


class _WithUnit(np.ndarray):
    """Numbers with the unit that xarray, pandas or pint kept beside them."""

    unit: Any = None


def _with_own_unit(values: Any) -> Any:
    is_labelled = _is_a(values, "xarray", "DataArray")
    if is_labelled and _unit_of(values.data) is not None:
        return _with_own_unit(values.data.ravel())
    unit = None if isinstance(values, np.ndarray) else _unit_of(values)
    if not is_labelled and (unit is None or isinstance(unit, Mapping)):
        return values
    numbers = np.asarray(getattr(values, "magnitude", values))
    marked = (numbers.ravel() if numbers.ndim else numbers).view(_WithUnit)
    marked.unit = unit
    return marked


def _joined(name: object) -> str:
    """One name for a DataFrame's header of several rows, of which the second holds units."""
    if not isinstance(name, tuple):
        return str(name)
    below = [str(part) for part in name[1:] if part and not str(part).startswith("Unnamed:")]
    return " ".join([str(name[0]), *(p if p[0] in "[(" else f"[{p}]" for p in below)])


def _is_scalar(values: Any) -> bool:
    if isinstance(values, str | bytes | set | Mapping) or not hasattr(values, "__len__"):
        return True
    return getattr(values, "shape", None) == ()


def _column(name: object, values: Any, rows: int) -> Column:
    unit = description = None
    if _is_a(values, "pandas", "Series") or _is_a(values, "pandas", "Index"):
        # Its own scalars keep single precision, which iterating over a Series would widen.
        pairs = zip(values.array, values.isna(), strict=True)
        values = [None if missing else value for value, missing in pairs]
    if isinstance(values, list | tuple):
        values, unit = _in_one_unit(name, values)
    elif isinstance(values, np.ndarray):
        unit = getattr(values, "unit", None)
        description = getattr(getattr(values, "info", None), "description", None)
        values = _bare(values)
    if _is_scalar(values):
        values = [values] * rows
    return Column(heading(name, unit, description), values)


def _bare(values: Any) -> np.ndarray:
    """An array without its unit, but with its mask."""
    data = np.asarray(getattr(values, "unmasked", values))
    if data.dtype.names or not hasattr(values, "mask"):
        return data
    return np.ma.array(data, mask=np.asarray(values.mask))


def _in_one_unit(name: object, values: list | tuple) -> tuple[list, object]:
    """The numbers of a list that may hold quantities, in the unit of the first."""
    quantities = [value for value in values if _is_a(value, "astropy.units", "Quantity")]
    if not quantities:
        return list(values), None
    if len(quantities) < sum(value is not None for value in values):
        raise InputError(f"{IN_MEMORY} has values with and without a unit in column {name!r}.")
    unit = quantities[0].unit
    return [None if value is None else _bare(value.to(unit)) for value in values], unit
