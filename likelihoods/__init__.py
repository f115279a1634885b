"""Cobaya likelihoods. They see the engine only through Cobaya's provider."""

from zeus21_infer.exports import lazy_exports

# Imported on first use, so that a run loads only the readers that it needs.
_MODULES = {
    "DataLikelihood": "common.base",
    "DataPoints": "common.data_points",
    "EDGES": "global_signal.edges",
    "Emissivity": "reionization.emissivity",
    "ForestFlux": "reionization._forest_flux",
    "GalaxyBias": "galaxies.galaxy_bias",
    "GlobalSignal": "global_signal.likelihood",
    "HERA": "power.hera",
    "KineticSZ": "reionization._kinetic_sz",
    "MeanFreePath": "reionization._mean_free_path",
    "NeutralFraction": "reionization.neutral_fraction",
    "OpticalDepth": "reionization.optical_depth",
    "PhotoionizationRate": "reionization._photoionization_rate",
    "PlanckLowEll": "cmb.planck_low_ell",
    "Pointwise": "common._pointwise",
    "PowerSpectrum": "power.power_spectrum",
    "ResidualNeutralFraction": "reionization._residual_neutral_fraction",
    "SDC3b": "power._sdc3b",
    "TiedOpticalDepth": "reionization.tied_optical_depth",
    "RadioBackground": "backgrounds.radio_background",
    "UVLF": "galaxies.uvlf",
    "XrayBackground": "backgrounds.xray_background",
}
__all__ = list(_MODULES)
__getattr__, __dir__ = lazy_exports(__name__, _MODULES)
