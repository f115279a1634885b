"""The HDF5 file of a map. docs/maps.md gives its layout."""

import io
import sys
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import xarray

from .. import __version__
from ..errors import InputError
from ..readers.files import checked_file
from ..results._versioned import check_format, opened, plain_attributes
from ..results.atomic import replacing
from .memory_limit import free_memory

FORMAT = "zeus21_infer maps"
# Raise this only for a change that older readers would misread; new fields need none.
FORMAT_VERSION = 1
_OF_HDF5 = ("CLASS", "NAME", "REFERENCE_LIST", "DIMENSION_LIST", "DIMENSION_LABELS")


def write(sky: xarray.Dataset, path: str | Path) -> None:
    image = io.BytesIO()  # HDF5 crashes the process if the disk fills under it
    try:
        with h5py.File(image, "w", libver=("v108", "v108")) as file:
            file.attrs.update(
                format=FORMAT, format_version=FORMAT_VERSION, package_version=__version__
            )
            _write_groups(file, sky)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"HDF5 cannot hold something that was added to this map: {error}"
        ) from None
    with replacing(path) as partial:
        partial.write_bytes(image.getbuffer())


def _write_groups(file: h5py.File, sky: xarray.Dataset) -> None:
    file.create_group("inputs", track_order=True).attrs.update(sky.attrs)
    for kind, arrays in ("coordinates", sky.coords), ("fields", sky.data_vars):
        group = file.create_group(kind, track_order=True)
        for name, array in arrays.items():
            if "/" in str(name):
                raise ValueError(f"the name {name!r} has a slash.")
            data = group.create_dataset(name, data=array.values, fletcher32=bool(array.ndim))
            data.attrs.update(array.attrs)
            for dimension, axis in zip(data.dims, array.dims, strict=True):
                dimension.label = axis


def read_map(path: str | Path) -> tuple[dict[str, Any], dict[str, Any], dict[str, Any]]:
    """The variables, the coordinates and the attributes of the dataset that `write` was given."""
    path = checked_file(path, sys.maxsize)
    with opened(path) as file:
        check_format(path, file.attrs, FORMAT, FORMAT_VERSION)
        groups = file["fields"], file["coordinates"]
        # A small file can declare arrays of any size.
        needed = sum(data.nbytes for group in groups for data in group.values())
        free = free_memory()
        if needed > free:
            raise InputError(
                f"{path} needs {needed / 1e9:.3g} GB of memory, and {free / 1e9:.3g} GB are free. "
                "h5py can read a part of it."
            )
        fields, coordinates = (
            {name: _variable(data) for name, data in group.items()} for group in groups
        )
        xarray.Dataset(fields, coordinates)  # raises if their shapes disagree
        return fields, coordinates, plain_attributes(file["inputs"].attrs)


def _variable(data: h5py.Dataset) -> tuple[list[str], np.ndarray, dict[str, Any]]:
    labels = plain_attributes({key: data.attrs[key] for key in data.attrs if key not in _OF_HDF5})
    return [dimension.label for dimension in data.dims], data[()], labels
