"""A sampled parameter's prior, as a curve and in words."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..numerics import Array
from ..workarounds.run_files import prior_distributions


@dataclass(frozen=True)
class Prior:
    """A one-dimensional prior, such as "uniform(-2, 0)", with SciPy's distribution."""

    words: str
    distribution: Any = field(compare=False)

    def density(self, x: Array, in_log10: bool) -> Array:
        """The density in the parameter, or in its log10, scaled to a peak of 1."""
        bulk = self.distribution.ppf(np.linspace(0.001, 0.999, 500))
        values = np.concatenate([10**x if in_log10 else x, bulk])
        density = self.distribution.pdf(values) * (values if in_log10 else 1)
        return density[: len(x)] / density[np.isfinite(density)].max()

    def _share_below(self, x: Array, in_log10: bool) -> Array:
        """Of the parameter, or of its log10."""
        return self.distribution.cdf(10**x if in_log10 else x)


def priors_of(params: Mapping[str, Any]) -> dict[str, Prior]:
    """The prior of each sampled parameter in a Cobaya `params` block."""
    return {name: Prior(_words(pdf), pdf) for name, pdf in prior_distributions(params).items()}


def _words(distribution: Any) -> str:
    family = distribution.dist.name
    if family in ("uniform", "loguniform"):
        return "{}({:g}, {:g})".format(family, *distribution.support())
    if family == "norm":
        return f"normal({distribution.mean():g}, {distribution.std():g})"
    arguments = ", ".join(f"{key}={value:g}" for key, value in distribution.kwds.items())
    return f"{family}({arguments})"
