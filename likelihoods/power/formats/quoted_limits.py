"""The band power and error behind an upper limit that is quoted without them."""

from dataclasses import dataclass

import numpy as np

from zeus21_infer.numerics import Array


@dataclass(frozen=True, kw_only=True)
class QuotedLimits:
    """How to read a limit U = max(d, 0) + nσ.

    Attributes:
        sigmas: n, for all limits or for each.
        noise_share: nσ/U, assumed where neither d nor σ is known. At 1, the limit is all noise.
    """

    sigmas: float | Array
    noise_share: float

    def split(
        self, limit: Array, Delta2: Array | float = np.nan, sigma: Array | float = np.nan
    ) -> tuple[Array, Array]:
        """d and σ, with those that are NaN filled in from the limit. All are in mK²."""
        margin = np.where(np.isnan(Delta2), self.noise_share * limit, limit - np.maximum(Delta2, 0))
        error = np.where(np.isnan(sigma), margin / self.sigmas, sigma)
        return np.where(np.isnan(Delta2), limit - self.sigmas * error, Delta2), error
