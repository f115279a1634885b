"""Arrays with their units, axes and inputs: what the results of a model and of a sweep share."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import unknown_name
from ..settings.descriptions import as_html, as_text, html_table
from .long_names import long_name
from .records import Inputs, Quantity

if TYPE_CHECKING:
    from xarray import Dataset


class LabelledArrays(Mapping[str, Quantity]):
    """A mapping from names to quantities, whose plain values are also its attributes."""

    def __init__(self, quantities: Mapping[str, Quantity], inputs: Inputs) -> None:
        self._quantities = dict(quantities)
        self.inputs = inputs

    def to_xarray(self) -> "Dataset":
        """A copy as an xarray `Dataset`, which `to_netcdf` can write.

        Each array has named dimensions, and the attributes `units`, `long_name` and `latex`. The
        inputs are attributes of the dataset, such as `param_log10_L_X` and `option_rsd`.
        """
        from .datasets import as_dataset  # xarray is slow to import, and a chain never needs it

        return as_dataset(self, self.inputs)

    def __getitem__(self, name: str) -> Quantity:
        if name not in self._quantities:
            raise KeyError(str(unknown_name("result", name, self)))
        return self._quantities[name]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # copy and pickle ask for these before __init__ has run
            raise AttributeError(name)
        try:
            quantity = self[name]
        except KeyError as error:
            raise AttributeError(*error.args) from None
        return quantity.values if quantity.axes else float(quantity.values)

    def __iter__(self) -> Iterator[str]:
        return iter(self._quantities)

    def __len__(self) -> int:
        return len(self._quantities)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self]

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, LabelledArrays)
            and self.inputs == other.inputs
            and super().__eq__(other)
        )

    def _title(self) -> str:
        return f"Results of zeus21_infer {self.inputs.versions.get('zeus21_infer')}"

    def __repr__(self) -> str:
        rows = [(name, _shape(name, q), f"{_range(q)} {q.unit}") for name, q in self.items()]
        return as_text(self._title(), [*rows, ("inputs", "", ", ".join(vars(self.inputs)))])

    def _repr_html_(self) -> str:
        rows = [
            (name, _shape(name, q), _range(q), q.unit, long_name(name)) for name, q in self.items()
        ]
        header = "Name", "Axes", "Range", "Unit", "Meaning"
        return as_html(self._title(), html_table(rows, header))


def _shape(name: str, quantity: Quantity) -> str:
    if quantity.axes == (name,):
        return f"axis of {len(quantity.values)}"
    return f"({', '.join(quantity.axes)})" if quantity.axes else ""


def _range(quantity: Quantity) -> str:
    known = quantity.values[~np.isnan(quantity.values)]
    if not known.size:
        return "NaN"
    ends = dict.fromkeys(f"{end:.4g}" for end in (known.min(), known.max()))
    return " to ".join(ends)
