"""The tables of one cosmology, as release 373bc99 called them."""

from types import SimpleNamespace
from typing import Any

from ..constants import NU_21
from ..cosmology.background import Background
from ..haloes.abundance import Haloes
from ..numerics import Array
from ..processes import radio
from ..processes.lyman_werner import horizon_overlap, transport
from ..radiation.shells import Shells
from ..settings.declarations import Params

_CLOCK = property(lambda self: -self.s)  # −√(1+z), which grows with time


class Reionization:
    clock = _CLOCK


class LightCone:
    clock = _CLOCK


class Observers:
    clock = _CLOCK
    radio = property(lambda self: self.table(radio.RadioTransport))


class Geometry:
    lyman_werner = property(lambda self: self.table(transport))


class Clustering:
    lyman_werner = property(lambda self: self.geometry.table(transport))

    @property
    def horizon_overlap(self: Any) -> Array:
        R, horizon = self.geometry.shells.R_smoothing, self.geometry.table(transport).horizon
        return horizon_overlap(self.cosmology.matter, R, horizon)

    def haloes_at(self: Any, z: Array, M: Array) -> Haloes:
        return vars(self)["haloes_at"](z, M)  # each instance now has its own


class RadioTransport:
    def __init__(self: Any, background: Background, shells: Shells, z: Array) -> None:
        observers: Any = SimpleNamespace(background=background, shells=shells, z=z)
        radio.RadioTransport.__init__(self, observers)

    def kernel(self: Any, params: Params) -> Array:
        luminosity = radio.galaxy_luminosity(NU_21 * self.stretch, params)
        return radio.RadioTransport.kernel(self, NU_21, luminosity)
