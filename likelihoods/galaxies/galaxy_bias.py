"""The Cobaya likelihood of the large-scale clustering of galaxies."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from zeus21_infer.numerics import Array

from ..common import check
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

    def load(self) -> None:
        tables = _SETS.open_all(self, self.datasets)
        self.sets = {name: read_bias_samples(table) for name, table in tables.items()}
        covariance = block_diag(*(samples.covariance() for samples in self.sets.values()))
        covariance += check.fraction("model_error", self.model_error) ** 2
        sample_error = check.fraction("sample_error", self.sample_error)
        covariance += sample_error**2 * np.eye(len(covariance))
        self.set_data({name: samples.bias for name, samples in self.sets.items()}, covariance)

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
