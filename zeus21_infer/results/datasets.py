"""Results as an xarray `Dataset`, within what a netCDF file can hold."""

import re
from collections.abc import Mapping
from typing import Any

import xarray

from .long_names import long_name
from .records import Inputs, Quantity

_PREFIXES = {
    "params": "param",
    "options": "option",
    "cosmology": "cosmology",
    "files": "file",
    "versions": "version",
}


def as_dataset(quantities: Mapping[str, Quantity], inputs: Inputs) -> xarray.Dataset:
    """The quantities as variables, their axes as coordinates, and the inputs as attributes."""
    variables = {}
    for name, quantity in quantities.items():
        # The CF conventions write "1" for the unit of a pure number.
        labels = {"units": quantity.unit or "1", "long_name": long_name(name)}
        labels["latex"] = quantity.latex
        axes = [_netcdf_name(axis) for axis in quantity.axes]
        variables[_netcdf_name(name)] = axes, quantity.values.copy(), labels
    return xarray.Dataset(variables, attrs=attributes_of(inputs))


def attributes_of(inputs: Inputs) -> dict[str, Any]:
    """Each input that is set, under a name such as param_log10_L_X."""
    return {
        _netcdf_name(f"{prefix}_{name}"): _netcdf_value(value)
        for group, prefix in _PREFIXES.items()
        for name, value in getattr(inputs, group).items()
        if value is not None
    }


def _netcdf_name(name: str) -> str:
    """A name without the slashes and braces that some of CLASS's have."""
    return re.sub(r"\W+", "_", name)


def _netcdf_value(value: Any) -> Any:
    """netCDF has no booleans, and its classic format has no lists of text or long integers."""
    if isinstance(value, bool):
        return int(value)
    if isinstance(value, int):
        return float(value)
    if isinstance(value, list) and all(isinstance(item, str) for item in value):
        return ", ".join(value)
    return value
