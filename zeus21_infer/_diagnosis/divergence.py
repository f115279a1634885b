"""What the data have taught about each parameter, against its prior."""

from collections.abc import Callable

import numpy as np
from scipy.special import rel_entr

from ..numerics import Array
from ..plots.marginals import Marginal, effective_rows, quantiles

# The share of the prior that lies below each value, on the scale on which the parameter is shown.
PriorShare = Callable[[Array], Array]
_FEWEST_PRIOR_DRAWS = 30


def share_from_draws(values: Array, weights: Array) -> tuple[PriorShare, float] | None:
    """A prior that is known by weighted draws, and the bias that their noise gives a divergence.

    It is flat between a few of their quantiles, so that it has a density under a narrow posterior.
    """
    kept = np.isfinite(values) & (weights > 0)
    if not kept.any() or (count := effective_rows(weights[kept])) < _FEWEST_PRIOR_DRAWS:
        return None
    levels = np.linspace(0, 1, round(np.sqrt(count)) + 1)
    nodes = quantiles(values[kept], weights[kept], levels.tolist())
    return (lambda x: np.interp(x, nodes, levels)), (len(levels) - 2) / (2 * count)


def marginal_divergence(column: Marginal, prior: PriorShare, effective: float) -> float:
    """Σ p ln(p/π) in nats, over bins that share the posterior about equally.

    B bins of N draws would give (B − 1)/2N even if the posterior were the prior, so that is
    taken off. The outermost edges are the extreme draws, since the prior reaches far beyond.
    """
    bins = int(np.clip(np.sqrt(effective), 4, 40))
    levels = np.sin(np.linspace(0, np.pi / 2, bins + 1)) ** 2  # finer in the tails
    edges = np.unique(column.quantiles(*levels.clip(0, 1)))
    weights = column.weights[column.finite]
    posterior = (
        np.histogram(column.values[column.finite], edges, weights=weights)[0] / weights.sum()
    )
    terms = rel_entr(posterior, np.maximum(np.diff(prior(edges)), 1e-300))
    return max(float(terms.sum()) - (len(posterior) - 1) / (2 * effective), 0.0)
