"""The engine's front door: a cosmology and options in, a `Signal` for each parameter point out."""

from collections.abc import Mapping
from typing import Any

from .cosmology.boltzmann import Cosmology
from .evolution import Evolution
from .options import Options
from .parameters import complete
from .physics import Physics
from .prediction import Signal
from .tables import Clustering, Geometry


class Model:
    """The tables of one cosmology and one set of options.

    Args:
        cosmology: CLASS parameters by their own names, or a `Cosmology`. Default: Planck 2018.
        **options: see docs/reference.md.

    Example:
        >>> model = Model()  # runs CLASS, about 2 s
        >>> model.run(log10_L_X=40).T21([10, 15, 20])  # under a millisecond
    """

    def __init__(
        self, cosmology: Cosmology | Mapping[str, Any] | None = None, **options: Any
    ) -> None:
        self._set_up(Physics(Options.from_input(**options)), cosmology)

    @classmethod
    def from_physics(cls, physics: Physics, cosmology: Cosmology | Mapping[str, Any]) -> "Model":
        """A model whose options are already checked, and whose files are already read."""
        model = cls.__new__(cls)
        model._set_up(physics, cosmology)
        return model

    def _set_up(self, physics: Physics, cosmology: Cosmology | Mapping[str, Any] | None) -> None:
        if not isinstance(cosmology, Cosmology):
            cosmology = Cosmology.from_class(**(cosmology or {}))
        self.cosmology, self.physics = cosmology, physics
        self.options, self.populations = physics.options, physics.populations
        self.parameters, self.defaults = physics.parameters, physics.defaults
        self.clustering = Clustering(
            cosmology, Geometry(cosmology.background, self.options), physics
        )

    def run(self, **params: float | None) -> Signal:
        """The model at these astrophysical parameters; the others take their defaults."""
        values = complete(params, self.defaults, self.parameters)
        return Signal(Evolution(self.clustering, self.populations, values), self.cosmology)
