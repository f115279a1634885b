"""The neutral fraction of 21cmFAST's E-INTEGRAL maps, whose excursion set loses photons."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, ndtr

from ..constants import TINY
from ..numerics import Array

MOST_PHOTONS = 30.0  # per atom; by then nothing is neutral


class Spread(NamedTuple):
    """s/g in `filling_with_loss`, fitted to eight runs with bubbles of up to 15 Mpc.

    Attributes:
        early: while single cells decide what is ionized. It is near today's rms density in one.
        late: once the largest bubbles do.
        turn: the photons per atom at which it is halfway between.
    """

    early: float = 2.95
    late: float = 0.42
    turn: float = 0.80


SPREAD = Spread()


def unionized_share(photons: Array, spread: Array) -> Array:
    """E[max(0, 1 − M)] = Φ(d) − N Φ(d − s), with d = s/2 − ln N/s.

    M is lognormal, with the mean N = `photons` and an rms logarithm s = `spread`.
    """
    distance = spread / 2 - np.log(photons + TINY) / spread
    return np.maximum(ndtr(distance) - photons * ndtr(distance - spread), 0.0)


def filling_with_loss(photons: Array, bias: Array, fit: Spread = SPREAD) -> Array:
    """Q, for N `photons` per neutral atom, from sources of Lagrangian bias g to today's density.

    Each region keeps its own photons, and loses those beyond one an atom. The regions that matter
    grow with N, so s = g [late + (early − late)/(1 + (N/turn)^(1/g))].
    """
    bias = np.maximum(bias, 0.05)
    small = expit(-np.log(photons / fit.turn + TINY) / bias)
    return 1 - unionized_share(photons, bias * (fit.late + (fit.early - fit.late) * small))
