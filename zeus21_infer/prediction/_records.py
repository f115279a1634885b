"""The records of all the stages, each computed when it is first called."""

from collections.abc import Callable
from typing import Any, NamedTuple

from ..igm.heating import HeatingHistory
from ..numerics import Array
from ..tables.observers import Observers
from ._later import Later
from ._stages.count_photons import PhotonCount
from ._stages.couple_spins import Ionization, MeanGas, NeutralHistory
from ._stages.form_stars import Sources
from ._stages.shine import Light
from .added_heat import AddedHistory
from .field_statistics import Spectra


class Snapshot(NamedTuple):
    """The stages at the redshifts of `observers`. Each model has its own kind of `cells`."""

    observers: Observers
    now: Later[Light]
    ionization: Later[Ionization]
    mean: Later[MeanGas]
    cells: Later[Any]
    T21: Later[Array]
    spectra: Later[Spectra]

    @property
    def z(self) -> Array:
        return self.observers.z


class History(NamedTuple):
    """The stages that all redshifts share. Each model has its own `hosts` and `bubbles`."""

    hosts: Later[Any]
    sources: Later[Sources]
    photons: Later[PhotonCount]
    past: Later[Light]
    xrays: Later[HeatingHistory]
    terms: Later[AddedHistory | None]
    bubbles: Later[Any]
    neutral: Later[NeutralHistory]
    at_redshifts: Callable[[Observers], Snapshot]
