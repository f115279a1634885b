"""The constants of `photon_spreading` and `displacements`, which simulated boxes set."""

from typing import NamedTuple


class BoxConstants(NamedTuple):
    """benchmarks/calibrate_physical.py fits them, and docs/haloes.md has the equations.

    Attributes:
        clustered, discrete: the radius of a clump's bubble over that of its mean volume, for
            sources that cluster and for single galaxies. The largest bubbles hold the power.
        lossy: what `photon_loss` leaves of that radius.
        spill: how far a sphere's spare photons travel, in its radii.
        sharpening: the variance that edges gain, for each unit that spreading smooths away.
        edge_radius: the least radius of those edges, over the bubble's.
        noise_slope: the power of the bubble's window that shot noise feels.
        crowding: the edges' variance that one unit of shot noise replaces, where photons spread.
        raising, dilation: the weights of the displacements' terms of order 2, and of the rest.
        line_of_sight: the dilation by velocities, over that in real space.
    """

    clustered: float = 0.85
    discrete: float = 2.7
    lossy: float = 0.76
    spill: float = 3.4
    sharpening: float = 1.5
    edge_radius: float = 0.8
    noise_slope: float = 0.55
    crowding: float = 4.0
    lone: float = 0.8
    lone_crowding: float = 0.18
    raising: float = 0.7
    dilation: float = 0.75
    line_of_sight: float = 0.45
