"""A chain or a Fisher matrix, with all that its figures and tables need."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from getdist import MCSamples

from ..errors import InputError
from ..forecasts.fisher_matrix import FisherMatrix
from ..forecasts.truths import mock_of, true_values
from ..likelihoods.common.data_points import DataPoints
from ..samplers.evidence import Evidence
from ..signals import Signal
from .chain_files import Chain, chain_files, chain_prefix, load_evidence, read_chain
from .convergence import Convergence, convergence_of
from .marginals import Marginal, effective_rows, marginal, marginals_of
from .omissions import left_out_on_error, warn
from .paper_figure import RUN_COLOURS
from .posterior import Posterior, derived_values, model_input, recorded_fits
from .priors import Prior, priors_of
from .summary_tables import Fit

MOST_RUNS = len(RUN_COLOURS)
_FISHER_DRAWS = 100_000  # enough to settle the second figure of an error
_FEW_EFFECTIVE_ROWS = 100


@dataclass(frozen=True)
class RebuiltModel:
    """A run's model, the data that its likelihoods offer, and the signal that made its mocks."""

    posterior: Posterior
    data: list[DataPoints]
    truth: Signal | None


@dataclass(kw_only=True, eq=False, repr=False)
class Run:
    """A chain, or draws from a Fisher matrix, ready to plot. `load_run` makes it.

    Attributes:
        label: Its name in legends and tables.
        samples: getdist's `MCSamples` of the columns that vary, without the burn-in.
        info: The run's Cobaya input, with every default filled in.
        prefix: Its output prefix, or None for a Fisher matrix that was not read from a file.
        is_fisher: Whether it is a Fisher matrix.
        convergence: A `Convergence`, or None for a Fisher matrix.
        evidence: For nested sampling, an object with `logZ` and `logZstd`, and otherwise None.
        truths: The true value of each parameter that the run's mocks define. Set an entry to mark
            a value of your own.
        cautions: Reasons not to trust the run yet. The tables begin with them.
        notes: What was left out in reading it, and a Fisher matrix's own notes.
    """

    label: str
    samples: MCSamples
    info: Mapping[str, Any]
    marginals: dict[str, Marginal]
    prefix: Path | None = None
    is_fisher: bool = False
    convergence: Convergence | None = None
    evidence: Evidence | None = None
    truths: dict[str, float] = field(default_factory=dict)
    fits: list[Fit] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    _model: RebuiltModel | None = None

    @cached_property
    def priors(self) -> dict[str, Prior]:
        """The prior of each sampled parameter."""
        return priors_of(self.info["params"])

    def rebuild_model(self) -> RebuiltModel:
        """Build the run's Cobaya model again, which takes seconds. Later calls cost nothing.

        From then on the tables also have each likelihood's χ², and `truths` has the engine's
        derived parameters, such as `tau_e`. `compute_bands` calls this itself.

        Raises:
            InputError: If the model cannot be built, as when its data files have moved.
        """
        if self._model is not None:
            return self._model
        source = self.info if self.is_fisher else Path(f"{self.prefix}.updated.yaml")
        try:
            posterior = Posterior(self.samples, source, warn)
            self.fits, data = posterior.at_best_sample()
        except Exception as error:  # building a model runs its components, which may raise anything
            problem = f"cannot rebuild the run's model for {self.label}: {str(error).strip()}"
            raise InputError(problem) from error
        truth = None
        with left_out_on_error(f"the true model of {self.label}"):
            if truth := posterior.true_signal():
                derived = [name for name, column in self.marginals.items() if column.is_derived]
                self.truths = derived_values(truth, derived) | self.truths
        self._model = RebuiltModel(posterior, data, truth)
        return self._model

    def __repr__(self) -> str:
        kind = "a Fisher matrix" if self.is_fisher else f"{self.samples.numrows} rows"
        names = [name for name in self.marginals if not name.startswith(("chi2", "minuslogprior"))]
        verdict = [self.convergence.message] if self.convergence else []
        return " ".join([f"Run {self.label}: {kind} of {', '.join(names)}.", *verdict])


Source = str | PathLike[str] | FisherMatrix | Run


