"""Bayesian inference for cosmic dawn and reionization.

`Model` is the engine, for notebooks and scripts. `Zeus21` is the same engine as a Cobaya theory.
`Nautilus` is a Cobaya sampler that gives evidences.
"""

from importlib import import_module
from pathlib import Path
from typing import Any

from .errors import unknown_attribute

__version__ = "0.1.0"

# In a checkout, likelihoods/ and yaml/ sit beside this package, not inside it.
_checkout = Path(__file__).resolve().parent.parent
if (_checkout / "pyproject.toml").is_file() and (_checkout / "likelihoods").is_dir():
    __path__.append(str(_checkout))

# Imported on first use, so that a notebook never loads Cobaya and `--help` never loads SciPy.
_PUBLIC = {
    "Cosmology": "cosmology.universe",
    "InputError": "errors",
    "Model": "model",
    "Nautilus": "samplers.nested",
    "Results": "results.results",
    "Signal": "signals",
    "UnphysicalModel": "errors",
    "Zeus21": "theory.component",
}
__all__ = list(_PUBLIC)


def __getattr__(name: str) -> Any:
    if name not in _PUBLIC:
        raise unknown_attribute(__name__, name, _PUBLIC)
    return getattr(import_module(f"{__name__}.{_PUBLIC[name]}"), name)


def __dir__() -> list[str]:
    return sorted([*globals(), *_PUBLIC])
