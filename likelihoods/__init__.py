"""Cobaya likelihoods. They see the engine only through Cobaya's provider."""

from importlib import import_module
from typing import Any

from zeus21_infer.errors import unknown_attribute

# Imported on first use, so that a run loads only the readers that it needs.
_MODULES = {
    "DataLikelihood": "base",
    "DataPoints": "data_points",
    "EDGES": "edges",
    "GlobalSignal": "global_signal",
    "HERA": "hera",
    "NeutralFraction": "neutral_fraction",
    "OpticalDepth": "optical_depth",
    "PowerSpectrum": "power_spectrum",
    "TiedOpticalDepth": "tied_optical_depth",
    "RadioBackground": "radio_background",
    "UVLF": "uvlf",
}
__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise unknown_attribute(__name__, name, _MODULES)
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return sorted([*globals(), *_MODULES])
