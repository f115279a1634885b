"""The bins of a measured luminosity function."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields

import numpy as np

from zeus21_infer.numerics import Array


@dataclass(frozen=True, kw_only=True, eq=False)
class Measurements:
    """Bins of a luminosity function. φ and its errors are in 1/Mpc³/mag.

    `kind` is 0 for a measurement, −1 for an upper limit and +1 for a lower one. `H0` and `Omega_m`
    are the flat cosmology that the survey assumed, or 0 where it is not known. `volume` is that
    searched, in Mpc³, for bins that are fit as counts of galaxies, and 0 for the others.
    """

    z: Array
    z_width: Array
    M_UV: Array
    width: Array
    phi: Array
    err_lo: Array
    err_hi: Array
    kind: Array
    H0: Array
    Omega_m: Array
    volume: Array = field(default_factory=lambda: np.zeros(1))

    def __post_init__(self) -> None:
        object.__setattr__(self, "volume", np.broadcast_to(self.volume, np.shape(self.z)))

    @classmethod
    def joined(cls, parts: Sequence["Measurements"]) -> "Measurements":
        """All the bins of `parts`, in order."""
        names = [column.name for column in fields(cls)]
        return cls(**{name: np.concatenate([getattr(p, name) for p in parts]) for name in names})

    def select(self, keep: np.ndarray) -> "Measurements":
        """The bins where `keep` is true."""
        return Measurements(**{f.name: getattr(self, f.name)[keep] for f in fields(self)})
