"""What the heating terms of one model do to its gas, and how that follows the sources."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ..caching import cached_property
from ..constants import TINY
from ..igm.heating import xray_temperature
from ..igm.heating_terms import SPIN_LIGHTS, GasState, HeatingTerm, Rates
from ..igm.thermal_history import ThermalHistory
from ..numerics import Array, total
from ..settings.declarations import Params
from ..tables.observers import Observers

if TYPE_CHECKING:
    from .evolution import Evolution


def _summed_rates(terms: Sequence[HeatingTerm], params: Params, gas: GasState) -> Rates:
    each = [term.rates(gas, params) for term in terms]
    if len(each) == 1:
        return each[0]
    return Rates(*(total(list(parts)) for parts in zip(*each, strict=True)))


def _light_shells(evolution: "Evolution") -> dict[str, list[Array]]:
    """What each population's shells add to each light of the `GasState`; shape (time, R)."""
    observers = evolution.geometry.history_observers
    sources, absorbed = map(list, zip(*evolution.absorbed, strict=True))
    lyman = evolution.lyman_shells(observers, sources)
    continuum = evolution.lyman_shells(observers, sources, continuum_only=True)
    injected = [whole - part for whole, part in zip(lyman, continuum, strict=True)]
    if (excited := evolution.heating.J_alpha) is not None:
        per_erg = (excited / (total(absorbed).sum(axis=1) + TINY))[:, None]
        injected = [J + per_erg * power for J, power in zip(injected, absorbed, strict=True)]
    nearest = np.arange(len(observers.shells.R)) == 0
    return {
        "J_continuum": continuum,
        "J_injected": injected,
        "Gamma_X": absorbed,
        "sfrd": [sfrd[:, None] * nearest for sfrd in evolution.sfrds(observers)],
        "T_r": evolution.background_shells(observers, sources),
    }


