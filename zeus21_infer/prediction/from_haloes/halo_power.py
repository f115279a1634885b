"""Power spectra and correlation functions of the cells' fields."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from ...constants import K_MAX, K_MIN
from ...errors import InputError
from ...fluctuations.cells.series import series_power
from ...fluctuations.correlations import HANKEL_K, correlation_of
from ...igm.gas import Gas
from ...numerics import Array
from ...settings.options import rsd_moments
from ..field_statistics import NEEDS_BUBBLES
from ..tracers import Tracer
from .cell_contents import Cells
from .cell_fields import CellField, LinearField
from .halo_evolution import HaloEvolution


class HaloFluctuations:
    """The `Spectra` of `fluctuations: haloes`, at the redshifts of `gas`."""

    def __init__(
        self,
        evolution: HaloEvolution,
        gas: Gas,
        cells: Cells,
        heat_exponent: Array,
        added_scale: Array,
        baryon_lag: Callable[[Array], Array],
    ) -> None:
        self._clustering, self._options = evolution.clustering, evolution.clustering.options
        self._evolution = evolution
        self._gas, self._cells, self._added_scale = gas, cells, added_scale
        self._heat_exponent, self._baryon_lag = heat_exponent, baryon_lag
        self._fields: dict[str, LinearField] = {}

    def _field(self, name: str) -> LinearField:
        if name not in self._fields:
            self._fields[name] = self._new_field(name)
        return self._fields[name]

    def _by_light(self, values: Mapping[str, Array | float]) -> Array:
        """Some lights' values by name, as an array (light, z) that is zero for the others."""
        array = np.zeros(self._cells.lights.spread.shape)
        for row, name in zip(array, self._evolution.history_shells, strict=True):
            row[:] = values.get(name, 0.0)
        return array

    def _new_field(self, name: str) -> LinearField:
        if name == "x_HI" and not self._options.bubbles:
            raise InputError(NEEDS_BUBBLES)
        cells, gas = self._cells, self._gas
        if name == "T21":
            shares = {
                "T_X": gas.xray_share,
                "J_alpha": gas.x_alpha / (1 + gas.x_alpha),
                "T_added": (self._added_scale / gas.T_k).clip(0, 1),
            }
            return CellField(
                cells, cells.nudged.brightness, stops=True, saturation=self._by_light(shares)
            )
        if name in ("x_HI", "T_k", "x_alpha"):
            per_mass = getattr(cells.nudged, name) * cells.densities.volume
            return CellField(cells, per_mass, stops=name == "x_HI", saturation=self._by_light({}))
        responses: dict[str, dict[str, Array | float]] = {
            "delta": {},
            "T_X": {"T_X": gas.T_X * self._heat_exponent},
            "J_alpha": {"T_X": gas.J_excited, "J_alpha": gas.J_stars},
            "T_r": {"T_r": gas.T_sourced},
            "T_added": {"T_added": self._added_scale},
        }
        density = gas.unlit.growth * {"delta": 1.0, "J_alpha": gas.J_added}.get(name, 0.0)
        return LinearField(cells, density, self._by_light(responses[name]))

    def linear_amplitude(self, name: str, k: Array) -> Array:
        """δF(k)/δ(k, z = 0), of shape (z, k)."""
        amplitude = self._field(name).linear_amplitude(k)
        if name == "T21" and self._evolution.physics.baryons_lag:
            amplitude += self._gas.b_gas[:, None] * self._baryon_lag(k)
        return amplitude

    def _streaming_power(self, names: Sequence[str], k: Array) -> Array | float:
        if not self._evolution.feels_streaming:
            return 0.0
        amplitudes = [self._field(name).streaming_amplitude(k) for name in names]
        return amplitudes[0] * amplitudes[-1] * self._clustering.streaming.Delta2_eta(k)

    def _nonlinear_power(self, names: Sequence[str], k: Array) -> Array | float:
        """The orders n ≥ 2, the shot noise and the walk's leftover, for K_MIN ≤ k ≤ K_MAX."""
        if not self._options.nonlinear:
            return 0.0
        geometry, scales = self._clustering.geometry, self._cells.tables.scales
        nodes, fields = geometry.grids.k_nonlinear, [self._field(name) for name in names]
        series = [field.series(nodes) for field in fields]
        at_nodes = series_power(scales, series[0], series[-1], nodes)
        first, second = fields[0].martingale, fields[-1].martingale
        if first and second:
            at_nodes += first.leftover(second).T @ scales.edges
        power = at_nodes @ self._clustering.modes(k).from_nodes
        # Auto power is positive, but the spline in k can undershoot where it is negligible.
        return np.maximum(power, 0.0) if len(names) == 1 else power

    def _beyond_linear(self, names: Sequence[str], k: Array, linear: bool) -> Array | float:
        return 0.0 if linear else self._streaming_power(names, k) + self._nonlinear_power(names, k)

    def power(self, names: Sequence[str], k: Array, linear: bool = False) -> Array:
        """k³P/2π² of one field, or between two; shape (z, k)."""
        amplitudes = [self.linear_amplitude(name, k) for name in names]
        power = amplitudes[0] * amplitudes[-1] * self._clustering.modes(k).Delta2_matter
        return power + self._beyond_linear(names, k, linear)

    def correlation(self, names: Sequence[str], r: Array, linear: bool = False) -> Array:
        """ξ(r) of one field, or between two; shape (z, r)."""
        power = self.power(names, HANKEL_K, linear=True)
        if not linear:
            # Outside the model's range the nonlinear power is white, and then fades.
            k = HANKEL_K.clip(K_MIN, K_MAX)
            beyond = np.where(
                HANKEL_K < K_MIN, (HANKEL_K / k) ** 3, np.exp(1 - (HANKEL_K / k) ** 2)
            )
            power += (
                self._streaming_power(names, HANKEL_K) + self._nonlinear_power(names, k) * beyond
            )
        return correlation_of(power, r)

    @property
    def velocity_amplitude(self) -> Array:
        """What velocities add to the linear amplitude of T21, over μ²; shape (z,)."""
        gas, martingale = self._gas, self._field("T21").martingale
        assert martingale is not None
        return martingale.mean * gas.escape * gas.unlit.growth

    def nonlinear_cross_power(self, tracer: Tracer, k: Array) -> Array:
        """Δ² of the orders n ≥ 2 and the shot noise that T21 shares with a tracer, mK."""
        evolution = self._evolution
        brightness = self._field("T21").series(self._clustering.geometry.grids.k_nonlinear)
        power = evolution.power_between(brightness, evolution.tracer_series(tracer), k)
        # Where one noise makes both fields, the splines in k can take their correlation past 1.
        autos = self._nonlinear_power(["T21"], k) * evolution.tracer_nonlinear_power(tracer, k)
        return np.clip(power, -np.sqrt(autos), np.sqrt(autos))

    def Delta2_21(self, k: Array, rsd: str | float, linear: bool = False) -> Array:
        """k³P₂₁/2π² in mK², of shape (z, k).

        Velocities move each atom's brightness without changing it. So they add μ² T21 δ to the
        linear term, and on large scales nothing to the others.
        """
        mean_mu2, variance_mu2 = rsd_moments(rsd)
        gas, moved = self._gas, self.velocity_amplitude[:, None]
        squared = (
            self.linear_amplitude("T21", k) + mean_mu2 * moved
        ) ** 2 + variance_mu2 * moved**2
        power = squared * self._clustering.modes(k).Delta2_matter
        return (power + self._beyond_linear(["T21"], k, linear)) * (gas.x_HI > 0)[:, None]
