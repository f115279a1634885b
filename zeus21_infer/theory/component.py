"""The fast half of the Cobaya theory: astrophysics in, the likelihoods' requests out."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import fields
from typing import Any

from cobaya.log import LoggedError
from cobaya.theory import Theory
from numpy.typing import ArrayLike

from .. import __version__
from ..cosmology.boltzmann import PRECISION
from ..cosmology.dark_matter import FULL_RANGE, needs_full_range
from ..errors import InputError, UnphysicalModel
from ..model import Model
from ..numerics import Array
from ..options import Options
from ..parameters import ALL_NAMES, range_problem
from ..physics import Physics
from ..prediction.observables import HISTORIES
from ..signals import Signal
from .checks import check_class_parameters, check_ranges, typical_inputs
from .derived import derived_label, derived_names
from .failures import Rejections, stopping_on_bad_input
from .fiducial import fiducial_signal
from .guidance import guide_users
from .primordial import assign_primordial
from .requirements import CALLS, Requirements
from .resuming import prepare_resuming
from .tables import CosmologyTables
from .threads import limit_threads
from .unused import is_skipped, skip_if_unused

prepare_resuming()
guide_users()


class Zeus21(Theory):
    """The Zeus21 model of cosmic dawn (Muñoz 2023), on top of Cobaya's classy.

    Provides the 21-cm power spectrum, the histories T21, T_k, T_S, x_alpha, x_HI, x_e, Q, sfrd
    and c_T, and derived parameters such as tau_e. Wavenumbers are in 1/Mpc.
    """

    @classmethod
    def get_modified_defaults(cls, defaults: Any, input_options: Any = None) -> Any:
        """Cobaya calls this before it looks for unknown options, and would suggest another."""
        for name in ALL_NAMES.intersection(input_options or ()).difference(defaults):
            message = "%s is a parameter, not an option: move it to the run's 'params' block."
            raise LoggedError(cls.__name__, message, name)
        return defaults

    def initialize(self) -> None:
        limit_threads()
        # The default `params` exist only to reach CLASS; see Zeus21.yaml.
        self.params: dict[str, Any] = {}
        self._given = given = {field.name: getattr(self, field.name) for field in fields(Options)}
        with stopping_on_bad_input(self.log):
            self._physics = Physics(Options.from_input(**given))
        self._known = self._physics.parameters
        self._requirements = Requirements(self.options)
        self._rejections = Rejections(self.log)

    @property
    def options(self) -> Options:
        """The options in force, with those that the preset and the cosmology chose."""
        return self._physics.options

    def get_version(self) -> str:
        return __version__

    def get_helper_theories(self) -> dict[str, Theory]:
        name = f"{self.get_name()}.tables"
        info = {"physics": self._physics, "rehearse": self._rehearse, "speed": 3.0}
        info["stand_in"] = self._stand_in
        self._tables = CosmologyTables(info, name=name, timing=self.timer is not None)
        return {name: self._tables}

    def get_requirements(self) -> dict[str, Any]:
        return {"zeus21_model": None}

    def get_can_support_params(self) -> list[str]:
        return list(self._known)

    def get_can_provide_params(self) -> tuple[str, ...]:
        return derived_names()

    def initialize_with_provider(self, provider: Any) -> None:
        super().initialize_with_provider(provider)
        model = provider.model
        with stopping_on_bad_input(self.log):
            check_ranges(model, self._known)
            self._tables.provider = provider
            settings = self._tables.settings(typical_inputs(model))
            self._suit_cosmology(settings)
            check_class_parameters(model, self._tables, self._known)
            assign_primordial(model, self._tables, settings)
        for name, reason in self._physics.ignored_parameters().items():
            if name in self.input_params:
                self.mpi_warning("%s has no effect on the model %s.", name, reason)
        # Cobaya has no public way to label a parameter without also making it an input.
        labels = {name: self._known[name].latex for name in self.input_params}
        labels |= {name: derived_label(name) for name in self.output_params}
        labels |= {"m_wdm": r"m_\mathrm{wdm}", "sigma8": r"\sigma_8"}
        for infos in (model._updated_info["params"], model.parameterization._infos):
            for name, label in labels.items():
                if isinstance(infos.get(name), dict) and infos[name].get("latex") in (None, name):
                    infos[name]["latex"] = label

    def _stand_in(self, provider: Any) -> None:
        """Set up the slow half if `cobaya post` has no use for this one, and so never calls it."""
        if is_skipped(provider.model, self):
            self.initialize_with_provider(provider)
            for theory in (self._tables, self._tables.boltzmann):
                skip_if_unused(provider.model, theory)

    def _suit_cosmology(self, settings: dict[str, Any]) -> None:
        """Choose, once for the whole run, the window, and CLASS's precision and reach in k."""
        options = Options.for_cosmology(settings, **self._given)
        if options != self.options:
            self.mpi_info("The spectrum has a cut-off, so haloes use the sharp-k window.")
            self._physics = self._tables.physics = Physics(options)
        extra_args = self._tables.boltzmann.extra_args
        extra_args |= {name: value for name, value in PRECISION.items() if name not in settings}
        if reason := needs_full_range(settings):
            self.mpi_info("With %s, CLASS runs to small scales, which is slow.", reason)
            extra_args |= {n: max(least, extra_args.get(n, 0)) for n, least in FULL_RANGE.items()}

    def must_provide(self, **requirements: Any) -> None:
        super().must_provide(**requirements)
        with stopping_on_bad_input(self.log):
            for name, request in requirements.items():
                self._requirements.add(name, request)

    def calculate(self, state: dict[Any, Any], want_derived: bool = True, **params: Any) -> bool:
        try:
            signal = self._tables.get_zeus21_model().run(**params)
            self._requirements.fill(state, signal, want_derived)
        except UnphysicalModel as reason:
            return self._rejections.reject(reason, params)
        except InputError as reason:
            # An unbounded prior's tail may leave a parameter's range; anything else is a mistake.
            if not any(range_problem(n, value, self._known[n]) for n, value in params.items()):
                raise LoggedError(self.log, "%s", reason) from None
            return self._rejections.reject(reason, params)
        return True

    def _rehearse(self, model: Model) -> None:
        """Build the tables that the requests need, so that their cost counts as the slow step's."""
        with suppress(UnphysicalModel), stopping_on_bad_input(self.log):
            # Without ionizing photons, so that it cannot warn of bubbles that the run never has.
            self._requirements.fill({}, model.run(N_ion=0), want_derived=True)

    @property
    def current_derived(self) -> dict[str, float]:
        derived = self.current_state["derived"] or {}
        return {name: derived[name] for name in self.output_params if name in derived}

    def get_signal(self) -> Signal:
        """The whole model, for anything that has no method of its own."""
        return self.current_state["signal"]

    def get_fiducial(self, params: Mapping[str, Any]) -> Signal:
        """The model at these parameters, for mock data. The others are fixed or at defaults."""
        with stopping_on_bad_input(self.log):
            return fiducial_signal(self.provider.model, self._tables, params)

    def get_Delta2_21(self, z: ArrayLike, k: ArrayLike, rsd: str | float | None = None) -> Array:
        """k³P₂₁/2π² in mK², of shape (z, k)."""
        return self._requirements.Delta2_21(self.current_state, z, k, rsd)


def _getter(name: str) -> Callable[..., Any]:
    """get_<name>, which takes the arguments of the `Signal` method of that name."""

    def history(self: Zeus21, z: ArrayLike) -> Array:
        return self._requirements.history(self.current_state, name, z)

    def call(self: Zeus21, *args: Any, **kwargs: Any) -> Any:
        return self._requirements.call(self.current_state, name, args, kwargs)

    getter: Callable[..., Any] = history if name in HISTORIES else call
    getter.__doc__ = getattr(Signal, name).__doc__
    return getter


for _name in (*HISTORIES, *CALLS):
    setattr(Zeus21, f"get_{_name}", _getter(_name))
