"""Everything that a run's likelihoods ask of the theory, checked and merged."""

import inspect
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._copies import copied
from ..numerics import Array
from ..prediction._arguments import plain_arguments
from ..prediction.coordinates import (
    check_grid_size,
    checked,
    fingerprint,
    separations,
    uv_bins,
    wavenumbers,
)
from ..processes._recombinations import SubgridRecombinations
from ..processes.registry import HISTORIES, REQUESTS
from ..settings.options import EngineOptions, rsd_moments
from ..signals import Signal
from ..sources.luminosity_function import Bins
from .derived import history_and_redshift
from .requests import Pool, fields_of

# Methods of `Signal` whose requirement is a mapping of their arguments.
_GALAXY_CALLS = ("UVLF", "galaxy_bias", "threshold_bias")  # these have their own range of z
CALLS = (
    *_GALAXY_CALLS,
    "tracer_moments",
    "tracer_power",
    "cross_power",
    "xray_background",
    "component_power",
    "correlation",
    "coefficients",
    "second_order",
    "gamma_R",
    "linear_window",
    "shell_contribution",
    *REQUESTS,
)
_WITHOUT_SPINS = ("x_HI", "x_e", "Q", "emissivity", *SubgridRecombinations.histories)
State = dict[Hashable, Any]


