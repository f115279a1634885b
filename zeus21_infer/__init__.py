"""Bayesian inference for cosmic dawn and reionization.

`Model` is the engine, for notebooks and scripts. `Zeus21` is the same engine as a Cobaya theory.
`Nautilus` is a Cobaya sampler that gives evidences.
"""

from pathlib import Path

from . import _released
from .exports import lazy_exports

__version__ = "1.0.0"
_STAMP = f"zeus21_infer {__version__}"  # what a stored file says of its maker

# In a checkout, likelihoods/ and yaml/ sit beside this package, not inside it.
_checkout = Path(__file__).resolve().parent.parent
if (_checkout / "pyproject.toml").is_file() and (_checkout / "likelihoods").is_dir():
    __path__.append(str(_checkout))

_released.install()

# Imported on first use, so that a notebook never loads Cobaya and `--help` never loads SciPy.
_PUBLIC = {
    "Cosmology": "cosmology.universe",
    "Diagnosis": "_diagnosis.diagnosis",
    "FisherMatrix": "forecasts.fisher_matrix",
    "InputError": "errors",
    "Map": "_maps.map_dataset",
    "Model": "model",
    "Nautilus": "samplers.nested",
    "Parameter": "settings.declarations",
    "Results": "results.results",
    "Signal": "signals",
    "State": "settings._state",
    "Sweep": "results.sweep",
    "UnphysicalModel": "errors",
    "add_jumps": "samplers.jumps",
    "diagnose": "_diagnosis.diagnosis",
    "fisher": "forecasts.information",
    "Zeus21": "theory.component",
}
__all__ = list(_PUBLIC)
__getattr__, __dir__ = lazy_exports(__name__, _PUBLIC)
