"""Steers Nautilus over a likelihood whose top is flat, as upper limits make it.

Left alone, it explores until the top holds n_live/f_live points, and tries all the while to shrink
a bound that cannot shrink. Nothing here keeps a state, so a resumed run takes the same course.
"""

from typing import Any

import numpy as np

_DEPTH = 1e-6  # in ln L below the highest, within which points lie on the plateau
_ENOUGH = 5  # times n_live: so many points on it, and none above it, end the exploration
_HITS = 3  # that a shell should yield, if it hides as much of Z as the error that we aim for


def advance(run: Any, goal: dict[str, Any]) -> bool:
    """Evaluate one batch of a `nautilus.Sampler`, and say whether its `goal` is now reached."""
    if (shell := _unsearched_shell(run, goal["n_eff"])) is not None:
        run.add_samples(shell)
        return False
    if run.log_l and not run.explored:
        values = np.concatenate(run.log_l)
        on_top = np.sum(values > values.max() - _DEPTH)
        if on_top >= run.n_live:
            # Each new bound would add a shell so thin that Nautilus could hardly draw from it.
            run.n_update_iter = run.n_like_iter = 0  # its counts towards the next
        if on_top >= _ENOUGH * run.n_live:
            goal = goal | {"f_live": 1.0}
    reached = run.run(n_like_max=run.n_like + 1, **goal)
    return bool(reached) and _unsearched_shell(run, goal["n_eff"]) is None


def _unsearched_shell(run: Any, n_eff: float) -> int | None:
    """A shell that may hide a part of the plateau, and has too few points to tell.

    A bound that was drawn round the plateau alone cuts off its corners. Nautilus never returns to
    a shell whose first batch had no weight, and would lose them.
    """
    if not run.explored or not np.all(run.shell_n):
        return None
    top = max(values.max() for values in run.log_l)
    for shell in np.flatnonzero(run.shell_log_l_min[1:] > top - _DEPTH):
        times_the_plateau = np.exp(run.shell_log_v[shell] + top - run.log_z)
        if run.shell_n[shell] < _HITS * np.sqrt(n_eff) * times_the_plateau:
            return int(shell)
    return None
