"""Keeps a prediction at the redshifts where a model has an answer, if it lacks one at others."""

from collections.abc import Callable

import numpy as np

from ..errors import UnphysicalModel
from ..numerics import Array


def with_gaps(
    compute: Callable[[Array], Array],
    z: Array,
    columns: int = 1,
    on_gap: Callable[[UnphysicalModel], None] = lambda reason: None,
) -> Array:
    """`compute(z)`, of shape (z, columns), with NaN at each redshift where it is unphysical."""
    try:
        return np.reshape(compute(z), (len(z), columns))
    except UnphysicalModel as reason:
        if len(z) == 1:
            on_gap(reason)
            return np.full((1, columns), np.nan)
    halves = np.array_split(z, 2)
    return np.concatenate([with_gaps(compute, half, columns, on_gap) for half in halves])
