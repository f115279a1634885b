"""Cobaya likelihoods. They see the engine only through Cobaya's provider."""

from zeus21_infer.exports import lazy_exports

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
__getattr__, __dir__ = lazy_exports(__name__, _MODULES)
