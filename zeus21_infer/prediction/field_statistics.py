"""What every model of the fluctuations offers."""

from collections.abc import Sequence
from typing import Protocol

from ..numerics import Array
from ._angles import AngularPower
from .tracers import Tracer

# Besides these, the engine has T_r, which users know by the name that a process gives it.
FIELD_UNITS = {
    "delta": "",
    "J_alpha": "1/cm²/s/Hz/sr",
    "x_alpha": "",
    "T_X": "K",
    "T_added": "K",
    "T_k": "K",
    "T21": "mK",
    "x_HI": "",
    "electrons": "",
}
NEEDS_BUBBLES = "x_HI fluctuates only with the option bubbles: true."


class Spectra(Protocol):
    """The fluctuations of one model at some redshifts. Fields have the engine's names.

    `names` lists one field, or the two of a cross spectrum. `linear` keeps only the term that is
    linear in the density. Results have shape (z, k) or (z, r).
    """

    @property
    def velocity_amplitude(self) -> Array:
        """What velocities add to the linear amplitude of T21, over μ²; shape (z,)."""

    def nonlinear_cross_power(self, tracer: Tracer, k: Array) -> Array | float:
        """Δ² between T21 and a tracer's relative fluctuation, beyond linear order; mK."""

    def linear_amplitude(self, name: str, k: Array) -> Array:
        """δF(k)/δ(k, z = 0)."""

    def power(self, names: Sequence[str], k: Array, linear: bool = False) -> Array:
        """k³P/2π², in real space."""

    def correlation(self, names: Sequence[str], r: Array, linear: bool = False) -> Array:
        """ξ(r), in real space."""

    def angular_power(self, k: Array, linear: bool = False) -> AngularPower:
        """Δ²₂₁ in mK², at every angle to the line of sight."""

    def Delta2_21(self, k: Array, rsd: str | float, linear: bool = False) -> Array:
        """k³P₂₁/2π² in mK², with redshift-space distortions."""
