"""A chain's Cobaya model, evaluated again at any points."""

import logging
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np
from cobaya.model import get_model
from tqdm import tqdm

from ..numerics import Array
from ..plots.omissions import reason
from ..plots.posterior import model_input
from ..plots.runs import Run
from ..theory._foresight import in_batches
from ..theory.component import Zeus21

_CHI2 = "chi2__"


@dataclass(frozen=True, eq=False)
class Draws:
    """Points of a run. A rejected one has ln L = −inf, and no derived values.

    Attributes:
        values: The sampled parameters and then the derived ones; (point, parameter).
        ln_L: Of each likelihood; (point, likelihood).
        ln_external: The sum of the functions in the run's `prior` block; (point,).
    """

    values: Array
    ln_L: Array
    ln_external: Array

    def __len__(self) -> int:
        return len(self.values)

    def take(self, rows: Any) -> "Draws":
        return Draws(*(getattr(self, each.name)[rows] for each in fields(self)))

    def then(self, other: "Draws") -> "Draws":
        names = [each.name for each in fields(self)]
        return Draws(*(np.concatenate([getattr(self, n), getattr(other, n)]) for n in names))


@dataclass(frozen=True)
class Layout:
    """The names of the columns of `Draws`."""

    sampled: list[str]
    derived: list[str]
    likelihoods: list[str]

    @classmethod
    def of(cls, run: Run) -> "Layout":
        own = {n: c for n, c in run.marginals.items() if not n.startswith(("chi2", "minuslog"))}
        return cls(
            [name for name, column in own.items() if not column.is_derived],
            [name for name, column in own.items() if column.is_derived],
            [fit.name for fit in run.fits],
        )

    @property
    def parameters(self) -> list[str]:
        return self.sampled + self.derived


def recorded_draws(run: Run, layout: Layout) -> Draws:
    """The rows of a chain."""
    columns = {name: column.values for name, column in run.marginals.items()}
    external = [n for n in columns if n.startswith("minuslogprior__") and n != "minuslogprior__0"]
    return Draws(
        np.column_stack([columns[name] for name in layout.parameters]),
        -np.column_stack([columns[_CHI2 + name] for name in layout.likelihoods]) / 2,
        -sum((columns[name] for name in external), np.zeros(run.samples.numrows)),
    )


@contextmanager
def restoring_the_log() -> Iterator[None]:
    """An `Evaluator` quietens the root logger, which would hide a notebook's later warnings."""
    root = logging.root
    root_level, levels = root.level, {handler: handler.level for handler in root.handlers}
    try:
        yield
    finally:
        root.setLevel(root_level)
        root.handlers[:] = levels
        for handler, level in levels.items():
            handler.setLevel(level)


class Evaluator:
    """The model of a chain.

    Attributes:
        theory: Its `Zeus21`, if it has one.
        failures: Why the model raised an error, for each point at which it did.
    """

    def __init__(self, run: Run, layout: Layout) -> None:
        # The run itself has logged its warnings and its rejections.
        self.model = get_model(model_input(Path(f"{run.prefix}.updated.yaml")), debug=logging.ERROR)
        self.layout = layout
        self.theory = next((t for t in self.model.theory.values() if isinstance(t, Zeus21)), None)
        if self.theory:
            self.model.add_requirements({"signal": None})
        self.failures: list[str] = []
        self._order = [layout.sampled.index(name) for name in self.model.prior.params]

    def __call__(
        self, points: Array, visit: Callable[[int], None] | None = None, purpose: str = ""
    ) -> Draws:
        """`visit` is given the place of each point that is not rejected, with the model there."""
        layout, points = self.layout, points[:, : len(self.layout.sampled)]
        values = np.hstack([points, np.full((len(points), len(layout.derived)), np.nan)])
        ln_L = np.full((len(points), len(layout.likelihoods)), -np.inf)
        ln_external = np.zeros(len(points))
        batches = in_batches(self.model, points[:, self._order])
        shown = tqdm(batches, purpose, len(points), delay=2, disable=None if purpose else True)
        for row, point in enumerate(shown):
            result = self._posterior(point)
            ln_external[row] = sum(result.get("logpriors", [0])[1:])
            if "loglikes" in result:
                ln_L[row] = [result["loglikes"][name] for name in layout.likelihoods]
                derived = result["derived"]
                values[row, len(layout.sampled) :] = [
                    derived.get(n, np.nan) for n in layout.derived
                ]
            if visit and np.isfinite(ln_L[row]).all():
                visit(row)
        return Draws(values, np.nan_to_num(ln_L, nan=-np.inf, neginf=-np.inf), ln_external)

    def _posterior(self, point: Array) -> Mapping[str, Any]:
        try:
            result = self.model.logposterior(point)
        except Exception as error:  # a likelihood or the user's physics may raise anything
            self.failures.append(reason(error))
            return {}
        if not len(result.loglikes):
            return {"logpriors": [0, -np.inf]}
        derived = self.model.parameterization.derived_params()
        return {
            "logpriors": result.logpriors,
            "loglikes": dict(zip(self.model.likelihood, result.loglikes, strict=True)),
            "derived": dict(zip(derived, result.derived, strict=False)),
        }

    def ln_external(self, points: Array) -> Array:
        """Of the run's `prior` block alone, which needs no theory."""
        if not self.model.prior.external:
            return np.zeros(len(points))
        return np.array([sum(self.model.prior.logps(x)[1:]) for x in points[:, self._order]])

    def seconds_for_each(self, points: Array) -> float:
        """The least CPU time that one of these points takes."""
        times = []
        for point in points:
            start = time.process_time()
            self(point[None])
            times.append(time.process_time() - start)
        return min(times)