class AddedHistory:
    """The terms' effect on the thermal grid. Stars light the gas from z = 35 on.

    Attributes:
        history: the solution.
    """

    def __init__(self, evolution: "Evolution") -> None:
        # The evolution keeps this. If this kept it, every model would await the garbage collector.
        geometry, self._physics = evolution.geometry, evolution.physics
        self._heating_rate, self._shells = evolution.heating.heating_rate, _light_shells(evolution)
        self._grid, self._unlit = geometry.thermal_grid, geometry.thermal_gas
        self._terms = evolution.physics.of_kind(HeatingTerm)
        self._T_X = xray_temperature(self._unlit.heat_integral, evolution.heating.heating_rate)
        self._lights = [name for name, shells in self._shells.items() if shells]
        stacks = all(term.stacks for term in self._terms)
        if stacks:
            self._lights = [name for name in self._lights if name in SPIN_LIGHTS]
        self.history = ThermalHistory(
            self._grid,
            geometry.heating.deposition,
            self._gas_before(evolution),
            partial(_summed_rates, self._terms, evolution.params),
            names=" and ".join(f"the {term.name}" for term in self._terms),
            ionizes=geometry.options.fixed_x_e is None,
            stacked=["n_H", *self._lights] if stacks else [],
        )

    def x_e(self, z_lowest: float) -> Array:
        """The electrons that the terms add, which must be known down to `z_lowest`."""
        added = self.history.gas.x_e - self.history.before.x_e
        if added.any():
            self.history.check_solved(z_lowest)
        return added

    @cached_property
    def _step_errors(self) -> Array:
        lit, errors = self._grid.lit, self.history.step_errors()
        errors[lit - 2 : lit + 2] = 0.0  # the engine itself turns the stars on here
        return errors

    def warn_if_abrupt(self, z_lowest: float) -> None:
        """Say, once, that the heat changes too fast for the grid, at some time before then."""
        grid, errors = self._grid, self._step_errors.copy()
        errors[: grid.z.searchsorted(z_lowest) + 1] = 0.0
        if errors.max() > 0.02:
            self._physics.warn_once(
                "The heat of %s changes abruptly near z = %.3g, where the steps are Δz = %.2g, so "
                "T_k may be off by %.0f%%. Spread the change over a few steps, or raise accuracy.",
                self.history.names,
                grid.z[errors.argmax()],
                ((1 + grid.z) * grid.steps)[errors.argmax()],
                100 * errors.max(),
            )

    def _gas_before(self, evolution: "Evolution") -> GasState:
        grid, unlit = self._grid, self._unlit
        background, z = grid.background, grid.z
        light = {
            name: grid.padded(np.maximum(total(shells).sum(axis=1), 0.0)) if shells else 0 * z
            for name, shells in self._shells.items()
        }
        light["T_r"] += unlit.T_cmb + evolution.uniform_background(z, unlit.T_cmb)
        return GasState(
            z=z,
            H=grid.H,
            T_k=unlit.T_b + self._T_X,
            T_cmb=unlit.T_cmb,
            x_e=np.append(evolution.heating.x_e, unlit.x_e[grid.lit :]),
            n_H=unlit.n_H,
            x_He=background.x_He,
            mass_per_atom=background.mass_per_atom,
            f_b=background.f_b,
            _unlit=unlit,
            **light,
        )

    @cached_property
    def gain(self) -> Array:
        """∂T_k/∂T_X."""
        return self.history.gain(self._T_X)

    @cached_property
    def c_T(self) -> Array:
        """What the terms add to the adiabatic index."""
        history, unlit = self.history, self._unlit
        heated = unlit.adiabatic_heated @ self._heating_rate
        before = unlit.adiabatic_unheated + heated
        return history.adiabatic(before) / history.gas.T_k - before / history.before.T_k

    @cached_property
    def shells(self) -> list[Array]:
        """Each shell's part of dΔT/dln a in K, for each population; shape (time, R).

        It is Σ (∂/∂L of that rate) × the shell's part of L, over the lights L. The list is empty
        if no term responds to light.
        """
        lit, by_light = self._grid.lit, []
        for name in self._lights:
            if (response := self.history.response(name)[:lit]).any():
                per_light = response / (getattr(self.history.gas, name)[:lit] + TINY)
                by_light.append([per_light[:, None] * part for part in self._shells[name]])
        return [total(list(parts)) for parts in zip(*by_light, strict=True)]


class AddedHeat:
    """The same at the redshifts of `observers`, as a `Gas` reads it."""

    def __init__(self, added: AddedHistory, observers: Observers) -> None:
        self._added, self._z = added, observers.z
        self._to_z = observers.from_thermal(added.history.grid)

    @cached_property
    def x_e(self) -> Array:
        """The electrons that the terms add."""
        return np.maximum(self._to_z @ self._added.x_e(self._z.min()), 0.0)

    @cached_property
    def J_alpha(self) -> Array:
        """The Lyman-α flux that they add."""
        return np.maximum(self._to_z @ self._added.history.J_added, 0.0)

    @cached_property
    def warming(self) -> Array:
        """T_k over its value without them. Unlike the difference, it is safe to interpolate."""
        history = self._added.history
        history.check_solved(self._z.min())
        self._added.warn_if_abrupt(self._z.min())
        return np.exp(self._to_z @ np.log(history.gas.T_k / history.before.T_k))

    @cached_property
    def gain(self) -> Array:
        """∂T_k/∂T_X."""
        return np.maximum(1 + self._to_z @ (self._added.gain - 1), 0.0)

    @property
    def c_T(self) -> Array:
        """What they add to the adiabatic index."""
        return self._to_z @ self._added.c_T

    @property
    def shells(self) -> list[Array]:
        """As `AddedHistory.shells`."""
        return self._added.shells

    @cached_property
    def mixing(self) -> Array:
        """What the `shells` of each time add to T_k at each redshift; (z, time)."""
        history = self._added.history
        return history.propagator(self._to_z, history.grid.lit)
