"""What one model predicts: the object that users and the Cobaya theory query."""

from pathlib import Path
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from .errors import InputError, UnphysicalModel
from .prediction.diagnostics import Diagnostics
from .prediction.observables import SUMMARIES
from .prediction.surveys import Surveys
from .processes._21cmfast_inputs import as_toml
from .processes._to_21cmfast import inputs_of_21cmfast
from .processes.registry import ProcessOutputs
from .results.atomic import replacing
from .results.inputs import inputs_of
from .results.long_names import long_name
from .results.quantities import quantities_of
from .results.results import Results
from .settings.descriptions import (
    as_html,
    as_text,
    assignments,
    html_parameters,
    html_table,
    set_up_rows,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from xarray import Dataset


class Signal(Diagnostics, Surveys, ProcessOutputs):
    """The predictions of one parameter point, as `Model.run` returns them.

    Only what is asked for is computed. A history, such as `T21`, takes one redshift or a list, and
    returns an array with one entry for each. Where the model has no answer, a method raises
    `UnphysicalModel`.

    The fields of `component_power` and `correlation` are listed in docs/reference.md. A `tracer` is
    a dict with one of the keys `M_UV`, `number_density` and `line`: see docs/cross-spectra.md.

    Attributes:
        options: the model's options, as attributes.
        cosmology: its `Cosmology`.
    """

    def results(self, z: ArrayLike | None = None, k: ArrayLike | None = None) -> Results:
        """Every history and summary, Δ²₂₁ and the UVLFs, with their units and the model's inputs.

        By default z runs from 4 to 35, and k from 0.01 to 2 /Mpc. Where the model has no answer
        the values are NaN, with a warning.
        """
        return Results(quantities_of(self, z, k), inputs_of(self, self._physics))

    def to_xarray(self, z: ArrayLike | None = None, k: ArrayLike | None = None) -> "Dataset":
        """The same as `results`, as an xarray `Dataset` with named dimensions and units."""
        return self.results(z, k).to_xarray()

    def plot(self, path: str | Path | None = None) -> "Figure":
        """The summary figure: saved to `path`, or else opened in pyplot."""
        return self.results().plot(path)

    def to_21cmfast(self, path: str | Path | None = None) -> str:
        """The TOML with which 21cmFAST 4 simulates this model. It is also written to any `path`.

        If that code cannot simulate it, an `InputError` says why.
        """
        text = as_toml(inputs_of_21cmfast(self._physics, self.cosmology, self.params))
        if path is not None:
            with replacing(path) as file:
                file.write_text(text, encoding="utf-8")
        return text

    def _input_rows(self) -> list[tuple[str, str]]:
        defaults = self._physics.defaults
        changed = {name: value for name, value in self.params.items() if value != defaults[name]}
        return [
            *set_up_rows(self.cosmology.settings, self.options),
            ("parameters", assignments(changed) or "the defaults"),
        ]

    def _summary_table(self) -> str:
        try:
            rows = [
                (name, f"{getattr(self, name):.4g} {unit}", long_name(name))
                for name, (unit, _) in SUMMARIES.items()
            ]
        except (UnphysicalModel, InputError) as reason:
            return html_table([("The model has no answer", str(reason))])
        return html_table(rows, ("Summary", "Value", "Meaning"))

    def __repr__(self) -> str:
        # It computes nothing, since debuggers and logs call it too.
        return as_text("Signal", self._input_rows())

    def _repr_html_(self) -> str:
        known = self._physics.parameters
        return as_html(
            "Signal",
            html_table(self._input_rows()),
            self._summary_table(),
            html_parameters(f"All {len(self.params)} parameters", self.params, known),
        )
