"""What one model predicts: the object that users and the Cobaya theory query."""

from collections.abc import Sequence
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

    from ._maps.map_dataset import Map


class Signal(Diagnostics, Surveys, ProcessOutputs):
    """The predictions of one parameter point, as `Model.run` returns them.

    Only what is asked for is computed. A history, such as `T21`, takes one redshift or a list, and
    returns an array with one entry for each. Where the model has no answer, a method raises
    `UnphysicalModel`.

    The fields of `component_power` and `correlation` are listed in docs/reference.md. A `tracer` is
    a dict with one of the keys `M_UV`, `number_density` and `line`: see docs/power-spectra.md.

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

    def box(
        self,
        z: float,
        side: float | None = None,
        cells: int | None = None,
        seed: int = 0,
        rsd: bool | None = None,
        *,
        density: ArrayLike | None = None,
        fields: Sequence[str] = ("T21", "x_HI", "delta", "T_S", "T_k", "T_X", "J_alpha", "sfrd"),
        threads: int | None = None,
    ) -> "Map":
        """A periodic box at one redshift, as an xarray dataset. It needs `fluctuations: haloes`.

        Args:
            side, cells: Its side in comoving Mpc, and the cells along it. Those must be 0.5 to
                4 Mpc wide. By default they are 2 Mpc, and there are 128.
            seed: Fixes the universe, for every redshift and every value of the parameters.
            rsd: Whether T21 is in redshift space. By default it is, unless the option is `none`.
            density: A cube of the linear overdensity as it would be today, in place of the seed's.
                It may have more cells than the box.
            fields: Those to keep.
            threads: For the FFTs. By default OMP_NUM_THREADS, or else every core.
        """
        from ._maps.making import make_box  # xarray is slow to import
        from ._maps.request import checked_request

        request = checked_request(self.options, side, cells, seed, rsd, density, fields, threads)
        return make_box(self._calculation, inputs_of(self, self._physics), request, z)

    def light_cone(
        self,
        nu_min: float,
        nu_max: float,
        side: float | None = None,
        cells: int | None = None,
        seed: int = 0,
        rsd: bool | None = None,
        *,
        angular: bool = False,
        pixel: float | None = None,
        channel: float | None = None,
        density: ArrayLike | None = None,
        fields: Sequence[str] = ("T21", "x_HI", "delta"),
        threads: int | None = None,
        progress: bool = True,
    ) -> "Map":
        """The universe of `box` between two frequencies in MHz, with each slice at its own time.

        Args:
            angular: Whether the axes are angles and frequency, in place of comoving distances.
            pixel, channel: Their steps in arcmin and MHz, which imply `angular`. By default they
                are about a cell.
            progress: Whether a bar appears if it takes more than a second.
        """
        from ._maps.making import make_light_cone
        from ._maps.request import checked_request

        request = checked_request(self.options, side, cells, seed, rsd, density, fields, threads)
        sky = (pixel, channel) if angular or pixel is not None or channel is not None else None
        inputs = inputs_of(self, self._physics)
        return make_light_cone(self._calculation, inputs, request, (nu_min, nu_max), sky, progress)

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
