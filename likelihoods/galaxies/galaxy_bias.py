"""The Cobaya likelihood of the large-scale clustering of galaxies."""

from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from scipy.linalg import block_diag

from zeus21_infer.numerics import Array

from ..common import check
from ..common._plain_options import MOCK_UNITS, Units
from ..common._repeats import measured_points, scaled_z
from ..common.data_sets import DataSets
from ..common.lognormal_data import LognormalLikelihood, Output
from .bias_table import read_bias_samples

_SETS = DataSets(
    kind="bias",
    files=Path(__file__).with_name("data") / "bias_{}.csv",
    bundled=("paquereau2025", "paquereau2025_high_z"),
    constants=("z", "width", "error", "cl"),
)


class GalaxyBias(LognormalLikelihood):
    """The linear bias of galaxies that are selected by M_UV, or matched by their abundance.

    ln L = −½ rᵀC⁻¹r, for r = ln(b/b_model). C holds the errors, the correlations of nested samples,
    a `model_error` that is common to all the samples, and a `sample_error` in each.
    """

    datasets: Any
    model_error: float
    sample_error: float

    _OPTION_UNITS: ClassVar[Units] = {
        **MOCK_UNITS,
        "model_error": "",
        "sample_error": "",
        "datasets": {"*": {"z": "", "width": "mag", "error": "", "h": ""}},
    }
    _STATED = ("model_error", "sample_error")

    def load(self) -> None:
        tables = _SETS.open_all(self, self.datasets)
        self.sets = {name: read_bias_samples(table) for name, table in tables.items()}
        covariance = block_diag(*(samples.covariance() for samples in self.sets.values()))
        covariance += check.fraction("model_error", self.model_error) ** 2
        sample_error = check.fraction("sample_error", self.sample_error)
        covariance += sample_error**2 * np.eye(len(covariance))
        self.set_data({name: samples.bias for name, samples in self.sets.items()}, covariance)
        for name, samples in self.sets.items():
            given, bias = samples.arguments, samples.bias
            # Copies agree within 0.05 mag, or within 5% in number density.
            along = "M_UV" if "M_UV" in given else "number_density"
            sample = given[along] if along == "M_UV" else np.log(given[along])
            where, kind = [scaled_z(given["z"]), sample / 0.05], f"{samples.output} by {along}"
            error = (bias.err_lo + bias.err_hi) / 2
            self._in_use.append(measured_points(name, kind, where, bias.value, error))

    def requests(self) -> dict[str, Any]:
        # A likelihood makes one request of each name. The theory answers the other sets too.
        return {
            samples.output: {name: column.tolist() for name, column in samples.arguments.items()}
            for samples in self.sets.values()
        }

    def predicted(self, output: Output) -> Array:
        return np.concatenate([output(s.output)(**s.arguments) for s in self.sets.values()])

    def coordinates(self, name: str) -> dict[str, Any]:
        return {"quantity": self.sets[name].output, **self.sets[name].arguments}
