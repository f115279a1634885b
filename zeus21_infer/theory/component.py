"""The fast half of the Cobaya theory: astrophysics in, the likelihoods' requests out."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import fields
from typing import Any

import numpy as np
from cobaya.theory import Theory
from numpy.typing import ArrayLike

from .. import __version__
from ..constants import Z_MIN, Z_START
from ..coordinates import checked, uv_bins, wavenumbers
from ..errors import InputError, UnphysicalModel
from ..model import Model
from ..numerics import Array
from ..options import Options, rsd_moments
from ..parameters import PARAMETERS, range_problem
from ..prediction import HISTORIES, Signal
from ..sources.luminosity_function import Bins
from .checks import check_class_parameters, check_ranges
from .derived import DerivedParameters, derived_label, derived_names
from .failures import Rejections, stopping_on_bad_input
from .fiducial import fiducial_signal
from .requests import Pool, fields_of
from .tables import CosmologyTables


class Zeus21(Theory):
    """The Zeus21 model of cosmic dawn (Muñoz 2023), on top of Cobaya's classy.

    Provides the 21-cm power spectrum, the histories T21, T_k, T_S, x_alpha, x_HI, x_e, Q, sfrd
    and c_T, and derived parameters such as tau_e. Wavenumbers are in 1/Mpc.
    """

    def initialize(self) -> None:
        # The default `params` exist only to reach CLASS; see Zeus21.yaml.
        self.params: dict[str, Any] = {}
        self._given = {field.name: getattr(self, field.name) for field in fields(Options)}
        with stopping_on_bad_input(self.log):
            self.options = Options.from_input(**self._given)
        self._known = PARAMETERS
        self._histories: set[str] = set()
        self._history_z = Pool()
        self._power: dict[tuple[float, float], tuple[Any, Pool, Pool]] = {}
        self._uv_requests: list[Mapping[str, Any]] = []
        self._derived_names: dict[str, None] = {}
        self._derived = DerivedParameters([])
        self._rejections = Rejections(self.log)

    def get_version(self) -> str:
        return __version__

    def get_helper_theories(self) -> dict[str, Theory]:
        name = f"{self.get_name()}.tables"
        info = {"options": self._given, "rehearse": self._rehearse, "speed": 3.0}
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
            boltzmann = provider.requirement_providers["CLASS_primordial"]
            check_class_parameters(model, boltzmann, self._known)
        # Cobaya has no public way to label a parameter without also making it an input.
        labels = {name: self._known[name].latex for name in self.input_params}
        labels |= {name: derived_label(name) for name in self.output_params}
        for infos in (model._updated_info["params"], model.parameterization._infos):
            for name, label in labels.items():
                if isinstance(infos.get(name), dict) and infos[name].get("latex") in (None, name):
                    infos[name]["latex"] = label

    def must_provide(self, **requirements: Any) -> None:
        super().must_provide(**requirements)
        with stopping_on_bad_input(self.log):
            for name, request in requirements.items():
                self._register(name, request)

    def _register(self, name: str, request: Any) -> None:
        if name == "Delta2_21":
            request = fields_of(name, request, ["z", "k"], ["rsd"])
            rsd = self.options.rsd if request.get("rsd") is None else request["rsd"]
            _, z_pool, k_pool = self._power.setdefault(rsd_moments(rsd), (rsd, Pool(), Pool()))
            z_pool.add(checked("z", request["z"], Z_MIN, Z_START))
            k_pool.add(wavenumbers(request["k"], z_pool.values))
            wavenumbers(k_pool.values, z_pool.values)
        elif name in HISTORIES:
            self._histories.add(name)
            self._history_z.add(checked("z", fields_of(name, request, "z")["z"], Z_MIN, Z_START))
        elif name == "UVLF":
            request = fields_of(name, request, ["z", "M_UV", "width"], ["z_width", "H0", "Omega_m"])
            uv_bins(*(request.get(column, 0.0) for column in Bins._fields))
            self._uv_requests.append(request)
        elif name not in ("signal", "fiducial"):
            self._derived_names[name] = None
            self._derived = DerivedParameters(self._derived_names)
            self._history_z.add(np.array([z for _, z in self._derived.histories.values()]))

    def calculate(self, state: dict[str, Any], want_derived: bool = True, **params: Any) -> bool:
        try:
            self._fill(state, self._tables.get_zeus21_model().run(**params), want_derived)
        except UnphysicalModel as reason:
            return self._rejections.reject(reason, params)
        except InputError as reason:
            # An unbounded prior's tail may leave a parameter's range; anything else is a mistake.
            if not any(range_problem(n, value, self._known[n]) for n, value in params.items()):
                raise
            return self._rejections.reject(reason, params)
        return True

    def _fill(self, state: dict[Any, Any], signal: Signal, want_derived: bool) -> None:
        state["signal"] = signal
        pool = self._history_z
        for name in self._histories:
            state[name] = getattr(signal, name)(pool.values)
        for key, (rsd, z, k) in self._power.items():
            state[key] = signal.Delta2_21(z.values, k.values, rsd)
        if want_derived:
            state["derived"] = self._derived(signal, pool.values, pool.index)

    def _rehearse(self, model: Model) -> None:
        """Build the tables that the requests need, so that their cost counts as the slow step's."""
        with suppress(UnphysicalModel):
            signal = model.run()
            for request in self._uv_requests:
                signal.UVLF(**request)
            self._fill({}, signal, want_derived=True)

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

    def get_UVLF(self, z: ArrayLike, M_UV: ArrayLike, width: ArrayLike, **survey: Any) -> Array:
        """φ in 1/Mpc³/mag for each bin. `survey` takes z_width, H0 and Omega_m."""
        return self.get_signal().UVLF(z, M_UV, width, **survey)

    def get_Delta2_21(self, z: ArrayLike, k: ArrayLike, rsd: str | float | None = None) -> Array:
        """k³P₂₁/2π² in mK², of shape (z, k)."""
        key = rsd_moments(self.options.rsd if rsd is None else rsd)
        if key in self._power:
            _, z_pool, k_pool = self._power[key]
            rows, columns = z_pool.positions(z), k_pool.positions(k)
            if rows is not None and columns is not None:
                return self.current_state[key].take(rows, axis=0).take(columns, axis=1)
        return self.get_signal().Delta2_21(z, k, rsd)

    def _history(self, name: str, z: ArrayLike) -> Array:
        rows = self._history_z.positions(z) if name in self._histories else None
        if rows is None:
            return getattr(self.get_signal(), name)(z)
        return self.current_state[name][rows]

    def get_T21(self, z: ArrayLike) -> Array:
        """Sky-averaged brightness temperature, mK."""
        return self._history("T21", z)

    def get_T_k(self, z: ArrayLike) -> Array:
        """Kinetic temperature, K."""
        return self._history("T_k", z)

    def get_T_S(self, z: ArrayLike) -> Array:
        """Spin temperature, K."""
        return self._history("T_S", z)

    def get_x_alpha(self, z: ArrayLike) -> Array:
        """Lyman-α coupling."""
        return self._history("x_alpha", z)

    def get_x_HI(self, z: ArrayLike) -> Array:
        """Mean neutral fraction."""
        return self._history("x_HI", z)

    def get_x_e(self, z: ArrayLike) -> Array:
        """Ionized fraction outside bubbles."""
        return self._history("x_e", z)

    def get_Q(self, z: ArrayLike) -> Array:
        """Filling factor of ionized bubbles."""
        return self._history("Q", z)

    def get_sfrd(self, z: ArrayLike) -> Array:
        """Star-formation rate density, M☉/yr/Mpc³."""
        return self._history("sfrd", z)

    def get_c_T(self, z: ArrayLike) -> Array:
        """Adiabatic index."""
        return self._history("c_T", z)
