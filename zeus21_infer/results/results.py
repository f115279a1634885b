"""One model's predictions with their labels and inputs: to look at, plot and keep."""

from pathlib import Path
from typing import TYPE_CHECKING

from .labelled import LabelledArrays

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Results(LabelledArrays):
    """All the predictions of one model, as `Signal.results` returns them.

    `results.T21` is a plain array, `results["T21"]` adds its unit and axes, and `results.inputs`
    holds all that defines the model.
    """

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
        """The summary figure, as wide as a journal's page: saved to `path`, or opened in pyplot."""
        from .summary import draw_summary  # Matplotlib is slow to import

        return draw_summary(self, path)
