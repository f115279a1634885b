"""Saves and restores a Nautilus run, in HDF5.

Left to itself, Nautilus updates its file in place, and a kill at the wrong moment ruins it.
"""

import io
from pathlib import Path
from types import SimpleNamespace
from typing import Any
from unittest.mock import patch

import h5py
import nautilus
import numpy as np
from nautilus.bounds import NautilusBound

from .. import __version__
from ..errors import InputError
from ..results.atomic import replacing
from .integrand import Integrand

_LOG_TOLERANCE = 0.01
_ADVICE = "Start again with --force, or choose another output."


def save(run: nautilus.Sampler, integrand: Integrand, path: Path) -> None:
    """Replace the checkpoint in one step."""
    # HDF5 crashes the process if the disk fills under it, and Nautilus takes only a file's name.
    image = io.BytesIO()
    in_memory = SimpleNamespace(File=lambda *_: h5py.File(image, "w"))
    with replacing(path) as partial:
        with patch.object(nautilus.sampler, "h5py", in_memory):
            run.write(partial)
        with h5py.File(image, "r+") as file:
            file["layout"] = np.array(integrand.layout, dtype=h5py.string_dtype())
            file.attrs["package_version"] = __version__
            file["stretches"] = integrand.stretches
        partial.write_bytes(image.getbuffer())


def restore(settings: dict[str, Any], integrand: Integrand, path: Path) -> nautilus.Sampler:
    """The saved run, if it is of this model. `settings` are nautilus.Sampler's arguments."""
    try:
        run = nautilus.Sampler(**settings, filepath=path)
        with h5py.File(path) as file:
            layout = file["layout"].asstr()[:].tolist()
            stretches = np.array(file.get("stretches", integrand.stretches))
            # Nautilus reads its first bound as the whole cube, even if it had dropped that one.
            if file["bound_0"].attrs["type"] == "NautilusBound":
                run.bounds[0] = NautilusBound.read(file["bound_0"], rng=run.rng)
    except (OSError, KeyError, ValueError) as error:
        raise InputError(f"Cannot resume from {path}: {error}. {_ADVICE}") from error
    run.filepath = None
    if layout != integrand.layout:
        raise InputError(
            f"{path} holds {layout}, in that order, but the input has {integrand.layout}. {_ADVICE}"
        )
    integrand.stretches = stretches
    _require_same_posterior(run, integrand, path)
    return run


def _require_same_posterior(run: nautilus.Sampler, integrand: Integrand, path: Path) -> None:
    """Cobaya compares the inputs, but cannot see a change to a data file or to code."""
    saved = np.concatenate(run.log_l)
    best = saved.argmax()
    quantiles = np.concatenate(run.points)[[best]]
    (now,) = integrand.evaluate(integrand.points(quantiles))[0] + integrand.log_jacobian(quantiles)
    if not np.isclose(now, saved[best], rtol=0, atol=_LOG_TOLERANCE):
        raise InputError(
            f"The best point in {path} had ln L = {saved[best]:.2f}, but now has {now:.2f}: "
            f"the data, the priors or the model have changed. {_ADVICE}"
        )
