"""The HDF5 file of one model. docs/notebook.md gives its layout."""

import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..errors import InputError
from ..readers.files import MAX_FILE_BYTES, checked_file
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
    try:
        with h5py.File(path, "r") as file:
            _check_format(path, file.attrs)
            settings = {
                name: {key: _setting(value) for key, value in file["inputs"][name].attrs.items()}
                for name in _SETTINGS
            }
            files = {name: data.asstr()[()] for name, data in file["inputs/files"].items()}
            return _read_quantities(file["results"]), Inputs(files=files, **settings)
    except InputError:
        raise
    except PermissionError:
        raise InputError(f"{path} cannot be read: permission denied.") from None
    except (OSError, RuntimeError, KeyError, ValueError, TypeError, AttributeError) as error:
        problem = "is truncated or damaged" if h5py.is_hdf5(path) else "is not an HDF5 file"
        raise InputError(f"{path} {problem}: {error}") from None


def _check_format(path: Path, attributes: Mapping[str, Any]) -> None:
    if _setting(attributes.get("format")) != FORMAT:
        raise InputError(f"{path} is HDF5, but not a file of zeus21_infer results.")
    version = _setting(attributes["format_version"])
    if not isinstance(version, int) or version < 1:
        raise ValueError(f"its format_version is {version!r}.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this release reads up to {FORMAT_VERSION}. "
            f"Upgrade zeus21_infer: release {attributes.get('package_version')} wrote the file."
        )


def _setting(value: Any) -> Any:
    if isinstance(value, h5py.Empty):
        return None
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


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
