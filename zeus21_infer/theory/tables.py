"""The slow half of the Cobaya theory: from CLASS's output to the engine's tables."""

from collections.abc import Callable, Mapping
from typing import Any

from cobaya.theory import HelperTheory

from ..constants import Z_SOURCES
from ..cosmology.matter import K_CLASS
from ..cosmology.universe import Cosmology, UnusualSpectrum
from ..errors import UnphysicalModel
from ..model import Model
from ..numerics import RecentTables
from ..physics import Physics
from ..tables.geometry import Geometry
from .failures import Rejections, stopping_on_bad_input

_PAIRS = {True: ("delta_nonu", "delta_nonu"), False: ("delta_tot", "delta_tot")}


def class_settings(boltzmann: Any, params: Mapping[str, Any]) -> dict[str, Any]:
    """What Cobaya's classy wrapper sends to CLASS for these parameters."""
    return {boltzmann.translate_param(p): v for p, v in params.items()} | boltzmann.extra_args


class CosmologyTables(HelperTheory):
    """Builds a `Model` for each cosmology. `Zeus21` adds this helper by itself."""

    physics: Physics
    rehearse: Callable[[Model], None]
    stand_in: Callable[[Any], None]

    def initialize(self) -> None:
        self.stop_at_error = True
        self._rejections = Rejections(self.log)
        # The current point of a chain, and its proposal.
        self._class_runs: RecentTables[tuple[Cosmology, Geometry]] = RecentTables(2)

    def initialize_with_provider(self, provider: Any) -> None:
        super().initialize_with_provider(provider)
        self.stand_in(provider)

    def get_requirements(self) -> dict[str, Any]:
        pairs = list(_PAIRS.values())
        power = {"z": [0.0, Z_SOURCES], "k_max": K_CLASS, "nonlinear": False, "vars_pairs": pairs}
        return {"Pk_grid": power, "CLASS_primordial": None}

    def get_can_support_params(self) -> list[str]:
        return ["m_wdm"]

    @property
    def boltzmann(self) -> Any:
        """The component that runs CLASS."""
        return self.provider.requirement_providers["CLASS_primordial"]

    @property
    def cosmological_params(self) -> list[str]:
        """The names of all the inputs that set the cosmology."""
        return [*self.boltzmann.input_params, *self.input_params]

    def settings(self, values: Mapping[str, Any], names: list[str] | None = None) -> dict[str, Any]:
        """The cosmology under CLASS's names, from the values of a run's input parameters."""
        names = self.cosmological_params if names is None else names
        return class_settings(self.boltzmann, {name: values[name] for name in names})

    def calculate(self, state: dict[str, Any], want_derived: bool = True, **params: Any) -> bool:
        sent = self.settings(self.boltzmann.current_state["params"], self.boltzmann.input_params)
        own = {self.boltzmann.translate_param(name): value for name, value in params.items()}
        try:
            with stopping_on_bad_input(self.log):
                cosmology, geometry = self._class_runs.get(repr(sent), lambda: self._read(sent))
                cosmology = cosmology.rescaled(**own)
                state["model"] = Model.from_physics(self.physics, cosmology, geometry)
        except UnphysicalModel as reason:
            return self._rejections.reject(reason, sent | own)
        self.rehearse(state["model"])
        if want_derived and self.output_params:
            state["derived"] = {"sigma8": cosmology.sigma8}
        return True

    def _read(self, settings: dict[str, Any]) -> tuple[Cosmology, Geometry]:
        def power(without_ncdm: bool) -> Any:
            return self.provider.get_Pk_grid(var_pair=_PAIRS[without_ncdm], nonlinear=False)

        try:
            cosmology = Cosmology.from_tables(settings, power, self.provider.get_CLASS_primordial())
        except UnusualSpectrum as reason:
            if not self._states:
                raise
            # Earlier points were fine, so this one is extreme, and the set-up is not at fault.
            raise UnphysicalModel(str(reason)) from None
        return cosmology, Geometry(cosmology, self.physics.options)

    def get_zeus21_model(self) -> Model:
        """The engine for the current cosmology."""
        return self.current_state["model"]
