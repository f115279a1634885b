"""Log-likelihoods as functions of plain arrays."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_ndtr


def upper_limit_loglike(
    data: NDArray[np.float64], prediction: NDArray[np.float64], variance: NDArray[np.float64]
) -> float:
    """ln L of independent measurements that may hold an unknown positive systematic.

    With d = t + u + Gaussian noise of variance s², and a flat prior on each u ≥ 0,

        ln L = Σ_i ln ½[1 + erf((d_i − t_i) / (√2 s_i))] = Σ_i ln Φ((d_i − t_i) / s_i),

    up to a constant. Evaluating ln Φ directly keeps it finite and sloped far above the limits,
    where 1 + erf rounds to zero. d, t and s share any one unit.
    """
    return float(log_ndtr((data - prediction) / np.sqrt(variance)).sum())
