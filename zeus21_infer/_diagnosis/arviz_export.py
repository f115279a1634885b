"""A chain's draws as ArviZ's groups: equally weighted, and by (chain, draw)."""

import re
from importlib.util import find_spec
from typing import Any

import numpy as np
import xarray as xr

from .. import __version__
from ..errors import InputError
from .questions import Answers

_BY_DRAW = ("chain", "draw")


def check_installed() -> None:
    """The extra also brings what writes netCDF's groups."""
    if not (find_spec("arviz") and find_spec("h5netcdf")):
        raise InputError("the export needs the extra [arviz], or `pip install arviz h5netcdf`.")


def _variable(name: str, taken: Any) -> str:
    """A name that netCDF accepts, and that is not `taken`."""
    name = re.sub(r"\W+", "_", name).strip("_") or "data"
    while name in taken or name in _BY_DRAW:
        name += "_"
    return name


def tree_of(answers: Answers) -> xr.DataTree:
    """A data set that cannot be split has one ln L for all its points."""
    if not answers.drawn.size:
        raise InputError(
            "the export needs the run's model, and draws of it. " + " ".join(answers.notes)
        )
    samples, places = answers.run.samples, np.repeat(np.arange(len(answers.drawn)), answers.counts)
    places = places.reshape(1 if answers.is_short else len(samples.chain_offsets) - 1, -1)
    if samples.sampler != "mcmc":  # a nested run is in order of its likelihood
        places = np.random.default_rng(0).permuted(places, axis=1)
    draws, rows = answers.detailed.draws, answers.drawn[places]
    coordinates = dict(zip(_BY_DRAW, map(np.arange, places.shape), strict=True))

    posterior: dict[str, Any] = {}
    for i, name in enumerate(answers.layout.parameters):
        posterior[_variable(name, posterior)] = _BY_DRAW, answers.whole.draws.values[rows, i]
    pointwise: dict[str, Any] = {}
    for each in answers.sets:
        name = _variable(each.name, pointwise)
        if each.point_ln_L is None:
            pointwise[name] = _BY_DRAW, draws.ln_L[places, each.likelihood]
        else:
            along = f"{name}_point"
            named = {f"{along}_name": (along, list(each.names))}
            pointwise[name] = xr.DataArray(each.point_ln_L[places], named, (*_BY_DRAW, along))
    groups = {"posterior": posterior, "log_likelihood": pointwise}
    groups["sample_stats"] = {"lp": (_BY_DRAW, -samples.loglikes[rows])}
    attrs = {"inference_library": "zeus21_infer", "inference_library_version": __version__}
    return xr.DataTree.from_dict({n: xr.Dataset(g, coordinates, attrs) for n, g in groups.items()})
