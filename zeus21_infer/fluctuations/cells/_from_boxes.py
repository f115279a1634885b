"""The constants of `photon_spreading` and `displacements`, which simulated boxes set."""

from typing import NamedTuple


class BoxConstants(NamedTuple):
    """benchmarks/calibrate_physical.py fits them, and docs/haloes.md has the equations.

    Attributes:
        clustered, discrete: the radius of a clump's bubble over that of its mean volume, for
            sources that cluster and for single galaxies. The largest bubbles hold the power.
        lossy: what `photon_loss` leaves of that radius.
        spill: how far a sphere's spare photons travel, in its radii.
        crowding, lone_crowding: the variance of edges that one unit of shot noise replaces, with
            `photon_spreading` and without.
        displacement: the weight of the gas's displacements. They are of first order, and so
            overstate how far neighbouring gas moves apart.
    """

    clustered: float = 0.86
    discrete: float = 3.43
    lossy: float = 0.66
    spill: float = 2.93
    crowding: float = 0.49
    lone_crowding: float = 0.12
    displacement: float = 0.66
