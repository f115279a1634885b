"""`diagnose`, and the `Diagnosis` that it returns."""

from collections.abc import Sequence
from functools import cached_property
from numbers import Integral
from os import PathLike
from typing import Any

import pandas as pd

from ..errors import InputError, unknown_name
from ..plots.paper_figure import PaperFigure
from ..plots.run_bands import MOST_DRAWS
from ..plots.runs import Run, load_run
from ..plots.shown_parameters import shown_marginals
from ..results.atomic import replacing
from . import arviz_export, frames
from .evaluator import Layout, restoring_the_log
from .findings import findings_of
from .questions import Answers
from .report_figures import figures_of
from .report_formats import Report
from .report_sections import sections_of

FEWEST_DRAWS = 30


class Diagnosis:
    """The answers to a referee's questions about one chain. `diagnose` makes it.

    It prints as Markdown, and a notebook shows it with its figures. What could not be found is
    NaN or has no row, and `notes` says why.

    Attributes:
        findings: The main answers, as sentences.
        cautions: Reasons not to trust the chain.
        notes: What was left out.
        information: The KL divergence of the posterior from the prior, in nats.
        information_error: Its statistical error.
        by_parameter: That divergence for each parameter alone, as a Series.
        constraints: A `SummaryTable` whose bounds are marked where the prior sets them.
        data_sets: For each, what it teaches `alone`, the `information` that it adds and whether
            that is `reliable`; its `chi2` and the `expected` one; `p_chi2`, `p_worst` and `p_runs`;
            and its `tension` in σ, from `Q` in so many `directions`.
        points: For each data point, its mean `ln_L`, `ln_L_best` at the best of the draws, its
            `pull` and `p` in a fit without it, and its `influence` in nats.
        leave_out: Each parameter's quantiles without each data set or influential point, and
            their largest `shift` in standard deviations.
        profiles: `delta_chi2` against `value`, for each parameter that was profiled.
        posterior_outside: The `share` of the posterior beyond each validated range.
        data_outside: The share of each set of 21-cm data beyond the validated `k`, `z` and `x_HI`,
            beyond `any`, and that share by `influence`.
    """

    def __init__(self, answers: Answers) -> None:
        self._answers = answers
        self.cautions, self.notes = answers.cautions, answers.notes
        self.information, self.information_error = answers.information, answers.information_error
        learnt = {answers.columns[n].shown_name: gain for n, gain in answers.by_parameter.items()}
        self.by_parameter = pd.Series(learnt, dtype=float)
        self.constraints = frames.constraints(answers)
        self.data_sets, self.points = frames.data_sets(answers), frames.points(answers)
        self.leave_out, self.profiles = frames.leave_out(answers), frames.profiles(answers)
        self.posterior_outside = frames.posterior_outside(answers)
        self.data_outside = frames.data_outside(answers)
        self.findings = findings_of(answers, self.constraints)
        title, sections = (
            f"Diagnosis of {answers.run.label}",
            sections_of(answers, self.constraints),
        )
        self._report = Report(title, self.cautions, self.findings, sections, self.notes)

    @cached_property
    def figures(self) -> dict[str, PaperFigure]:
        """`information`, `points`, `leave_out`, `predictive` and `profiles`, where they exist."""
        return figures_of(self._answers)

    def to_markdown(self) -> str:
        """The report, without its figures and its longest tables."""
        return self._report.markdown()

    def save(self, path: str | PathLike[str]) -> None:
        """Write the whole report as one HTML file, which holds its figures."""
        page = self._report.html_page(self.figures)
        with replacing(str(path)) as partial:
            partial.write_text(page, encoding="utf-8")

    def to_arviz(self, path: str | PathLike[str] | None = None) -> Any:
        """The draws with their pointwise `log_likelihood`, as ArviZ takes them.

        That is an `InferenceData`, or from ArviZ 1 on a `DataTree`. It needs the extra `[arviz]`.
        With a `path`, they are also written as netCDF.
        """
        arviz_export.check_installed()
        tree = arviz_export.tree_of(self._answers)
        if path is not None:
            with replacing(str(path)) as partial:
                tree.to_netcdf(partial, engine="h5netcdf")
        import arviz

        return arviz.from_datatree(tree) if arviz.__version__.startswith("0.") else tree

    def __repr__(self) -> str:
        return self.to_markdown()

    def _repr_html_(self) -> str:
        return self._report.html_body(self.figures)


def diagnose(
    chain: str | PathLike[str] | Run,
    *,
    profile: str | Sequence[str] | None = None,
    draws: int | None = None,
    burn_in: float | None = None,
    seed: int = 0,
) -> Diagnosis:
    """Ask a chain what it learnt, what drove it, and whether it can be believed.

    This builds the run's model again, so call it from the folder where the run started.

    Args:
        chain: A run's output prefix, one of its files, or a `plots.Run`.
        profile: The sampled or derived parameters to profile. By default it is the sampled one
            about which most was learnt, unless the model is slow.
        draws: How many rows of the chain to evaluate again, beside as many fresh points. The
            default is 600, or 60 if a model takes over 0.2 s. With 0 the model is not built.
        burn_in: The share of each chain to drop, as in `plots.load_run`.
        seed: That of the draws.

    Raises:
        InputError: If there is no such chain or parameter, or an argument is out of range.
    """
    if draws is not None and not (
        isinstance(draws, Integral) and (draws == 0 or FEWEST_DRAWS <= draws <= MOST_DRAWS)
    ):
        raise InputError(f"draws must be 0, or from {FEWEST_DRAWS} to {MOST_DRAWS}, not {draws!r}.")
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"the seed must be a whole number from 0 up, not {seed!r}.")
    run = load_run(chain, burn_in=burn_in)
    if run.is_fisher:
        raise InputError(f"{run.label} is a Fisher matrix. A diagnosis needs a chain.")
    parameters = Layout.of(run).parameters
    profiled = None if profile is None else [profile] if isinstance(profile, str) else list(profile)
    if unknown := [name for name in profiled or () if name not in parameters]:
        raise unknown_name("parameter", unknown[0], parameters)
    if profiled and draws == 0:
        raise InputError("a profile needs the model, which draws of 0 leave out.")
    shown = shown_marginals([run.marginals])
    answers = Answers(run, {name: column for name, (column,) in shown.items() if column}, seed)
    with restoring_the_log():
        answers.ask(draws, profiled)
    return Diagnosis(answers)
