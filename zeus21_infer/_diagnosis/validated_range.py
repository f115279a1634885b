"""How much of a fit lies outside the range in which simulations have tested the model."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

import numpy as np

from ..numerics import Array
from ..processes.all_inputs import Options
from ..signals import Signal
from .point_fits import DataSet

# What the 25 runs of docs/accuracy.md's blind fits span, in what means the same in both codes.
MODELS = {
    "log10_M_turn": (8.0, 10.3),
    "alpha_star": (0.3, 0.8),
    "log10_L_X": (38.2, 41.3),
    "E0_X": (230.0, 1200.0),
    "z_reion_mid": (5.4, 10.1),
    "T21_trough": (-225.0, np.inf),
}
# Where the signal is compared with them. k is in 1/Mpc.
K_RANGE, HIGHEST_Z, LEAST_X_HI = (0.1, 0.5), 22.0, 0.1
# These leave the 21-cm physics as it is.
_HARMLESS = {"preset", "accuracy", "refine", "rsd", "dust", "halo_bias", "lines"}


def models_outside(signal: Signal) -> Array:
    """For each of `MODELS`, whether this one lies beyond it."""
    params = signal.params
    values = [params[name] if name in params else getattr(signal, name) for name in MODELS]
    pairs = zip(values, MODELS.values(), strict=True)
    return np.array(
        [value is not None and not low <= value <= high for value, (low, high) in pairs]
    )


def redshifts_of(sets: Sequence[DataSet]) -> Array:
    """Those of all the power spectra, at which x_HI is needed."""
    given = [each.z for each in sets if each.z is not None and each.k is not None]
    return np.unique(np.concatenate([np.zeros(0), *given]))


def points_outside(data: DataSet, is_late: Mapping[float, float]) -> dict[str, Array]:
    """Each 21-cm point's chance of lying beyond each limit, and beyond any.

    `is_late` is the posterior's share with x_HI under `LEAST_X_HI`, by redshift.
    """
    assert data.z is not None
    shares: dict[str, Array] = {"k": np.zeros(len(data.z)), "z": (data.z > HIGHEST_Z).astype(float)}
    shares["x_HI"] = np.zeros(len(data.z))
    if data.k is not None:
        shares["k"] = ((data.k < 0.999 * K_RANGE[0]) | (data.k > 1.001 * K_RANGE[1])).astype(float)
        shares["x_HI"] = np.array([is_late[z] for z in data.z])
    return shares | {"any": np.max(list(shares.values()), axis=0)}


def beyond_the_preset(options: Any) -> list[str]:
    """The options that differ from those of `preset: physical`, as a run would give them."""
    tested = Options.from_input(preset="physical")
    names = [each.name for each in fields(options) if each.name not in _HARMLESS]
    return [
        f"{name}: {str(value).lower()}" if isinstance(value, str | int | float) else name
        for name in names
        if (value := getattr(options, name)) != getattr(tested, name)
    ]
