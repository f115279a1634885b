"""A chain as getdist's samples, with the command line's errors. `plots.load_run` gives more."""

from pathlib import Path

from getdist import MCSamples

from zeus21_infer.cli.command_error import CommandError
from zeus21_infer.errors import InputError
from zeus21_infer.plots.chain_files import (
    MCMC_BURN_IN,
    chain_prefix,
    is_markov_chain,
    load_evidence,
    read_chain,
)
from zeus21_infer.plots.marginals import MIN_ROWS
from zeus21_infer.plots.omissions import warn

__all__ = [
    "MCMC_BURN_IN",
    "MIN_ROWS",
    "chain_prefix",
    "is_markov_chain",
    "load_chain",
    "load_evidence",
]


def load_chain(prefix: Path, *, burn_in: float | None = None) -> MCSamples:
    """All chains of a run, without the first fraction ``burn_in`` of each one's rows.

    By default only a Markov chain loses any, and not if `cobaya post` has already skipped some.
    A chain too short for getdist's densities is refused.
    """
    try:
        chain = read_chain(prefix)
        samples = chain.samples(burn_in)
    except InputError as error:
        raise CommandError(str(error)) from error
    if samples.numrows < MIN_ROWS:
        raise CommandError(
            f"the chain {prefix} is too short: it needs {MIN_ROWS} rows after burn-in. "
            "Let the run go on for longer."
        )
    for note in chain.notes:
        warn(f"{prefix}: {note}")
    return samples
