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

    def describe(
        self, limit: Array, Delta2: Array | float = np.nan, sigma: Array | float = np.nan
    ) -> str:
        """A phrase for the log on what `split` does. It is empty if that is nothing."""
        is_quoted, no_d, no_sigma = np.isfinite(limit), np.isnan(Delta2), np.isnan(sigma)
        share = self.noise_share
        ways = {
            f"d = {1 - share:.3g} U, nσ = {share:.3g} U (limit_noise_share: {share:g})": (
                no_d & no_sigma
            ),
            "nσ = U − max(d, 0)": ~no_d & no_sigma,
            "d = U − nσ": no_d & ~no_sigma,
        }
        counts = {way: np.sum(rows & is_quoted) for way, rows in ways.items()}
        if not any(counts.values()):
            return ""
        levels = np.unique(np.broadcast_to(self.sigmas, limit.shape)[is_quoted])
        n = " or ".join(f"{level:.3g}" for level in levels[:5])
        done = ", ".join(f"{count} as {way}" for way, count in counts.items() if count)
        return f"quoted limits U are at n = {n} sigma, and are split {done}"
