"""Whether a run has converged, by its sampler's own record or else by its rows."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from getdist.cobaya_interface import is_sampled_param
from scipy.linalg import eigh

from ..errors import InputError
from ..samplers.evidence import EXTENSION, Evidence
from .chain_files import Chain, optional_yaml, sources

# Cobaya's defaults.
_DEFAULTS = {"Rminus1_stop": 0.01, "Rminus1_cl_stop": 0.2, "Rminus1_single_split": 4}


@dataclass(frozen=True)
class Convergence:
    """Whether a run met its sampler's goal.

    Attributes:
        converged: True if it did.
        message: A sentence that says how far it got.
        Rminus1: The Gelman–Rubin R−1 of a Markov chain's means, or None if it has none.
        target: The R−1 at which the chain was to stop.
    """

    converged: bool
    message: str
    Rminus1: float | None = None
    target: float | None = None


def convergence_of(chain: Chain) -> Convergence:
    """How far the sampler got. A chain from `cobaya post` is as converged as its source."""
    *_, origin = sources(chain.prefix)
    if chain.kind == "evaluate":
        return Convergence(
            False, "Not a converged chain: the evaluate sampler does not sample the posterior."
        )
    if chain.kind == "nested":
        return _of_nested_run(Path(f"{origin}{EXTENSION}"))

    target = _setting(chain, "Rminus1_stop")
    recorded = _from_checkpoint(origin) or _from_progress(
        origin, _setting(chain, "Rminus1_cl_stop")
    )
    Rminus1, has_stopped = recorded or (math.inf, True)
    if math.isfinite(Rminus1):
        how = "" if origin == chain.prefix else f" in {origin.name}, from which it was reweighted"
    else:
        Rminus1, how = _from_rows(chain), " by its rows"
    if not math.isfinite(Rminus1):
        message = (
            f"Not converged: too few distinct rows to measure R-1, whose target is {target:g}."
        )
        return Convergence(False, message, None, target)

    converged = has_stopped and Rminus1 < target
    message = (
        f"{'Converged' if converged else 'Not converged'}: "
        f"R-1 = {Rminus1:.3g}{how}, and the target is {target:g}."
    )
    if not converged and Rminus1 < target:
        message += " Cobaya has yet to see it met twice in a row, with stable tails."
    return Convergence(converged, message, Rminus1, target)


def _setting(chain: Chain, name: str) -> float:
    return float(chain.sampler.get(name, _DEFAULTS[name]))


def _of_nested_run(path: Path) -> Convergence:
    if not path.is_file():
        return Convergence(False, f"Perhaps not converged: a finished run leaves {path.name}.")
    try:
        evidence = Evidence.read(path)
    except InputError as error:
        return Convergence(False, f"Perhaps not converged: {error}")
    if evidence.converged:
        return Convergence(True, "Converged: nested sampling reached its goal.")
    message = "Not converged: nested sampling stopped at max_evaluations, short of its goal."
    return Convergence(False, message)


def _from_checkpoint(prefix: Path) -> tuple[float, bool] | None:
    """The last R−1, which is infinite before the first check, and Cobaya's verdict."""
    try:
        (state,) = optional_yaml(Path(f"{prefix}.checkpoint"))["sampler"].values()
        return float(state["Rminus1_last"]), state["converged"] is True
    except (AttributeError, KeyError, TypeError, ValueError):
        return None


def _from_progress(prefix: Path, tails_target: float) -> tuple[float, bool] | None:
    """Likewise from the log of checks. Cobaya measures the tails once the means have converged."""
    try:
        last = Path(f"{prefix}.progress").read_text(encoding="utf-8").splitlines()[-1]
        _, _, _, Rminus1, of_tails = last.split()
        return float(Rminus1), float(of_tails) < tails_target
    except (OSError, IndexError, ValueError):
        return None


def _from_rows(chain: Chain) -> float:
    """R−1 as Cobaya measures it: among second halves, or among the later parts of a lone chain."""
    if len(chain.tables) > 1:
        parts = [table[len(table) // 2 :] for table in chain.tables]
    else:
        parts = np.array_split(chain.tables[0], 1 + int(_setting(chain, "Rminus1_single_split")))[
            1:
        ]
    params = chain.info["params"]
    sampled = [2 + i for i, name in enumerate(chain.names) if is_sampled_param(params.get(name))]
    if not sampled or min(map(len, parts)) < 2:
        return math.inf
    means = [np.average(part[:, sampled], axis=0, weights=part[:, 0]) for part in parts]
    spreads = [np.cov(part[:, sampled].T, aweights=part[:, 0], ddof=0) for part in parts]
    within = np.atleast_2d(np.average(spreads, axis=0, weights=[len(part) for part in parts]))
    try:
        return float(
            eigh(np.atleast_2d(np.cov(np.transpose(means))), within, eigvals_only=True)[-1]
        )
    except (np.linalg.LinAlgError, ValueError):  # the rows do not span every direction
        return math.inf
