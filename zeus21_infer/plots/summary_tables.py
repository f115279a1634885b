"""The tables of constraints, fits and evidence, in Markdown and in LaTeX."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from math import inf, isclose, isfinite
from typing import Any

from ..samplers.evidence import Evidence
from .constraints import _OF_PRIOR, _OF_VOLUME, LEVELS, Constraint, Interval, Rounding
from .marginals import Shape
from .text import latex_text, markdown_text


@dataclass(frozen=True)
class Fit:
    """One likelihood at the best sample. `chi2` is its goodness of fit and number of points."""

    name: str
    minus_2_log_like: float
    chi2: tuple[float, int] | None = None


@dataclass(frozen=True)
class RunSummary:
    """One run's part of the tables. The mappings go by the names that are shown."""

    label: str
    constraints: Mapping[str, Constraint]
    fits: Sequence[Fit] = ()
    evidence: Evidence | None = None
    truths: Mapping[str, float] = field(default_factory=dict)
    priors: Mapping[str, str] = field(default_factory=dict)
    cautions: Sequence[str] = ()
    notes: Sequence[str] = ()


def _of_run(run: RunSummary, runs: Sequence[RunSummary], separator: str, words: str) -> str:
    return f"{run.label}{separator}{words}" if len(runs) > 1 else words


def _agree(first: Any, second: Any) -> bool:
    """Two runs compute one true value to within their rounding."""
    return first == second if isinstance(first, str) else isclose(first, second, rel_tol=1e-6)


def _merged(
    title: str, runs: Sequence[RunSummary], columns: Sequence[Mapping[str, Any]]
) -> list[tuple[str, Mapping[str, Any]]]:
    """One column with its title where the runs agree, or else one for each run that has any."""
    union = {name: value for column in columns for name, value in column.items()}
    if all(_agree(union[name], value) for column in columns for name, value in column.items()):
        return [(title, union)] if union else []
    pairs = zip(runs, columns, strict=True)
    return [(f"{run.label} {title.lower()}", column) for run, column in pairs if column]


class TableFormat(ABC):
    """Lays out the tables. A subclass supplies the notation."""

    extension: str
    fit_headers: tuple[str, str]
    evidence_header: str
    symmetric: str
    asymmetric: str

    @abstractmethod
    def text(self, words: str) -> str:
        """Words, with any markup in them escaped."""

    @abstractmethod
    def math(self, expression: str) -> str:
        """A cell that holds a number or an inequality."""

    @abstractmethod
    def parameter(self, constraint: Constraint, exponent: int) -> str:
        """The parameter's name, in units of 10^exponent."""

    @abstractmethod
    def table(self, rows: Sequence[Sequence[str]]) -> str:
        """A table whose first row is its header."""

    @abstractmethod
    def preamble(self, cautions: Sequence[str], notes: Sequence[str]) -> str:
        """What stands above the tables. Every reader must see the cautions."""

    def document(
        self,
        constraints: Sequence[Constraint],
        fits: Sequence[Fit],
        evidence: Evidence | None = None,
    ) -> str:
        """The file's text for one run."""
        by_name = {constraint.name: constraint for constraint in constraints}
        return self.side_by_side([RunSummary("", by_name, fits, evidence)], list(by_name))

    def side_by_side(self, runs: Sequence[RunSummary], names: Sequence[str]) -> str:
        """The file's text, with a row for each of the parameters `names`."""
        tables = [self._parameters(runs, names), self._fits(runs), self._evidences(runs)]
        cautions = [_of_run(run, runs, ": ", text) for run in runs for text in run.cautions]
        notes = [_of_run(run, runs, ": ", text) for run in runs for text in run.notes]
        parts = [self.preamble(cautions, notes), *(self.table(t) for t in tables if len(t) > 1)]
        return "\n\n".join(filter(None, parts)) + "\n"

    def _parameters(self, runs: Sequence[RunSummary], names: Sequence[str]) -> list[list[str]]:
        priors = _merged("Prior", runs, [run.priors for run in runs])
        truths = _merged("True value", runs, [run.truths for run in runs])
        # Side by side, the best samples would crowd out the intervals.
        header = ["Parameter", *(title for title, _ in [*priors, *truths])]
        header += ["Best sample"] if len(runs) == 1 else []
        header += [_of_run(run, runs, " ", f"{level:.0%}") for run in runs for level in LEVELS]
        rows = [[*map(self.text, header)]]
        for name in names:
            present = [run.constraints[name] for run in runs if name in run.constraints]
            tightest = min(present, key=lambda c: c.width if c.width > 0 else inf)
            number = Rounding(tightest)
            row = [self.parameter(tightest, number.exponent)]
            row += [self.text(column.get(name, "")) for _, column in priors]
            row += [self._value(column.get(name), number) for _, column in truths]
            row += [self._value(tightest.best, number)] if len(runs) == 1 else []
            for run in runs:
                row += self._intervals(run.constraints.get(name), number.exponent, len(runs) > 1)
            rows.append(row)
        return rows

    def _fits(self, runs: Sequence[RunSummary]) -> list[list[str]]:
        header = ["Data set"]
        fitted = [run for run in runs if run.fits]
        for run in fitted:
            label = self.text(run.label) + " " if len(runs) > 1 else ""
            header += [label + title for title in (*self.fit_headers, "Points")]
        by_name = [{fit.name: fit for fit in run.fits} for run in fitted]
        return [header] + [
            [self.text(name), *(cell for fits in by_name for cell in self._fit(fits.get(name)))]
            for name in dict.fromkeys(name for fits in by_name for name in fits)
        ]

    def _evidences(self, runs: Sequence[RunSummary]) -> list[list[str]]:
        rows = [["Evidence", self.evidence_header]]
        for run in runs:
            if evidence := run.evidence:
                words = "All data" if evidence.converged else "Not converged"
                logZ, error = f"{evidence.logZ:.3f}", f"{evidence.logZstd:.3f}"
                value = self.math(self.symmetric.format(median=logZ, plus=error))
                rows.append([self.text(_of_run(run, runs, ": ", words)), value])
        return rows

    def _value(self, value: float | None, number: Rounding) -> str:
        return self.math(number(value)) if value is not None and isfinite(value) else ""

    def _intervals(self, constraint: Constraint | None, exponent: int, compared: bool) -> list[str]:
        if constraint is None:
            return [""] * len(LEVELS)
        number = Rounding(constraint, exponent)
        if constraint.shape is Shape.SMOOTH:
            return [self._interval(e, constraint.median, number) for e in constraint.intervals]
        if constraint.shape is Shape.SPIKED:
            return [self._span(ends, number) for ends in constraint.intervals]
        if constraint.shape is Shape.CONSTANT and compared:
            return [self._value(constraint.median, number)] * len(LEVELS)
        return [constraint.shape.value] * len(LEVELS)

    def _span(self, ends: Interval, number: Rounding) -> str:
        """Beside a spike, a median with errors would suggest a bell."""
        values = dict.fromkeys(self._value(end, number) for end in (ends.lower, ends.upper))
        return " to ".join(values)

    def _interval(self, ends: Interval, median: float, number: Rounding) -> str:
        below, above = map(self._mark, ends.marks)
        if ends.lower is not None and ends.upper is not None:
            plus, minus = number(ends.upper - median) + above, number(median - ends.lower) + below
            template = self.symmetric if plus == minus else self.asymmetric
            return self.math(template.format(median=number(median), plus=plus, minus=minus))
        if ends.lower is not None:
            return self.math(f"> {number(ends.lower)}{below}")
        if ends.upper is not None:
            return self.math(f"< {number(ends.upper)}{above}")
        return "no limit"

    def _mark(self, mark: str) -> str:
        return mark

    def _fit(self, fit: Fit | None) -> list[str]:
        if fit is None:
            return ["", "", ""]
        chi2 = [self.math(f"{fit.chi2[0]:.2f}"), str(fit.chi2[1])] if fit.chi2 else ["", ""]
        return [self.math(f"{fit.minus_2_log_like:.2f}"), *chi2]