class Requirements:
    """Fills a Cobaya state with what was requested, and reads it back.

    What was not requested is still answered, from the state's `Signal`.
    """

    def __init__(self, options: EngineOptions) -> None:
        self._options = options
        self._histories: set[str] = set()
        # The gas's spin state costs more than its ionization, so each has its own redshifts.
        self._gas_z, self._ionization_z = Pool(), Pool()
        self._uv_bins: Bins | None = None
        self._uv_slices: dict[Hashable, slice] = {}
        self._power: dict[tuple[float, float], tuple[Any, Pool, Pool]] = {}
        self._calls: dict[Hashable, tuple[str, Mapping[str, Any]]] = {}
        self._derived: dict[str, tuple[str, float] | None] = {}

    def add(self, name: str, request: Any) -> None:
        """Check and record one requirement."""
        if name == "Delta2_21":
            request = fields_of(name, request, ["z", "k"], ["rsd"])
            rsd = self._options.rsd if request.get("rsd") is None else request["rsd"]
            pools = copied(rsd), Pool("z"), Pool("k")
            _, z_pool, k_pool = self._power.setdefault(rsd_moments(rsd), pools)
            z_pool.add(checked("z", request["z"], *self._options.z_range))
            k_pool.add(wavenumbers(request["k"], z_pool.values))
            check_grid_size(len(z_pool.values), len(k_pool.values))
        elif name in HISTORIES:
            self._add_history(
                name, checked("z", fields_of(name, request, "z")["z"], *self._options.z_range)
            )
        elif name in CALLS:
            self._add_call(name, request)
        elif name not in ("signal", "fiducial"):
            self._derived[name] = at = history_and_redshift(name)
            if at:
                self._add_history(at[0], checked("z", at[1], *self._options.z_range))
        self._share_redshifts()

    def _pool(self, history: str) -> Pool:
        return self._ionization_z if history in _WITHOUT_SPINS else self._gas_z

    def _add_history(self, name: str, z: Array) -> None:
        self._histories.add(name)
        self._pool(name).add(z)

    def _share_redshifts(self) -> None:
        """Let one gas calculation serve all, if that adds only a few redshifts to the power."""
        if len(self._power) == 1:
            ((_, power_z, _),) = self._power.values()
            extra = np.setdiff1d(self._gas_z.values, power_z.values)
            # Power at a later time could warn of bubbles that no likelihood sees.
            if len(extra) <= 4 and (self._options.bubbles or np.all(extra > power_z.values[0])):
                power_z.add(self._gas_z.values)
                self._gas_z.add(power_z.values)

    def _check_grid(self, request: Mapping[str, Any]) -> None:
        z = checked("z", request["z"], *self._options.z_range)
        if "k" in request:
            wavenumbers(request["k"], z)
        elif "r" in request:
            separations(request["r"], z)
        else:
            check_grid_size(len(z))

    def _add_call(self, name: str, request: Any) -> None:
        arguments = _ARGUMENTS[name]
        required = [key for key, default in arguments.items() if default is inspect.Parameter.empty]
        request = fields_of(name, request, required, arguments.keys() - required)
        request = copied(plain_arguments(**request))
        key = _call_key(name, (), request)
        if name != "UVLF":
            if "z" in request and name not in _GALAXY_CALLS:
                self._check_grid(request)
            self._calls[key] = name, request
        elif key not in self._uv_slices:
            bins = uv_bins(*({**arguments, **request}[column] for column in Bins._fields))
            count = len(bins.z)
            if self._uv_bins is not None:
                bins = uv_bins(*map(np.concatenate, zip(self._uv_bins, bins, strict=True)))
            self._uv_bins, self._uv_slices[key] = bins, slice(len(bins.z) - count, len(bins.z))

    def sum_haloes(self, signal: Signal) -> None:
        """Compute what the requests need of the galaxies alone, which the model then keeps."""
        for name, request in self._calls.values():
            if name in _GALAXY_CALLS:
                getattr(signal, name)(**request)
        if self._uv_bins is not None:
            signal.UVLF(**self._uv_bins._asdict())
        if self._histories or self._power:
            signal.sfrd(self._options.z_range[0])

    def fill(self, state: State, signal: Signal, want_derived: bool) -> None:
        """Compute every request."""
        state["signal"] = signal
        for name in self._histories:
            state[name] = getattr(signal, name)(self._pool(name).values)
        for moments, (rsd, z, k) in self._power.items():
            state[moments] = signal.Delta2_21(z.values, k.values, rsd)
        for key, (name, request) in self._calls.items():
            state[key] = getattr(signal, name)(**request)
        if self._uv_bins is not None:
            phi = signal.UVLF(**self._uv_bins._asdict())
            state.update({key: phi[rows] for key, rows in self._uv_slices.items()})
        if want_derived:
            state["derived"] = {
                name: float(state[at[0]][self._pool(at[0]).index[at[1]]])
                if at
                else getattr(signal, name)
                for name, at in self._derived.items()
            }

    def history(self, state: State, name: str, z: ArrayLike) -> Array:
        """One of `HISTORIES` at `z`."""
        rows = self._pool(name).positions(z) if name in self._histories else None
        return getattr(state["signal"], name)(z) if rows is None else state[name][rows]

    def Delta2_21(self, state: State, z: ArrayLike, k: ArrayLike, rsd: str | float | None) -> Array:
        """k³P₂₁/2π² in mK², of shape (z, k)."""
        moments = rsd_moments(self._options.rsd if rsd is None else rsd)
        # On a grid that was requested at another angle, this angle costs next to nothing.
        for key in sorted(self._power, key=moments.__ne__):
            _, z_pool, k_pool = self._power[key]
            rows, columns = z_pool.positions(z), k_pool.positions(k)
            if rows is None or columns is None:
                continue
            power = state[key]
            if key != moments:
                power = state["signal"].Delta2_21(z_pool.values, k_pool.values, rsd)
            return power.take(rows, axis=0).take(columns, axis=1)
        return state["signal"].Delta2_21(z, k, rsd)

    def call(self, state: State, name: str, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
        """One of `CALLS`, with these arguments."""
        known = state.get(_call_key(name, args, kwargs))
        if known is None:
            return getattr(state["signal"], name)(*args, **kwargs)
        return copied(known)


_ARGUMENTS = {
    name: {
        key: parameter.default
        for key, parameter in inspect.signature(getattr(Signal, name)).parameters.items()
        if key != "self"
    }
    for name in CALLS
}


def _call_key(name: str, args: tuple[Any, ...], kwargs: Mapping[str, Any]) -> Hashable:
    values = {**_ARGUMENTS[name], **dict(zip(_ARGUMENTS[name], args, strict=False)), **kwargs}
    return name, fingerprint(*plain_arguments(**values).values())
