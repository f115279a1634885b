"""Everything that a run's likelihoods ask of the theory, checked and merged."""

import inspect
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..constants import Z_MIN, Z_START
from ..coordinates import checked, fingerprint, uv_bins, wavenumbers
from ..numerics import Array
from ..observables import HISTORIES
from ..options import Options, rsd_moments
from ..prediction import Signal
from ..sources.luminosity_function import Bins
from .derived import DerivedParameters
from .requests import Pool, fields_of

# Methods of `Signal` whose requirement is a mapping of their arguments.
CALLS = (
    "UVLF",
    "component_power",
    "correlation",
    "coefficients",
    "second_order",
    "gamma_R",
    "linear_window",
    "shell_contribution",
)
State = dict[Hashable, Any]


class Requirements:
    """Fills a Cobaya state with what was requested, and reads it back.

    What was not requested is still answered, from the state's `Signal`.
    """

    def __init__(self, options: Options) -> None:
        self._options = options
        self._histories: set[str] = set()
        self._history_z = Pool()
        self._power: dict[tuple[float, float], tuple[Any, Pool, Pool]] = {}
        self._calls: dict[Hashable, tuple[str, Mapping[str, Any]]] = {}
        self._derived_names: dict[str, None] = {}
        self._derived = DerivedParameters([])

    def add(self, name: str, request: Any) -> None:
        """Check and record one requirement."""
        if name == "Delta2_21":
            request = fields_of(name, request, ["z", "k"], ["rsd"])
            rsd = self._options.rsd if request.get("rsd") is None else request["rsd"]
            _, z_pool, k_pool = self._power.setdefault(rsd_moments(rsd), (rsd, Pool(), Pool()))
            z_pool.add(checked("z", request["z"], Z_MIN, Z_START))
            k_pool.add(wavenumbers(request["k"], z_pool.values))
            wavenumbers(k_pool.values, z_pool.values)
        elif name in HISTORIES:
            self._histories.add(name)
            self._history_z.add(checked("z", fields_of(name, request, "z")["z"], Z_MIN, Z_START))
        elif name in CALLS:
            self._add_call(name, request)
        elif name not in ("signal", "fiducial"):
            self._derived_names[name] = None
            self._derived = DerivedParameters(self._derived_names)
            self._history_z.add(np.array([z for _, z in self._derived.histories.values()]))

    def _add_call(self, name: str, request: Any) -> None:
        arguments = _ARGUMENTS[name]
        required = [key for key, default in arguments.items() if default is inspect.Parameter.empty]
        request = fields_of(name, request, required, arguments.keys() - required)
        if name == "UVLF":
            uv_bins(*({**arguments, **request}[column] for column in Bins._fields))
        else:
            z = checked("z", request["z"], Z_MIN, Z_START)
            wavenumbers(request.get("k", 1.0), z)
        # As arrays, which is how a likelihood that cares for speed will ask again.
        request = {
            key: np.array(value, dtype=float) if isinstance(value, list | tuple) else value
            for key, value in request.items()
        }
        self._calls[_call_key(name, (), request)] = name, request

    def fill(self, state: State, signal: Signal, want_derived: bool) -> None:
        """Compute every request."""
        state["signal"] = signal
        pool = self._history_z
        for name in self._histories:
            state[name] = getattr(signal, name)(pool.values)
        for moments, (rsd, z, k) in self._power.items():
            state[moments] = signal.Delta2_21(z.values, k.values, rsd)
        for key, (name, request) in self._calls.items():
            state[key] = getattr(signal, name)(**request)
        if want_derived:
            state["derived"] = self._derived(signal, pool.values, pool.index)

    def history(self, state: State, name: str, z: ArrayLike) -> Array:
        """One of `HISTORIES` at `z`."""
        rows = self._history_z.positions(z) if name in self._histories else None
        return getattr(state["signal"], name)(z) if rows is None else state[name][rows]

    def Delta2_21(self, state: State, z: ArrayLike, k: ArrayLike, rsd: str | float | None) -> Array:
        """k³P₂₁/2π² in mK², of shape (z, k)."""
        moments = rsd_moments(self._options.rsd if rsd is None else rsd)
        if moments in self._power:
            _, z_pool, k_pool = self._power[moments]
            rows, columns = z_pool.positions(z), k_pool.positions(k)
            if rows is not None and columns is not None:
                return state[moments].take(rows, axis=0).take(columns, axis=1)
        return state["signal"].Delta2_21(z, k, rsd)

    def call(self, state: State, name: str, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
        """One of `CALLS`, with these arguments."""
        known = state.get(_call_key(name, args, kwargs))
        if known is None:
            return getattr(state["signal"], name)(*args, **kwargs)
        return known.copy()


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
    return name, fingerprint(*values.values())
