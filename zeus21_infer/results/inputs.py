"""Records what went into a model, as plain numbers and text."""

from collections.abc import Sequence
from dataclasses import fields
from numbers import Real
from typing import Any

import classy
import numpy as np

from .. import __version__
from ..observables import Observables
from ..options import Options
from ..parameters import PARAMETERS
from ..sources.populations import AtomicCoolingGalaxies
from .records import Inputs


def inputs_of(signal: Observables, populations: Sequence[AtomicCoolingGalaxies]) -> Inputs:
    """The inputs of `signal`, whose sources are `populations`."""
    options, known = signal.options, dict(PARAMETERS)
    for population in populations:
        known |= population.own_parameters
    return Inputs(
        options={field.name: _plain(getattr(options, field.name)) for field in fields(options)},
        params=dict(signal.params),
        param_units={name: known[name].unit for name in signal.params},
        cosmology={name: _plain(value) for name, value in signal.cosmology.settings.items()},
        files=_spectrum_files(options, populations[0]),
        versions={"zeus21_infer": __version__, "CLASS": str(classy.__version__)},
    )


def _plain(value: Any) -> Any:
    """None, a number, a list of numbers or text. A function becomes module:name."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if value is None or isinstance(value, int | float | str):
        return value
    if isinstance(value, list | tuple) and all(isinstance(item, Real) for item in value):
        return [float(item) for item in value]
    if callable(value) and hasattr(value, "__qualname__"):
        return f"{value.__module__}:{value.__qualname__}"
    return str(value)


def _spectrum_files(options: Options, galaxies: AtomicCoolingGalaxies) -> dict[str, str]:
    """The text of each tabulated spectrum, as the model read it."""
    spectra: dict[str, Any] = {
        "xray_sed": galaxies.xray_spectrum,
        "lyman_sed": galaxies.lyman_spectrum,
    }
    return {name: spectrum.text for name, spectrum in spectra.items() if getattr(options, name)}
