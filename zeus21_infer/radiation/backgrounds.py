"""The two kinds of radiation that a process can add to the CMB at 21 cm."""

from abc import ABC, abstractmethod
from typing import Any

from ..numerics import Array
from ..settings.declarations import Params
from ..settings.process import Process


class UniformBackground(Process, ABC):
    """Radiation that is the same everywhere."""

    @abstractmethod
    def excess(self, nu: Array, z: Array, T_cmb: Array, params: Params) -> Array:
        """Its temperature in K at redshifts `z`, at the frequencies `nu` (MHz) seen there."""


class SourcedBackground(Process, ABC):
    """Radiation that follows star formation, and fluctuates with it."""

    @abstractmethod
    def kernel(self, observers: Any, nu: Array | float, params: Params) -> Array:
        """K of shape (z, R), such that T = Σ_R K S in K at `nu` (MHz) for these `Observers`."""
