"""What one model predicts: the object that users and the Cobaya theory query."""

from pathlib import Path
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from .prediction.diagnostics import Diagnostics
from .prediction.surveys import Surveys
from .processes.registry import ProcessOutputs
from .results.inputs import inputs_of
from .results.quantities import quantities_of
from .results.results import Results

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Signal(Diagnostics, Surveys, ProcessOutputs):
    """The predictions of one parameter point. Only what is asked for is computed.

    Histories take one redshift or a list, and return an array with one entry for each.
    """

    def results(self, z: ArrayLike | None = None, k: ArrayLike | None = None) -> Results:
        """Every history and summary, Δ²₂₁ and the UVLFs, with their units and the model's inputs.

        By default z runs from 4 to 35, and k from 0.01 to 2 /Mpc. Where the model has no answer
        the values are NaN, with a warning.
        """
        return Results(quantities_of(self, z, k), inputs_of(self, self._evolution.physics))

    def plot(self, path: str | Path | None = None) -> "Figure":
        """The summary figure: saved to `path`, or else opened in pyplot."""
        return self.results().plot(path)
