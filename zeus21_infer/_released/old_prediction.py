"""One parameter point, as release 373bc99 called it."""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

from ..errors import unknown_name
from ..fluctuations.fields import Field, Radiation
from ..numerics import Array
from ..prediction import lognormal_power
from ..processes.lyman_werner import lyman_werner_background
from ..processes.registry import ProcessOutputs
from ..settings.declarations import Params
from ..sources.emission import Population
from . import old_evolution
from .old_sources import with_populations

FIELD_UNITS = {
    "delta": "",
    "J_alpha": "1/cm²/s/Hz/sr",
    "x_alpha": "",
    "T_X": "K",
    "T_k": "K",
    "T_radio": "K",
    "T21": "mK",
    "x_HI": "",
}

# These outputs now belong to the processes, and read only what any `Observables` has.
Observables = ProcessOutputs


class Evolution:
    def __init__(self: Any, clustering: Any, populations: Sequence[Any], params: Params) -> None:
        tables = clustering
        if list(populations) != clustering.physics.of_kind(Population):
            tables = object.__new__(type(clustering))  # `copy` would build its tables anew
            vars(tables).update(vars(clustering))
            tables.physics = with_populations(clustering.physics, populations)
            recipe = type(self), (clustering, populations, params)
            self.__reduce__ = lambda: recipe  # or a copy would have the model's populations
        old_evolution.Evolution.__init__(self, tables, params)

    def J21(self: Any, z: Array) -> Array:
        return lyman_werner_background(self, z)


class Snapshots:
    radio_shells = property(lambda self: self.background_shells)


def _renamed(by_field: Mapping[str, Any], name: str, to: str) -> dict[str, Any]:
    return {to if key == name else key: value for key, value in by_field.items()}


def _as_released(spectra: Any, field: Field) -> Field:
    radiation = _renamed(field.radiation, "T_r", "T_radio")
    if not spectra._radiation["T_added"]:
        radiation.pop("T_added", None)
    return replace(field, radiation=radiation)


def _naming(spectra: Any, fields: Sequence[Field]) -> tuple[Any, list[str]]:
    """A copy of `spectra` that knows these fields by name, and their names."""
    named = {
        f"field {i}": replace(field, radiation=_renamed(field.radiation, "T_radio", "T_r"))
        for i, field in enumerate(fields)
    }
    twin = copy(spectra)
    twin._field = named.get
    return twin, list(named)


class Fluctuations:
    def __init__(
        self: Any,
        clustering: Any,
        gas: Any,
        radiation: Mapping[str, Sequence[Radiation]],
        bubbles: Any,
        baryon_lag: Callable[[Array], Array],
    ) -> None:
        # All that it reads of an `Evolution`.
        point: Any = SimpleNamespace(
            clustering=clustering,
            physics=clustering.physics,
            feels_streaming=clustering.options.pop3,
        )
        radiation = {"T_added": []} | _renamed(radiation, "T_radio", "T_r")
        lognormal_power.Fluctuations.__init__(self, point, gas, gas, radiation, bubbles, baryon_lag)

    def brightness(self: Any, mean_mu2: float) -> Field:
        return _as_released(self, self._brightness(mean_mu2))

    def field(self: Any, name: str) -> Field:
        if name not in FIELD_UNITS:
            raise unknown_name("field", name, FIELD_UNITS)
        return _as_released(self, self._field("T_r" if name == "T_radio" else name))

    def linear_amplitude(self, field: Field, k: Array) -> Array:
        twin, (name,) = _naming(self, [field])
        return lognormal_power.Fluctuations.linear_amplitude(twin, name, k)

    def power(self, fields: Sequence[Field], k: Array, linear: bool = False) -> Array:
        return lognormal_power.Fluctuations.power(*_naming(self, fields), k, linear)

    def correlation(self, fields: Sequence[Field], r: Array, linear: bool = False) -> Array:
        return lognormal_power.Fluctuations.correlation(*_naming(self, fields), r, linear)
