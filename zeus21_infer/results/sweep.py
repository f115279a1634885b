"""The predictions of a model along one parameter."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from .labelled import LabelledArrays
from .records import Inputs, Quantity

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Sweep(LabelledArrays):
    """The predictions at each value of one parameter, as `Model.sweep` returns them.

    It holds all that `Results` does, with the parameter as a first axis: `sweep.T21[i]` is the
    global signal at its value number i.

    Attributes:
        parameter: the name of the swept parameter, which is also the name of that axis.
        inputs: all that the models share.
    """

    def __init__(self, parameter: str, quantities: Mapping[str, Quantity], inputs: Inputs) -> None:
        super().__init__(quantities, inputs)
        self.parameter = parameter

    def plot(
        self,
        path: str | Path | None = None,
        outputs: str | Sequence[str] = ("T21", "x_HI", "Delta2_21"),
        *,
        k: float | None = None,
        z: float | None = None,
        width: str | None = None,
    ) -> "Figure":
        """A panel for each output, with the curves coloured by the parameter.

        Args:
            path: the file to write. Without one, the figure opens in pyplot.
            outputs: any histories, such as `T_k`; summaries, such as `tau_e`, which are drawn
                against the parameter; `Delta2_21` against redshift; `Delta2_21(k)` against
                wavenumber; and `UVLF`.
            k: the wavenumber of `Delta2_21` in 1/Mpc, by default 0.1.
            z: the redshift of `Delta2_21(k)` and `UVLF`, by default 8. For both `k` and `z`, the
                nearest one that was computed is drawn, and the panel says which that is.
            width: "column" stacks the panels in a journal's column, and "page" sets up to three
                across its page. The default is a column for one panel and a page for more.
        """
        from .sweep_figure import draw_sweep  # Matplotlib is slow to import

        return draw_sweep(self, path, outputs, k, z, width)

    def _title(self) -> str:
        values = self[self.parameter].values
        count = f"{len(values)} value{'s' * (len(values) > 1)}"
        return f"Sweep of {self.parameter} over {count}"
