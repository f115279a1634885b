"""What was chosen to follow a simulation, and how its parameters are linked to ours."""

import textwrap
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..errors import InputError
from .declarations import Parameter, Params

# For each of their parameters: ours that it sets, and the factor by which each differs from it.
Links = Mapping[str, Mapping[str, float]]


@dataclass(frozen=True)
class Translation:
    """A run of 21cmFAST in our terms. Print it to see what was chosen.

    Attributes:
        inputs: all of that code's, with its defaults.
        cosmology: CLASS's parameters.
        options: those of the `Model`.
        params: the defaults of its parameters.
        links: for each of their parameters, ours that it sets, each with its factor.
        notes: what is followed only in part, and what has no effect.
        files: those that were read.
    """

    inputs: Mapping[str, Any]
    cosmology: Mapping[str, Any]
    options: Mapping[str, Any]
    params: Mapping[str, float]
    links: Links
    notes: tuple[str, ...]
    files: tuple[Path, ...]

    def aliases(self, known: Mapping[str, Parameter]) -> dict[str, Parameter]:
        """Their parameters, with the ranges and the labels of ours that are `known`."""
        found = {}
        for theirs, targets in self.links.items():
            ours, factor = next(iter(targets.items()))
            if theirs != ours and ours in known:
                low, high = sorted([known[ours].low / factor, known[ours].high / factor])
                latex = (
                    known[ours].latex if factor == 1 else rf"{factor**-1:.3g}\,{known[ours].latex}"
                )
                latex = latex.replace(r"-1\,", "-")
                found[theirs] = replace(known[ours], default=None, low=low, high=high, latex=latex)
        return found

    def ours(self, given: Params) -> dict[str, Any]:
        """The `given` parameters, with ours in place of any of theirs."""
        found = {name: value for name, value in given.items() if name not in self.links}
        for theirs in self.links.keys() & given.keys():
            if both := found.keys() & self.links[theirs].keys():
                raise InputError(f"{theirs} sets {min(both)}, so give only one of the two.")
            if given[theirs] is not None:
                found |= {ours: given[theirs] * by for ours, by in self.links[theirs].items()}
        return found

    def theirs(self, params: Params) -> dict[str, Any]:
        """Their parameters, each from the first of ours that it sets."""
        firsts = {name: next(iter(targets.items())) for name, targets in self.links.items()}
        return {
            name: params[ours] / factor
            for name, (ours, factor) in firsts.items()
            if params.get(ours) is not None
        }

    def __str__(self) -> str:
        chosen = {"cosmology": self.cosmology, "options": self.options, "parameters": self.params}
        lines = [f"{kind}: {_listed(values)}" for kind, values in chosen.items()]
        wrapped = [
            textwrap.fill(line, 100, initial_indent="  ", subsequent_indent="    ")
            for line in (*lines, *self.notes)
        ]
        return "\n".join(["To follow these inputs of 21cmFAST, the model has", *wrapped])


def _listed(values: Mapping[str, Any]) -> str:
    return ", ".join(
        f"{name}={value:.6g}" if isinstance(value, float) else f"{name}={value}"
        for name, value in values.items()
    )
