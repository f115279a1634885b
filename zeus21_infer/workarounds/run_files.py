"""Reads a run's YAML as Cobaya would, but never a pickle, and what its blocks say."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from cobaya.parameterization import Parameterization, is_sampled_param
from cobaya.prior import Prior
from cobaya.yaml import InputSyntaxError, yaml_load_file

from ..errors import InputError
from ..numerics import Array
from ..readers.files import read_text


def read_input(path: Path) -> dict[str, Any]:
    """The input of a run, with its !defaults filled in. It is empty if the file holds no blocks."""
    # Not Cobaya's load_input, which may unpickle the file or one beside it.
    try:
        info = yaml_load_file(str(path.expanduser().absolute()), read_text(path))
    except InputSyntaxError as error:
        raise InputError(f"cannot read {path}: {error}") from error
    if not isinstance(info, Mapping):
        return {}
    for block in ("params", "likelihood"):
        if not isinstance(info.get(block) or {}, Mapping):
            raise InputError(f"the '{block}' block of {path} must hold 'name: ...' lines.")
    return dict(info)


def is_our_theory(options: Any) -> bool:
    """Whether a theory's options, with its defaults filled in, are ours under whichever name."""
    return isinstance(options, Mapping) and "eulerian_normalisation" in options  # no other has it


def prior_distributions(params: Mapping[str, Any]) -> dict[str, Any]:
    """SciPy's distribution of the prior of each sampled parameter in a `params` block."""
    sampled = {name: {"prior": p["prior"]} for name, p in params.items() if is_sampled_param(p)}
    joint = Prior(Parameterization(sampled, ignore_unused_sampled=True))
    return dict(zip(sampled, joint.pdf, strict=True))


def central_values(prior: Any) -> Array:
    """The median of each sampled parameter's `ref` in Cobaya's `prior`, or else of its prior."""
    return np.array([_centre(*pair) for pair in zip(prior.ref_pdf, prior.pdf, strict=True)])


def _centre(ref: Any, prior: Any) -> float:
    """Cobaya's `ref` is a distribution, a number, or NaN if there is none."""
    if hasattr(ref, "median"):
        return ref.median()
    return prior.median() if np.isnan(ref) else ref
