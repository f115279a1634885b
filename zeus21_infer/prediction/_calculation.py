"""The order of the stages, and the records of one model."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..caching import cached_property
from ..igm.heating import HeatingHistory
from ..numerics import Array
from ..settings.declarations import Params
from ..sources.emission import Population
from ..tables.clustering import Clustering
from ..tables.observers import Observers
from . import _refinement
from ._angles import AngularPower
from ._later import Later, Shared
from ._stages import halo_model, paper_model
from ._stages.count_photons import PhotonCount, count_photons
from ._stages.couple_spins import Ionization, MeanGas, NeutralHistory, couple_spins
from ._stages.form_stars import Sources, form_stars, set_yields
from ._stages.heat import add_heat, heat
from ._stages.shine import Light, shine, shine_at
from .added_heat import AddedHistory
from .field_statistics import Spectra

MODELS: dict[str, Any] = {"lognormal": paper_model, "haloes": halo_model}
_MOST_AT_ONCE = 1000  # redshifts


def order_of_stages(tables: Clustering, params: Params, shared: Shared) -> "History":
    """The whole calculation. Read `Later(stage, *inputs)` and `shared(…)` as stage(*inputs)."""
    model = MODELS[tables.options.fluctuations]

    stars = shared(form_stars, tables, params)  # each population's rates, by (z, M)
    hosts = shared(model.cluster, tables, stars)  # how they follow the density
    sources = Later(set_yields, stars, params)
    photons = Later(count_photons, tables, sources, model.most_photons)
    past = Later(shine, tables, sources, shared(model.look_back, tables, hosts), photons)
    xrays = Later(heat, tables, past)
    terms = Later(add_heat, tables, sources, past, xrays)
    electrons = xrays, terms if tables.physics.terms_ionize else None
    bubbles = Later(model.ionize, tables, sources, hosts, photons, *electrons)
    neutral = Later(model.neutral_history, tables, bubbles, *electrons)

    def at_redshifts(at: Observers) -> Snapshot:
        now = Later(shine_at, sources, shared(model.look_back, tables, hosts, at.light_cone), at)
        ionization = Later(model.ionize_at, tables, bubbles, *electrons, at)
        mean = Later(couple_spins, sources, past, xrays, terms, now, ionization, at)
        cells = Later(model.brighten, tables, hosts, bubbles, ionization, mean)
        T21 = Later(model.average, cells)
        spectra = Later(model.correlate, tables, sources, bubbles, ionization, cells)
        return Snapshot(at, now, ionization, mean, cells, T21, spectra)

    return History(hosts, sources, photons, past, xrays, terms, bubbles, neutral, at_redshifts)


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


class Calculation:
    """The records of one parameter point, or of a batch whose parameters are (point, 1, 1) arrays.

    Models that differ in none of `Physics.galaxy_parameters` may be given the same `shared`.
    """

    def __init__(self, tables: Clustering, params: Params, shared: Shared | None = None) -> None:
        self.tables, self.params, self.shared = tables, dict(params), shared or Shared()
        self.model = MODELS[tables.options.fluctuations]
        self.history = order_of_stages(tables, self.params, self.shared)
        self._snapshots: dict[bytes, Snapshot] = {}
        self._powers: dict[tuple[bytes, bytes, bool], AngularPower] = {}
        self._refines = tables.options.refine
        self._latest_finer: tuple[int | None, Calculation] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.tables, self.params)

    @cached_property
    def galaxies(self) -> Sources:
        """What a survey of galaxies reads. It needs no light, unless that suppresses some."""
        if any(each.feels_light for each in self.tables.physics.of_kind(Population)):
            return self.history.sources()
        return Sources(self.tables, self.params, [])

    def at(self, z: Array) -> Snapshot:
        """The stages at these redshifts."""
        key = z.tobytes()
        if key not in self._snapshots:
            self._snapshots[key] = self.history.at_redshifts(self.tables.geometry.observers(z))
        return self._snapshots[key]

    def power(self, z: Array, k: Array, linear: bool) -> AngularPower:
        """Δ²₂₁, for any angle to the line of sight."""
        key = z.tobytes(), k.tobytes(), bool(linear)
        if key not in self._powers:
            self._powers[key] = self._new_power(z, k, linear)
        return self._powers[key]

    def _new_power(self, z: Array, k: Array, linear: bool) -> AngularPower:
        at = self.at(z)
        power = at.spectra().angular_power(k, linear)
        if not self._refines:
            return power
        share = _refinement.for_heat(self.history.xrays(), at.ionization(), at.observers)
        if power.nonlinear:
            spectra: Any = at.spectra()
            of_heat = at.cells().cells.lights.by_order[0]
            for_series = _refinement.for_series(spectra.last_order_share, of_heat)
            share = np.maximum(share, for_series.reshape(share.shape) * (at.ionization().Q < 1))

        def terms(point: Calculation) -> list[Array]:
            found = power if point is self else point.power(z, k, linear)
            return [*found.linear, *found.nonlinear]

        blended = self._blended(terms, share[..., None])
        return AngularPower(blended[:3], blended[3:])

    def converged(self, z: Array, read: Callable[[Snapshot], Array], share_of: Callable) -> Array:
        """What `read` takes from the stages at `z`, blended with finer grids where it must be."""
        if len(z) > _MOST_AT_ONCE:  # each piece's records are freed before the next's are made
            pieces = np.array_split(z, -(-len(z) // _MOST_AT_ONCE))
            found = [self._afresh().converged(piece, read, share_of) for piece in pieces]
            return np.concatenate(found, axis=-1)
        at = self.at(z)
        if not self._refines:
            return read(at).copy()
        share = share_of(self.history.xrays(), at.ionization(), at.observers)
        return self._blended(lambda point: [read(point.at(z)).copy()], share)[0]

    def _afresh(self) -> "Calculation":
        """The same `history`, with none of the records at chosen redshifts."""
        twin = object.__new__(Calculation)
        vars(twin).update(vars(self), _snapshots={}, _powers={}, _latest_finer=None)
        return twin

    def _blended(self, read: Callable[["Calculation"], list[Array]], share: Array) -> list[Array]:
        coarse = read(self)
        if not share.any():
            return coarse
        if not np.ndim(self.params["log10_eps_star"]):
            return [
                _mixed(*pair, share) for pair in zip(coarse, read(self._finer(None)), strict=True)
            ]
        blended = [each.copy() for each in coarse]
        for row in np.flatnonzero(share.reshape(len(share), -1).any(axis=1)):
            for values, fine in zip(blended, read(self._finer(row)), strict=True):
                values[row] = _mixed(values[row], fine, share[row])
        return blended

    def _finer(self, row: int | None) -> "Calculation":
        """The point on finer grids, or one `row` of a batch. Batches would not speed them."""
        if self._latest_finer is None or self._latest_finer[0] != row:
            params = {name: v[row].item() if np.ndim(v) else v for name, v in self.params.items()}
            finer = Calculation(self.tables.refined, params)
            finer._refines = False
            self._latest_finer = row, finer
        return self._latest_finer[1]


def _mixed(coarse: Array, fine: Array, share: Array) -> Array:
    """T_S may be infinite in both."""
    with np.errstate(invalid="ignore"):
        return np.where(coarse == fine, coarse, (1 - share) * coarse + share * fine)
