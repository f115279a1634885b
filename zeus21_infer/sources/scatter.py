"""The lognormal scatter among the galaxies in haloes of one mass."""

import numpy as np

from ..haloes.abundance import Haloes
from ..numerics import Array
from ..settings.declarations import Params

LN_PER_MAG = 0.4 * np.log(10)
LARGEST_SCATTER = 2.0  # mag


def burst_scatter(haloes: Haloes, params: Params) -> Array:
    """σ = σ_UV + (dσ/dlog₁₀M) log₁₀(M/1e10) + (dσ/dz)(z − 8) in mag, kept from 0 to 2; (z, M)."""
    in_mass = params["dsigma_UV_dlogM"] * np.log10(haloes.M / 1e10)
    in_redshift = params["dsigma_UV_dz"] * (haloes.z - 8)
    return np.clip(params["sigma_UV"] + in_mass + in_redshift, 0.0, LARGEST_SCATTER)


def median_offset(scatter: Array | float) -> Array | float:
    """0.2 ln10 σ² in mag, by which the median galaxy is fainter than the mean."""
    return 0.2 * np.log(10) * scatter**2