def load_run(source: Source, *, label: str | None = None, burn_in: float | None = None) -> Run:
    """Read a chain or a Fisher matrix. A `PlotWarning` says if a chain has not converged.

    Args:
        source: An output prefix such as "chains/hera" or "chains/hera350_fisher", one of that
            run's files, or a `FisherMatrix`.
        label: The run's name in legends and tables. By default, the end of its prefix.
        burn_in: The share of each chain's rows to drop from its start. By default it is 0.3 for
            MCMC, and 0 for nested sampling or after `cobaya post` with `skip`.

    Raises:
        InputError: If there is no such run, or it has no row that can be read.
    """
    if isinstance(source, Run):
        if burn_in is not None:
            raise InputError("a Run has lost its burn-in already. Load its prefix again.")
        return source if label is None else replace(source, label=label)
    if isinstance(source, FisherMatrix):
        run = _from_fisher(source, None)
    elif isinstance(source, str | PathLike):
        prefix = chain_prefix(Path(source).expanduser())
        if not chain_files(prefix) and FisherMatrix.exists(prefix):
            run = _from_fisher(FisherMatrix.load(prefix), prefix)
        else:
            run = _from_chain(read_chain(prefix), burn_in)
    else:
        raise InputError(
            "a run must be an output prefix, a FisherMatrix or a Run, "
            f"not a {type(source).__name__}."
        )
    run.label = run.label if label is None else label
    with left_out_on_error(f"the true values of {run.label}"):
        run.truths |= true_values(model_input(run.info))
    return run


def load_runs(sources: Sequence[Any], labels: Sequence[str] | None = None) -> dict[str, Run]:
    """The runs to compare, by labels that differ. They may also be given as one list."""
    if len(sources) == 1 and isinstance(sources[0], list | tuple):
        sources = sources[0]
    labels = checked_labels(len(sources), labels)
    runs = [load_run(source) for source in sources]
    return dict(zip(labels or _distinct_labels(runs), runs, strict=True))


def checked_labels(runs: int, labels: Sequence[str] | None) -> list[str]:
    """The user's labels for this many runs, or none."""
    if not 1 <= runs <= MOST_RUNS:
        raise InputError(f"give from 1 to {MOST_RUNS} runs, not {runs}.")
    if labels is None:
        return []
    labels = [labels] if isinstance(labels, str) else [str(label) for label in labels]
    if len(labels) != runs:
        raise InputError(f"give one label for each run: there are {len(labels)} for {runs}.")
    if len(set(labels)) < runs or not all(label.strip() for label in labels):
        raise InputError(f"the labels must differ, and none may be blank: {labels}.")
    return labels


def _distinct_labels(runs: Sequence[Run]) -> list[str]:
    own = [run.label for run in runs]
    with_folders = [str(run.prefix or run.label) for run in runs]
    for labels in (own, with_folders):
        if len(set(labels)) == len(runs):
            return labels
    return [f"{label} ({place})" for place, label in enumerate(own, start=1)]


def _from_fisher(fisher: FisherMatrix, prefix: Path | None) -> Run:
    samples = fisher.samples(size=_FISHER_DRAWS)
    # The likeliest of the draws would only be a noisy copy of the centre.
    columns = {
        n: replace(c, best=fisher.centre[n], is_fisher=True)
        for n, c in marginals_of(samples).items()
    }
    # Unless a mock also moves a fixed parameter, the derived ones are true at the true point.
    mocks = filter(None, map(mock_of, fisher.info["likelihood"].values()))
    is_true = fisher.at == "truth" and all(m.params.keys() <= set(fisher.names) for m in mocks)
    return Run(
        label=prefix.name if prefix else "Fisher",
        samples=samples,
        info=fisher.info,
        marginals=columns,
        prefix=prefix,
        is_fisher=True,
        truths={name: fisher.centre[name] for name in fisher.derived_names if is_true},
        notes=list(fisher.notes),
    )


def _from_chain(chain: Chain, burn_in: float | None) -> Run:
    samples, convergence = chain.samples(burn_in), convergence_of(chain)
    cautions = [] if convergence.converged else [convergence.message]
    effective = effective_rows(samples.weights)
    if effective < min(_FEW_EFFECTIVE_ROWS, samples.numrows / 10):
        cautions.append(
            f"The weights are so uneven that the {samples.numrows} rows count as {effective:.0f}."
        )
    for message in (*cautions, *chain.notes):
        warn(f"{chain.prefix}: {message}")

    # getdist sets the constant columns aside, but the table gives their values.
    varying, first_row = marginals_of(samples), samples.getParamSampleDict(0)
    columns = {
        p.name: varying.get(p.name)
        or marginal(p, np.full(samples.numrows, first_row.get(p.name, np.nan)), samples, [None] * 2)
        for p in chain.parameters()
    }
    evidence = None
    with left_out_on_error(f"the evidence of {chain.prefix}"):
        evidence = load_evidence(chain.prefix, samples)
    return Run(
        label=chain.prefix.name,
        samples=samples,
        info=chain.info,
        marginals=columns,
        prefix=chain.prefix,
        convergence=convergence,
        evidence=evidence,
        fits=recorded_fits(samples),
        cautions=cautions,
        notes=chain.notes,
    )
