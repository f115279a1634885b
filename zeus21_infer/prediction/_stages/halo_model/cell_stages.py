"""The light and the gas in each cell, their average, and their fluctuations."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ...._kernels.fusing import fused
from ...._record import Record
from ....constants import TINY
from ....igm.cell import Cell, cell_gas
from ....igm.gas import Added, Gas
from ....numerics import Array, last_sum, total
from ....tables.clustering import Clustering
from ...from_haloes.cell_contents import BrightHaloes, Cells
from ...from_haloes.halo_power import HaloFluctuations
from ...from_haloes.light import Lights, ShellMoments
from ..couple_spins import MeanGas, radiation_of
from ..form_stars import Sources
from ..shine import Light
from .host_stages import Hosts
from .ionizing_field import IonizingField
from .walk_stages import Walked


@dataclass(frozen=True, eq=False)
class LitCells(Record):
    """The `cells` around the `mean` gas. The arrays have shape (…, z).

    Attributes:
        heat_exponent: dln T_X/dln Γ, which is 1 and what the extra electrons add.
        added_scale: A in δT_added = A δq, K: the net heat's sign, times the size of all its parts.
    """

    mean: MeanGas
    cells: Cells
    heat_exponent: Array
    added_scale: Array

    @property
    def typical(self) -> Gas:
        """The gas whose responses are reported."""
        return self.mean.gas


def past_shells(past: Light, added: Added | None) -> dict[str, list[Array]]:
    """For each light that fluctuates, each emission's shells on the history grid."""
    lights = {"T_X": past.absorbed, "J_alpha": past.J_alpha, "T_r": past.T_r}
    lights["T_added"] = added.shells if added else []
    return {name: shells for name, shells in lights.items() if shells}


def shell_moments(tables: Clustering, hosts: Hosts, shells: dict[str, list[Array]]) -> ShellMoments:
    """The series of each light, on the history grid. They vary slowly, unlike the light."""
    weights = [np.array(lights) for lights in zip(*shells.values(), strict=True)]
    return ShellMoments(tables.cells, weights, hosts.past_series, hosts.past_noises)


def _heat_shares(mean: MeanGas) -> Array:
    """The share of T_X that each time of the history gave; shape (…, z, time)."""
    by_time = mean.at.unlit.heat_integral * mean.xrays.heating_rate[..., None, :]
    # Before the first stars the sum is rounding error, and nothing may be divided by it.
    whole = np.maximum(last_sum(by_time), 0.1 * last_sum(np.abs(by_time)))
    return by_time / (whole + TINY)[..., None]


def brighten(
    tables: Clustering, hosts: Hosts, bubbles: IonizingField, ionization: Walked, mean: MeanGas
) -> LitCells:
    at, gas = mean.at, mean.gas
    shells = past_shells(mean.past, gas.added)
    moments = shell_moments(tables, hosts, shells)

    # Heat remembers the past, while a flux is that of the moment.
    heat_shares, added_scale = _heat_shares(mean), np.zeros_like(gas.T_k)
    mixing = np.empty((len(shells), *heat_shares.shape))
    mixing[0], mixing[1:] = heat_shares, at.from_history
    if gas.added and "T_added" in shells:
        by_time = gas.added.mixing * last_sum(total(gas.added.shells))[..., None, :]
        added_scale = np.copysign(last_sum(np.abs(by_time)) + TINY, last_sum(by_time))
        mixing[-1] = gas.added.mixing * moments.mean[-1][..., None, :] / added_scale[..., None]
    feedback = tables.geometry.heating.feedback(mean.xrays)
    heat_exponent = 1 + np.abs(np.vecdot(heat_shares, feedback[..., None, :]))

    means = {"T_X": gas.T_X, "J_alpha": gas.J_stars, "T_r": gas.T_sourced, "T_added": added_scale}
    amplitudes = partial(_amplitudes, mean, {name: means[name] for name in shells})
    to_z, directions = at.from_response.T, bubbles.directions
    cells = Cells(
        tables=tables.cells,
        densities=ionization.densities,
        walk=ionization.walk,
        photons=ionization.photons,
        lights=Lights(moments, mixing, tables.cells, ionization.densities),
        gas_in=partial(
            _gas_in, gas, heat_exponent, added_scale, list(shells), ionization.densities.ln_density
        ),
        by_density=partial(amplitudes, "bias"),
        by_streaming=partial(amplitudes, "streaming_bias"),
        bright_haloes=[
            BrightHaloes((n.height @ to_z).ravel(), np.exp(np.log(n.brightness) @ to_z).ravel())
            for n in hosts.noises
        ],
        directions=None if directions is None else directions @ to_z,
    )
    return LitCells(mean, cells, heat_exponent, added_scale)


def _gas_in(
    gas: Gas,
    heat_exponent: Array,
    added_scale: Array,
    names: Sequence[str],
    ln_density: Array,
    photons: Array,
    lights: Array,
    nodes: slice = slice(None),
) -> Cell:
    """The gas at these `nodes` of u. The mean gas has an axis for the batch, so they get one."""
    ln_density, photons, lights = (
        each.reshape(each.shape[:-1] + gas.T_k.shape)
        for each in (ln_density[nodes], photons, lights)
    )
    by_name = dict(zip(names, lights, strict=True))
    if "T_added" in by_name:
        by_name["T_added"] = added_scale * (by_name["T_added"] - 1)
    cells = cell_gas(gas, heat_exponent, ln_density, photons, **by_name)
    return Cell(*(each.reshape(*each.shape[: -gas.T_k.ndim], -1) for each in cells))


def _amplitudes(mean: MeanGas, means: dict[str, Any], response: str, k: Array) -> Array:
    """Σ w g W(kR)/Σ w for each light, where g is the `response` of a `Radiation`."""
    radiation = radiation_of(mean)
    amplitudes = np.zeros((len(means), *mean.gas.T_k.shape, len(k)))
    for i, (name, scale) in enumerate(means.items()):
        parts = [
            p.windowed(g, k) for p in radiation[name] if (g := getattr(p, response)) is not None
        ]
        if parts:
            amplitudes[i] = _relative(total(parts), scale[..., None])
    return amplitudes.reshape(len(means), -1, len(k))


@fused
def _relative(amplitude: Array, mean: Array) -> Array:
    return amplitude * np.sign(mean) / (np.abs(mean) + TINY)


def average(lit: LitCells) -> Array:
    """T21 = Σ p(u) (1 − M) ψ(u) in mK, where ψ is the brightness of a neutral atom.

    ψ is smooth and costly, so every second node of u serves for it.
    """
    cells, tables, photons = lit.cells, lit.cells.tables, lit.cells.walk.photons[-1]
    atoms = tables.to_coarse @ (cells.walk.neutral[-1] * (1 - photons))
    partial_photons, lights = np.minimum(photons[::2], 0.9), cells.lights.in_cells[:, :, ::2]
    brightness = cells.gas_in(partial_photons, lights, slice(None, None, 2)).brightness
    by_v = np.einsum("vuz,uz->vz", brightness, atoms / (1 - partial_photons))
    x_HI = lit.mean.gas.x_HI
    return (tables.v_weights @ by_v).reshape(x_HI.shape) * (x_HI > 0)


def correlate(
    tables: Clustering, sources: Sources, bubbles: IonizingField, ionization: Walked, lit: LitCells
) -> HaloFluctuations:
    baryon_lag = partial(tables.geometry.baryon_lag, lit.mean.at)
    return HaloFluctuations(
        sources, lit.mean.gas, lit.cells, lit.heat_exponent, lit.added_scale, baryon_lag
    )
