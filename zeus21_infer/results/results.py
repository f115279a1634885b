"""One model's predictions with their labels and inputs: to look at, plot and keep."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import unknown_name
from .records import Inputs, Quantity

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Results(Mapping[str, Quantity]):
    """What `Signal.results` returns.

    `results.T21` is a plain array, `results["T21"]` adds its unit and axes, and `results.inputs`
    holds all that defines the model.
    """

    def __init__(self, quantities: Mapping[str, Quantity], inputs: Inputs) -> None:
        self._quantities = dict(quantities)
        self.inputs = inputs

    @classmethod
    def load(cls, path: str | Path) -> "Results":
        """The results that `save` wrote, in this release or an earlier one."""
        from . import hdf5  # h5py is slow to load, and a chain never needs it

        return cls(*hdf5.read(path))

    def save(self, path: str | Path) -> None:
        """Write an HDF5 file. An earlier one is replaced only once the new one is complete."""
        from . import hdf5

        hdf5.write(path, self, self.inputs)

    def plot(self, path: str | Path | None = None) -> "Figure":
        """The summary figure: saved to `path`, or else opened in pyplot."""
        from .summary import draw_summary  # Matplotlib is slow to import

        return draw_summary(self, path)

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
        return isinstance(other, Results) and self.inputs == other.inputs and super().__eq__(other)

    def __repr__(self) -> str:
        rows = [(name, _shape(name, q), f"{_range(q)} {q.unit}") for name, q in self.items()]
        first, second = (max(len(row[column]) for row in rows) for column in (0, 1))
        lines = [f"  {name:{first}}  {shape:{second}}  {text}" for name, shape, text in rows]
        title = f"Results of zeus21_infer {self.inputs.versions.get('zeus21_infer')}"
        inputs = f"  {'inputs':{first}}  {', '.join(vars(self.inputs))}"
        return "\n".join([title, *map(str.rstrip, lines), inputs])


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
