"""The slow half of the Cobaya theory: from CLASS's output to the engine's tables."""

from collections.abc import Callable
from typing import Any

from cobaya.theory import HelperTheory

from ..constants import Z_SOURCES
from ..cosmology.boltzmann import Cosmology, background_without_reionization, matter_power
from ..cosmology.matter import K_CLASS
from ..errors import UnphysicalModel
from ..model import Model
from ..physics import Physics
from .failures import Rejections

_COLD_MATTER = ("delta_nonu", "delta_nonu")


def class_settings(boltzmann: Any, params: dict[str, Any]) -> dict[str, Any]:
    """What Cobaya's classy wrapper sends to CLASS for these parameters."""
    return {boltzmann.translate_param(p): v for p, v in params.items()} | boltzmann.extra_args


class CosmologyTables(HelperTheory):
    """Builds a `Model` for each cosmology. `Zeus21` adds this helper by itself."""

    physics: Physics
    rehearse: Callable[[Model], None]

    def initialize(self) -> None:
        self.stop_at_error = True
        self._rejections = Rejections(self.log)

    def get_requirements(self) -> dict[str, Any]:
        return {
            "Pk_grid": {
                "z": [0.0, Z_SOURCES],
                "k_max": K_CLASS,
                "nonlinear": False,
                "vars_pairs": [_COLD_MATTER],
            },
            "CLASS_primordial": None,
        }

    @property
    def boltzmann(self) -> Any:
        """The component that runs CLASS."""
        return self.provider.requirement_providers["CLASS_primordial"]

    def calculate(self, state: dict[str, Any], want_derived: bool = True, **params: Any) -> bool:
        settings = class_settings(self.boltzmann, self.boltzmann.current_state["params"])
        try:
            background = background_without_reionization(settings)
            k, z, power = self.provider.get_Pk_grid(var_pair=_COLD_MATTER, nonlinear=False)
            matter = matter_power(background, k, z, power, self.provider.get_CLASS_primordial())
            state["model"] = Model.from_physics(
                self.physics, Cosmology(background, matter, settings)
            )
        except UnphysicalModel as reason:
            return self._rejections.reject(reason, settings)
        self.rehearse(state["model"])
        return True

    def get_zeus21_model(self) -> Model:
        """The engine for the current cosmology."""
        return self.current_state["model"]