class Markdown(TableFormat):
    """Pipe tables, aligned so that they also read well in a terminal."""

    extension = "md"
    fit_headers = ("-2 ln L", "chi2")
    evidence_header = "ln Z"
    symmetric = "{median} +/- {plus}"
    asymmetric = "{median} +{plus} -{minus}"

    def text(self, words: str) -> str:
        return markdown_text(words)

    def math(self, expression: str) -> str:
        return expression

    def parameter(self, constraint: Constraint, exponent: int) -> str:
        return self.text(constraint.name) + (f" / 1e{exponent}" if exponent else "")

    def preamble(self, cautions: Sequence[str], notes: Sequence[str]) -> str:
        paragraphs = [f"**{self.text(caution)}**" for caution in cautions]
        return "\n\n".join([*paragraphs, *map(self.text, notes)])

    def table(self, rows: Sequence[Sequence[str]]) -> str:
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        ruled = [rows[0], ["-" * width for width in widths], *rows[1:]]
        return "\n".join(f"| {' | '.join(map(str.ljust, row, widths))} |" for row in ruled)


class Latex(TableFormat):
    r"""`tabular` environments that need no package, for \input."""

    extension = "tex"
    fit_headers = (r"$-2\ln\mathcal{L}$", r"$\chi^2$")
    evidence_header = r"$\ln\mathcal{Z}$"
    symmetric = r"{median} \pm {plus}"
    asymmetric = "{median}^{{+{plus}}}_{{-{minus}}}"

    def text(self, words: str) -> str:
        # After a row's \\, LaTeX would read a leading [ or * as that command's option.
        return ("{}" if words.lstrip().startswith(("[", "*")) else "") + latex_text(words)

    def math(self, expression: str) -> str:
        return f"${expression}$"

    def _mark(self, mark: str) -> str:
        return {_OF_PRIOR: r"{}^\dagger", _OF_VOLUME: r"{}^\ddagger"}.get(mark, "")

    def parameter(self, constraint: Constraint, exponent: int) -> str:
        return self.math(constraint.label + (f" / 10^{{{exponent}}}" if exponent else ""))

    def preamble(self, cautions: Sequence[str], notes: Sequence[str]) -> str:
        comments = [f"% {latex_text(note)}" for note in notes]
        return "\n".join([*comments, *(rf"\textbf{{{latex_text(c)}}}\par" for c in cautions)])

    def table(self, rows: Sequence[Sequence[str]]) -> str:
        header, *body = (" & ".join(row) + r" \\" for row in rows)
        begin = rf"\begin{{tabular}}{{l{'c' * (len(rows[0]) - 1)}}}"
        return "\n".join([begin, r"\hline", header, r"\hline", *body, r"\hline", r"\end{tabular}"])


FORMATS = (Markdown(), Latex())
