"""A Fisher forecast: its errors, its draws, and its files."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from cobaya.parameterization import is_sampled_param
from cobaya.yaml import InputSyntaxError, yaml_dump, yaml_load
from getdist import MCSamples

from .. import _STAMP
from ..errors import InputError
from ..numerics import Array
from ..readers.files import read_text
from ..results.atomic import replacing, require_writable
from ..workarounds._locks import refuse_if_live
from ..workarounds.run_files import prior_distributions
from .quadratic import QuadraticPosterior, prior_width

FORMAT = 1
UNCONSTRAINED = 0.8  # of the prior's width: an error above this is the prior's, not the data's
NEAR_BOUND = 2.0  # errors, from the mean to an end of the prior
STEP_TOLERANCE = 0.05  # a larger change in an error, when the steps are halved, is reported
_ARRAYS = ("point", "slope", "fisher", "step_changes", "derived_values", "jacobian")
_POINTS = {
    "truth": "the mocks' true values",
    "peak": "the posterior's peak",
    "ref": "the run's ref",
}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class FisherMatrix:
    """A run's likelihood as a Gaussian, ln L = slope·δ − ½ δᵀ fisher δ, under the run's priors.

    `zeus21_infer.fisher` makes one, and `FisherMatrix.load` reads one that was saved.

    Attributes:
        info: The run's Cobaya input, with every default filled in.
        names: The sampled parameters, in the order of all the arrays.
        at: How `point` was chosen: "truth", "peak" or "ref".
        point: Where the derivatives were taken, so that δ = x − point.
        slope: ∂ln L/∂x, which matters where a prior keeps the posterior from the data's peak.
        fisher: The Fisher matrix of the data and the run's `prior` block, without the parameters'
            own priors.
        step: That of the differences, in units of the errors.
        step_changes: The share by which each error changed when the step was last halved.
        derived_names, derived_values, jacobian: The derived parameters, their values at `point`,
            and their derivatives by the sampled ones.
        cautions: What else the calculation found that the user should know.
    """

    info: dict[str, Any]
    names: list[str]
    at: str
    point: Array
    slope: Array
    fisher: Array
    step: float
    step_changes: Array
    derived_names: list[str]
    derived_values: Array
    jacobian: Array
    cautions: list[str] = field(default_factory=list)

    @cached_property
    def _priors(self) -> list[Any]:
        priors = prior_distributions(self.info["params"])
        return [priors[name] for name in self.names]

    @cached_property
    def posterior(self) -> QuadraticPosterior:
        """The Gaussian likelihood times the priors of the parameters."""
        return QuadraticPosterior(self.point, self.slope, self.fisher, self._priors)

    @property
    def covariance(self) -> Array:
        """Of the sampled parameters, with their priors."""
        return self.posterior.covariance

    @property
    def centre(self) -> dict[str, float]:
        """Every sampled and derived parameter, where the derivatives were taken."""
        return self._by_name(self.point, self.derived_values)

    @property
    def means(self) -> dict[str, float]:
        """The posterior means. They differ from `centre` where a prior pulls or cuts."""
        return self._by_name(self.posterior.mean, self._derived(self.posterior.mean))

    @property
    def errors(self) -> dict[str, float]:
        """The 1σ errors, each marginalised over the other parameters."""
        derived = (self.jacobian @ self.covariance * self.jacobian).sum(axis=1)
        return self._by_name(np.sqrt(self.covariance.diagonal()), np.sqrt(derived))

    def _by_name(self, sampled: Array, derived: Array) -> dict[str, float]:
        values = [*sampled.tolist(), *derived.tolist()]
        return dict(zip([*self.names, *self.derived_names], values, strict=True))

    def _derived(self, x: Array) -> Array:
        return self.derived_values + (x - self.point) @ self.jacobian.T

    def _flags(self) -> dict[str, list[tuple[str, str]]]:
        """For each sampled parameter, what is amiss with its error: in brief, and in full."""
        flags: dict[str, list[tuple[str, str]]] = {name: [] for name in self.names}
        means, errors = self.means, self.errors
        for name, prior, change in zip(self.names, self._priors, self.step_changes, strict=True):
            bound = min(prior.support(), key=lambda end: abs(end - means[name]))
            if errors[name] > UNCONSTRAINED * prior_width(prior):
                flags[name].append(("unconstrained", "is unconstrained: its prior sets its error"))
            elif abs(bound - means[name]) < NEAR_BOUND * errors[name]:
                words = f"is at a bound: its prior ends at {bound:g}, which cuts its error"
                flags[name].append(("at a bound", words))
            if change > STEP_TOLERANCE:
                size = f"changes by {change:.0%} with" if np.isfinite(change) else "has no check of"
                flags[name].append(("unsettled", f"has an error that {size} the step size"))
        return flags

    @property
    def notes(self) -> list[str]:
        """A sentence for each parameter that is unconstrained, at a bound or unsettled, and for
        each other reason to doubt the errors."""
        flags = self._flags()
        return [f"{name} {words}." for name in flags for _, words in flags[name]] + self.cautions

    def table(self) -> pd.DataFrame:
        """A row for each parameter: its `centre`, `mean`, `error` and `note`."""
        notes = {name: ", ".join(f[0] for f in flags) for name, flags in self._flags().items()}
        notes |= dict.fromkeys(self.derived_names, "derived")
        columns = {"centre": self.centre, "mean": self.means, "error": self.errors, "note": notes}
        return pd.DataFrame(columns).rename_axis("parameter")

    @property
    def method(self) -> str:
        """A sentence on where and how the derivatives were taken."""
        return (
            f"Derivatives are taken at {_POINTS[self.at]}, with steps of {self.step:.2g} sigma. "
            f"Steps twice as long change the errors by at most {self.step_changes.max():.1%}."
        )

    def __repr__(self) -> str:
        formats = {"centre": "{:.6g}".format, "mean": "{:.6g}".format, "error": "{:.3g}".format}
        table = self.table().to_string(formatters=formats, index_names=False)
        return "\n".join([table, "", self.method, *self.notes])

    def samples(self, size: int = 20_000, seed: int = 0) -> MCSamples:
        """Draws of the posterior, for getdist. Derived parameters are linear in the others."""
        x = self.posterior.draw(size, np.random.default_rng(seed))
        names, params = [*self.names, *self.derived_names], self.info["params"]
        ranges = {
            name: [end if np.isfinite(end) else None for end in prior.support()]
            for name, prior in zip(self.names, self._priors, strict=True)
        }
        samples = MCSamples(
            samples=np.hstack([x, self._derived(x)]),
            weights=np.ones(size),
            loglikes=-self.posterior.ln_density(x),
            names=[f"p{i}" for i in range(len(names))],  # getdist would read marks in a name
            sampler="uncorrelated",
            settings={"ignore_rows": 0},
        )
        for parameter in samples.paramNames.names:
            name = names[int(parameter.name[1:])]
            parameter.name, parameter.isDerived = name, name in self.derived_names
            parameter.label = (params.get(name) or {}).get("latex") or name
        samples.paramNames.info_dict = self.info
        samples.setRanges(ranges)
        samples.updateBaseStatistics()
        return samples

    def save(self, prefix: str | Path) -> list[Path]:
        """Write PREFIX.yaml, for `load`, and PREFIX.covmat, for Cobaya. Returns both paths."""
        record = {"fisher_format": FORMAT, "names": self.names, "at": self.at, "step": self.step}
        record |= {name: getattr(self, name).tolist() for name in _ARRAYS}
        record |= {"derived_names": self.derived_names, "cautions": self.cautions}
        self.check_writable(prefix)
        files = [_record_file(prefix), _record_file(prefix).with_suffix(".covmat")]
        files[0].parent.mkdir(parents=True, exist_ok=True)
        with replacing(files[0]) as text, replacing(files[1]) as matrix:
            text.write_text(
                f"# {_STAMP}\n" + yaml_dump(record | {"info": self.info}), encoding="utf-8"
            )
            np.savetxt(
                matrix,
                self.covariance,
                header=" ".join(self.names),
                footer=_STAMP,
                encoding="utf-8",
            )
        return files

    @classmethod
    def check_writable(cls, prefix: str | Path) -> None:
        """Refuse a prefix whose files are not an earlier forecast's, but a run's input or a
        chain's covariance. Also refuse that of a live run, and one in a read-only folder."""
        record = _record_file(prefix)
        refuse_if_live(record.with_suffix(""))
        require_writable(record.parent)
        taken = [file for file in (record, record.with_suffix(".covmat")) if file.exists()]
        if taken and not cls.exists(prefix):
            raise InputError(f"{taken[0]} exists, and is no Fisher matrix. Choose another prefix.")

    @staticmethod
    def exists(prefix: str | Path) -> bool:
        """Whether a Fisher matrix was saved under this prefix."""
        file = _record_file(prefix)
        return file.is_file() and b"fisher_format:" in file.read_bytes()

    @classmethod
    def load(cls, prefix: str | Path) -> "FisherMatrix":
        """The matrix that was saved under this prefix, such as chains/hera350_fisher."""
        file = _record_file(prefix)
        try:
            record = yaml_load(read_text(file))
        except InputSyntaxError as error:
            raise InputError(f"cannot read {file}: {error}") from None
        if not isinstance(record, Mapping) or "fisher_format" not in record:
            raise InputError(f"{file} is not a Fisher matrix that `zeus21-infer fisher` wrote.")
        record = dict(record)
        if (version := record.pop("fisher_format")) != FORMAT:
            raise InputError(f"{file} has format {version}, but this version reads {FORMAT}.")
        try:
            size = len(record["names"])
            shapes = [(size,), (size,), (size, size), (size,), (-1,), (-1, size)]
            for name, shape in zip(_ARRAYS, shapes, strict=True):
                record[name] = np.array(record[name], dtype=float).reshape(shape)
            if not all(is_sampled_param(record["info"]["params"][n]) for n in record["names"]):
                raise ValueError("a parameter has no prior")
            return cls(**record)
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"{file} is damaged ({error!r}). Run `fisher` again.") from None


def _record_file(prefix: str | Path) -> Path:
    name = str(prefix).removesuffix(".yaml").removesuffix(".covmat")
    return Path(f"{name}.yaml").expanduser()
