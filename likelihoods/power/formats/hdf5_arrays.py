"""Open an HDF5 file and read its arrays, with errors that name the file."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from zeus21_infer.errors import InputError

from ..band_powers import MAX_BINS


@contextmanager
def open_hdf5(path: Path) -> Iterator[h5py.File]:
    """The open file. Damage that shows only while it is being read is reported as well."""
    try:
        with h5py.File(path, "r") as file:
            yield file
    except (OSError, RuntimeError, KeyError) as error:
        raise InputError(f"{path} is truncated, damaged or not HDF5: {error}") from None


def name_of(file: h5py.Group) -> str:
    """A file, or a group in it, as messages call it."""
    return file.file.filename + ("" if file.name == "/" else f", {file.name[1:]}")


def dataset(file: h5py.Group, name: str) -> h5py.Dataset:
    """A numeric dataset, not yet read."""
    if name not in file:
        raise InputError(f"{name_of(file)} has no dataset {name!r}.")
    found = file[name]
    if not isinstance(found, h5py.Dataset) or found.dtype.kind not in "iufc" or not found.shape:
        raise InputError(f"{name_of(file)}: {name!r} is not an array of numbers.")
    return found


def read_array(file: h5py.Group, name: str, shape: tuple[int, ...] | None = None) -> NDArray[Any]:
    """The real part of a dataset, which must have `shape` if that is given."""
    found = dataset(file, name)
    if shape is not None and found.shape != shape:
        raise InputError(f"{name_of(file)}: {name!r} has shape {found.shape}, not {shape}.")
    # A small compressed file can declare an array of any size.
    if found.size > MAX_BINS**2:
        raise InputError(f"{name_of(file)}: {name!r} exceeds the limit of {MAX_BINS**2} numbers.")
    return np.real(found[()]).astype(float)


def attribute(file: h5py.Group, name: str) -> Any:
    """An attribute, with text decoded."""
    if name not in file.attrs:
        raise InputError(f"{name_of(file)} has no attribute {name!r}.")
    value = file.attrs[name]
    return value.decode(errors="replace") if isinstance(value, bytes) else value
