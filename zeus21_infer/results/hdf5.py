"""The HDF5 file of one model. docs/notebook.md gives its layout."""

import io
from collections.abc import Mapping
from pathlib import Path

import h5py
import numpy as np

from ..readers.files import MAX_FILE_BYTES, checked_file
from ._versioned import check_format, opened, plain_attributes
from .atomic import replacing
from .records import Inputs, Quantity

FORMAT = "zeus21_infer results"
# Raise this only for a change that older readers would misread; new quantities need none.
FORMAT_VERSION = 1
# Kept as attributes, whose names may hold the slash of CLASS's P_k_max_1/Mpc.
_SETTINGS = ("options", "params", "param_units", "cosmology", "versions")
_IN_EVERY_FILE = ("z", "k", "z_UV", "M_UV", "T21", "T_k", "T_S", "x_HI", "Delta2_21", "UVLF")


def write(path: str | Path, quantities: Mapping[str, Quantity], inputs: Inputs) -> None:
    """Write the file, replacing any earlier one only once the new one is complete."""
    image = io.BytesIO()  # HDF5 crashes the process if the disk fills under it
    # HDF5 1.8's layout is the oldest with checksums on its metadata.
    with h5py.File(image, "w", libver=("v108", "v108")) as file:
        file.attrs.update(format=FORMAT, format_version=FORMAT_VERSION)
        file.attrs["package_version"] = inputs.versions["zeus21_infer"]
        _write_quantities(file.create_group("results", track_order=True), quantities)
        for name in _SETTINGS:
            group = file.create_group(f"inputs/{name}", track_order=True)
            for key, value in getattr(inputs, name).items():
                group.attrs[key] = h5py.Empty("f8") if value is None else value
        file.create_group("inputs/files").update(inputs.files)
    with replacing(path) as partial:
        partial.write_bytes(image.getbuffer())


def _write_quantities(group: h5py.Group, quantities: Mapping[str, Quantity]) -> None:
    for name, quantity in quantities.items():
        data = group.create_dataset(name, data=quantity.values, fletcher32=bool(quantity.axes))
        data.attrs.update(units=quantity.unit, latex=quantity.latex)
        if quantity.axes == (name,):
            data.make_scale(name)
    for name, quantity in quantities.items():
        for dimension, axis in zip(group[name].dims, quantity.axes, strict=True):
            dimension.label = axis
            if axis != name:
                dimension.attach_scale(group[axis])


def read(path: str | Path) -> tuple[dict[str, Quantity], Inputs]:
    """All that `write` was given."""
    path = checked_file(path)
    with opened(path) as file:
        check_format(path, file.attrs, FORMAT, FORMAT_VERSION)
        settings = {name: plain_attributes(file["inputs"][name].attrs) for name in _SETTINGS}
        files = {name: data.asstr()[()] for name, data in file["inputs/files"].items()}
        return _read_quantities(file["results"]), Inputs(files=files, **settings)


def _read_quantities(group: h5py.Group) -> dict[str, Quantity]:
    if missing := [name for name in _IN_EVERY_FILE if name not in group]:
        raise ValueError(f"it has no {', '.join(missing)}.")
    # A small file can declare arrays of any size.
    if sum(8 * data.size for data in group.values()) > MAX_FILE_BYTES:
        raise ValueError(f"its arrays exceed the limit of {MAX_FILE_BYTES / 1e6:g} MB.")
    quantities = {}
    for name, data in group.items():
        axes = tuple(dimension.label for dimension in data.dims)
        if data.shape != tuple(len(group[axis]) for axis in axes):
            raise ValueError(f"the shape of {name} is not that of its axes.")
        values = np.array(data[()], dtype=float)
        quantities[name] = Quantity(values, data.attrs["units"], data.attrs["latex"], axes)
    return quantities
