"""The posterior without some of the data, by reweighting."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.stats import genpareto

from ..numerics import Array
from ..plots.marginals import quantiles
from .pooled_draws import Pool

LEVELS = {"lower_95": 0.025, "lower_68": 0.16, "median": 0.5, "upper_68": 0.84, "upper_95": 0.975}
_FEWEST_EFFECTIVE, _FEWEST_SHOWN = 30, 5
_HEAVIEST_TAIL = 0.7  # Pareto's k, beyond which the mean of the weights does not settle
_HARMLESS_WEIGHT = 0.02
_LARGEST_LN_L = 1e11  # beyond this, rounding spoils a difference of two


@dataclass(frozen=True, eq=False)
class LeftOut:
    """The fit without some data.

    Attributes:
        information: The KL divergence of the whole fit from this one, in nats.
        alone: That of a fit to the data left out from the prior, or NaN if it is unreliable.
        effective: The number of independent draws that its weights are worth.
        reliable: Whether those are enough. If not, it is too narrow and `information` too low.
        quantiles: Each parameter's, at `LEVELS`. They are NaN if a few draws hold all the weight.
        shifts: How far each parameter's quantiles move at most, in its standard deviations.
    """

    name: str
    information: float
    alone: float
    effective: float
    reliable: bool
    quantiles: dict[str, Array]
    shifts: dict[str, float]


def rest_of(pool: Pool, part: Array) -> Array:
    """ln L of all the data but a `part`, which is by draw and perhaps also by data point."""
    is_usable = np.abs(pool.ln_L) < _LARGEST_LN_L
    rest = np.where(is_usable, pool.ln_L, 0) - part.T
    return np.where(is_usable & np.isfinite(rest), rest, -np.inf).T


def information_in(pool: Pool, rest: Array) -> Array:
    """D(all ‖ rest) = ⟨ln L − ln L_rest⟩ − ln(Z/Z_rest)."""
    gain = pool.mean(pool.ln_L) - pool.mean(rest)
    return np.maximum(gain - pool.ln_evidence_with(pool.ln_L) + pool.ln_evidence_with(rest), 0)


def _pareto_k(ratios: Array) -> float:
    """The shape of a generalised Pareto fit to the largest ratios (Vehtari et al. 2024)."""
    size = int(min(len(ratios) / 5, 3 * np.sqrt(len(ratios))))
    cut, *tail = np.sort(ratios)[-size - 1 :]
    excess = np.array(tail) - cut
    return float(genpareto.fit(excess / excess.mean(), 0.5, floc=0)[0]) if excess.any() else 0.0


def quantiles_with(weights: Array, columns: Mapping[str, Array]) -> dict[str, Array]:
    """Of the finite values in each column."""
    found = {}
    for name, values in columns.items():
        kept = np.isfinite(values) & (weights > 0)
        found[name] = np.full(len(LEVELS), np.nan)
        if kept.any():
            found[name] = quantiles(values[kept], weights[kept], list(LEVELS.values()))
    return found


def _worth(pool: Pool, weights: Array) -> tuple[float, bool]:
    """The number of independent draws in a reweighted pool, and whether it can be believed."""
    effective = 1 / float(np.sum(weights**2 / np.minimum(pool.counts, 1)))
    return effective, effective >= _FEWEST_EFFECTIVE and (
        weights.max() < _HARMLESS_WEIGHT or _pareto_k(weights / pool.counts) < _HEAVIEST_TAIL
    )


def _information_alone(pool: Pool, part: Array) -> float:
    """⟨ln L⟩ − ln Z of a fit to that part alone. It needs the draws from the prior."""
    part = np.nan_to_num(part, nan=-np.inf, neginf=-np.inf)
    weights = pool.weights_with(part)
    if np.isnan(pool.ln_Z) or not _worth(pool, weights)[1]:
        return np.nan
    ln_Z = pool.ln_evidence_with(part) - pool.ln_evidence_with(np.zeros(len(part)))
    return max(float(weights[weights > 0] @ part[weights > 0] - ln_Z), 0.0)


def left_out(
    name: str, pool: Pool, part: Array, rest: Array, columns: Mapping[str, Array]
) -> LeftOut:
    """The fit whose ln L is `rest`, without `part`. `columns` has the parameters' values."""
    weights = pool.weights_with(rest)
    whole, without = quantiles_with(pool.weights, columns), quantiles_with(weights, columns)
    effective, reliable = _worth(pool, weights)
    if effective < _FEWEST_SHOWN:
        without = {parameter: np.nan * ends for parameter, ends in without.items()}
    shifts = {}
    for parameter, (_, low, _, high, _) in whole.items():
        moved = np.abs(without[parameter] - whole[parameter])[1:-1].max()
        shifts[parameter] = moved / ((high - low) / 2) if high > low else np.nan
    gains = float(information_in(pool, rest)), _information_alone(pool, part)
    return LeftOut(name, *gains, effective, reliable, without, shifts)
