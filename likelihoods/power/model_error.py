"""The error of the model itself in Δ², which is much the same at neighbouring z and k."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from zeus21_infer.errors import InputError, unknown_name
from zeus21_infer.numerics import Array

from ..common import check


class ModelError(NamedTuple):
    """C_ij = size² t_i t_j exp[−|Δln(1+z)|/z_length − |Δln k|/k_length], for the model's t."""

    size: float
    z_length: float
    k_length: float

    def describe(self) -> str:
        """As the option would give it."""
        return f"{{size: {self.size:g}, z_length: {self.z_length:g}, k_length: {self.k_length:g}}}"

    def correlation(self, z: Array, k: Array) -> Array:
        """Between bins at these redshifts and wavenumbers."""
        ln_a, ln_k = np.log1p(z), np.log(k)
        in_z, in_k = np.abs(ln_a[:, None] - ln_a), np.abs(ln_k[:, None] - ln_k)
        return np.exp(-in_z / self.z_length - in_k / self.k_length)


# Of `fluctuations: haloes` against 21cmFAST, by benchmarks/calibrate_21cmfast.py.
MEASURED = ModelError(size=0.17, z_length=0.17, k_length=1.8)
# Of `preset: physical` against every kind of simulation, by benchmarks/calibrate_physical.py.
OF_PHYSICAL = ModelError(size=0.2, z_length=0.17, k_length=1.28)
SIZE_BY_X_HI = {0.2: 0.18, 0.4: 0.15, 0.6: 0.19, 0.78: 0.29, 0.9: 0.24, 0.97: 0.17, 0.998: 0.14}


def size_at(x_HI: Array) -> Array:
    """The preset's fractional error, which is largest where the first bubbles cancel the gas."""
    return np.interp(x_HI, list(SIZE_BY_X_HI), list(SIZE_BY_X_HI.values()))


def model_error_from(option: Any) -> ModelError | None:
    """None, `MEASURED` for true, or that with another size or with any entries of a mapping."""
    if option is None or isinstance(option, bool):
        return MEASURED if option else None
    changes = option if isinstance(option, Mapping) else {"size": option}
    unknown = sorted(map(str, changes.keys() - set(ModelError._fields)))
    if unknown:
        raise unknown_name("entry of model_error", unknown[0], ModelError._fields)
    size = check.non_negative("model_error", changes.get("size", MEASURED.size))
    if size > 1:
        raise InputError(f"'model_error' is a fraction of Δ², at most 1, not {size:g}.")
    z_length, k_length = (
        check.positive(f"model_error: {name}", changes.get(name, getattr(MEASURED, name)))
        for name in ("z_length", "k_length")
    )
    return ModelError(size, z_length, k_length) if size else None
