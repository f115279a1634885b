"""The spin temperature of the mean gas, under all its couplings."""

from collections.abc import Callable
from typing import NamedTuple

from .._kernels.fusing import fused
from ..numerics import Array
from . import coupling
from .unlit_gas import UnlitGas


class Spin(NamedTuple):
    """The state of the spins.

    Attributes:
        inverse_T_S: 1/K.
        x_alpha_per_flux: x_α/J_α, in cm² s Hz sr.
        x_c: the sum of the other couplings.
        escape: the 21-cm line's escape probability β; 1 if the line counts as thin.
    """

    inverse_T_S: Array
    x_alpha_per_flux: Array
    x_c: Array | float
    escape: Array | float


def spin_state(
    unlit: UnlitGas,
    T_k: Array,
    x_e: Array,
    J_alpha: Array,
    T_r: Array,
    density: Array | float = 1.0,
) -> Spin:
    """Solve Eqs. 4, 5 and 26 together. Self-absorption divides each coupling by β.

    `density` is over the mean.
    """
    x_c = unlit.other_couplings(unlit.n_H * density, x_e, T_k, T_r) if unlit.couplings else 0.0
    depth, is_thin = (0.0, True) if unlit.line_depth is None else (unlit.line_depth, False)
    tables = unlit.coupling_per_flux * unlit.T_cmb, unlit.tau_GP, depth
    inverse_T_S, per_flux, escape = _balanced(
        T_k,
        x_e,
        J_alpha,
        T_r,
        density,
        x_c,
        *tables,
        correction=unlit.coupling_correction,
        is_thin=is_thin,
    )
    return Spin(inverse_T_S, per_flux, x_c, 1.0 if is_thin else escape)


@fused
def _balanced(
    T_k: Array,
    x_e: Array,
    J_alpha: Array,
    T_r: Array,
    density: Array | float,
    x_c: Array | float,
    per_flux_in_1K: Array,
    tau_GP: Array,
    line_depth: Array | float,
    *,
    correction: Callable[[Array, Array], tuple[Array, Array]],
    is_thin: bool,
) -> tuple[Array, Array, Array | float]:
    """1/T_S, x_α/J_α and β."""
    inverse_T_k, inverse_T_r = 1 / T_k, 1 / T_r
    per_flux = per_flux_in_1K * inverse_T_r
    s0, s1 = correction(inverse_T_k, tau_GP * density * (1 - x_e))
    uncorrected = per_flux * J_alpha
    x0, x1 = uncorrected * s0, uncorrected * s1
    inverse_T_S = coupling.inverse_spin_temperature(x0, x1, inverse_T_k, inverse_T_r, x_c)
    escape: Array | float = 1.0
    if not is_thin:
        escape = coupling.escape_probability(line_depth * density * inverse_T_S)
        inverse_T_S = coupling.inverse_spin_temperature(
            x0 / escape, x1 / escape, inverse_T_k, inverse_T_r, x_c / escape
        )
    return inverse_T_S, per_flux * (s0 + s1 * inverse_T_S), escape
