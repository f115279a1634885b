"""Tells the theory of the points that a sampler will ask for, so that it computes them together."""

from collections.abc import Iterator, Sequence
from math import ceil
from typing import Any

import numpy as np

from .._together import points_at_once, takes_batches
from ..numerics import Array
from .component import Zeus21


def in_batches(run: Any, points: Sequence[Array] | Array) -> Iterator[Array]:
    """Each of these values of the sampled parameters of the Cobaya model `run`, in turn.

    Cobaya still evaluates one point at a time. But the first of each batch has the 21-cm signal
    computed for all, and the others find theirs ready. A batch ends where the cosmology changes.
    """
    theory = _batching_theory(run)
    if theory is None or len(points) < 2:
        yield from points
        return
    is_new = np.diff(np.asarray(points)[:, _moves_tables(run, theory)], axis=0).any(axis=1)
    for alike in np.split(np.asarray(points), np.flatnonzero(is_new) + 1):
        for batch in np.array_split(alike, ceil(len(alike) / points_at_once(theory._physics))):
            if len(batch) > 1:
                allowed = [x for x in batch if run.prior.logps_internal(x) > -np.inf]
                theory._foresee([dict(run.parameterization.to_input(x)) for x in allowed])
            yield from batch


def slow_parameters(run: Any, blocks: Sequence[Sequence[str]]) -> list[int]:
    """The places of the sampled parameters that the points of a batch should share.

    They are those that change the engine's tables, and any in Cobaya's `blocks` that are as slow.
    There are none if batches cannot serve the rest.
    """
    theory = _batching_theory(run)
    if theory is None:
        return []
    names = list(run.parameterization.sampled_params())
    of_tables = {names[i] for i in _moves_tables(run, theory)}
    last = max((i for i, block in enumerate(blocks) if of_tables & set(block)), default=-1)
    slow = sorted(names.index(name) for block in blocks[: last + 1] for name in block)
    return slow if len(slow) < len(names) else []


def _batching_theory(run: Any) -> Zeus21 | None:
    """The run's `Zeus21`, if it takes batches and no other theory computes its parameters."""
    theory = next((each for each in run.theory.values() if isinstance(each, Zeus21)), None)
    if theory is None or theory.input_params_extra or not takes_batches(theory._physics):
        return None
    return theory


def _moves_tables(run: Any, theory: Zeus21) -> list[int]:
    """The places of the sampled parameters on which the tables depend."""
    moved = (run.sampled_dependence[name] for name in run.parameterization.sampled_params())
    return [i for i, parts in enumerate(moved) if any(part is theory._tables for part in parts)]
