"""Tells the theory of the points that a sampler will ask for, so that it computes them together."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .._together import points_at_once, takes_batches
from ..numerics import Array
from .component import Zeus21


def in_batches(run: Any, points: Sequence[Array] | Array) -> Iterator[Array]:
    """Each of these values of the sampled parameters of the Cobaya model `run`, in turn.

    Cobaya still evaluates one point at a time. But the first of each batch has the 21-cm signal
    computed for all, and the others find theirs ready.
    """
    theory = next((each for each in run.theory.values() if isinstance(each, Zeus21)), None)
    if theory is None or not _can_foresee(run, theory):
        yield from points
        return
    step = points_at_once(theory._physics)
    for start in range(0, len(points), step):
        batch = points[start : start + step]
        allowed = [x for x in batch if run.prior.logps_internal(np.asarray(x)) > -np.inf]
        theory._foresee([dict(run.parameterization.to_input(x)) for x in allowed])
        yield from batch


def _can_foresee(run: Any, theory: Zeus21) -> bool:
    """The points must share their tables, and no other theory may compute their parameters."""
    moved = [part for parts in run.sampled_dependence.values() for part in parts]
    is_fixed = not any(part is theory._tables for part in moved)
    return is_fixed and not theory.input_params_extra and takes_batches(theory._physics)
