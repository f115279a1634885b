"""The sources that gas at each redshift sees on its past light cone."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from ..caching import cached_property
from ..constants import Z_SOURCES
from ..cosmology.background import Background
from ..grids import Grids, root_scale
from ..haloes.response import eulerian_normalisation
from ..numerics import Array, along_last, sparse_lagrange_matrix, sparse_product
from ..sources.emission import Emission
from .shells import Shells


@dataclass(slots=True)
class ShellSources:
    """One population on the light cone. Arrays have shape (z, R).

    Attributes:
        sfrd: S = SFRD(z_R) φ_R, M☉/yr/Mpc³.
        bias: g = γ_R D(z_R), the response to today's linear density.
        streaming_bias: the response to η = v_cb²/σ_v², if there is one.
        uv_boost: the factor on its ultraviolet yields at z_R, if they evolve.
    """

    emission: Emission
    sfrd: Array
    bias: Array
    streaming_bias: Array | None
    uv_boost: Array | None = None

    @property
    def uv_sfrd(self) -> Array:
        """S with the boost: what `N_alpha` multiplies."""
        return self.sfrd if self.uv_boost is None else self.sfrd * self.uv_boost


class LightCone:
    """Interpolation from the source redshifts to z_R, for each observer z and shell R."""

    def __init__(self, background: Background, grids: Grids, shells: Shells, z: Array) -> None:
        z_shell = np.minimum(background.shell_redshift(z, shells.R), Z_SOURCES)
        self.s, self.growth = root_scale(z_shell), background.growth(z_shell)
        self._from_sources = sparse_lagrange_matrix(root_scale(grids.z_source), self.s.ravel(), 4)
        self._z_response = grids.z_response

    @cached_property
    def _from_response(self) -> csr_array:
        """Each shell reads its own row of an array of shape (R, response z)."""
        (redshifts, shells), nodes = self.s.shape, len(self._z_response)
        along = sparse_lagrange_matrix(root_scale(self._z_response), self.s.ravel(), 4)
        row_start = nodes * np.arange(shells, dtype=along.indices.dtype)
        columns = along.indices + np.tile(row_start.repeat(4), redshifts)
        return csr_array((along.data, columns, along.indptr), shape=(self.s.size, shells * nodes))

    def of_history(self, values: Array) -> Array:
        """A function on the source grid, at z_R; shape (z, R), and then any other axis."""
        return (self._from_sources @ values).reshape(self.growth.shape + values.shape[1:])

    def of_series(self, values: Array) -> Array:
        """As `of_history`, from the shape (…, source z, n) to (…, z, R, n)."""
        seen = sparse_product(self._from_sources, values)
        return seen.reshape(*values.shape[:-2], *self.s.shape, -1)

    def of_curve(self, values: Array) -> Array:
        """As `of_history`, for one function or for a batch of them along the first axis."""
        return along_last(self._from_sources, values).reshape(values.shape[:-1] + self.s.shape)

    def of_shells(self, values: Array) -> Array:
        """A function of shape (R, response z), at each shell's own z_R; shape (z, R)."""
        batch = values.shape[:-2]
        flat = values.reshape(*batch, -1)
        return along_last(self._from_response, flat).reshape(batch + self.s.shape)

    def sources(self, emission: Emission, gamma: Array, variance: Array | None) -> ShellSources:
        """The population as seen, from γ_R by (R, response z). σ_R² by (z, R) brings in φ_R."""
        gamma = self.of_shells(gamma)
        seen = self.biased_sources(emission, gamma * self.growth)
        if variance is not None:
            seen.sfrd *= eulerian_normalisation(gamma, variance)
        return seen

    def biased_sources(self, emission: Emission, bias: Array) -> ShellSources:
        """The population as seen, given its response to today's density by (z, R)."""
        streaming = emission.streaming_bias
        if streaming is not None:
            streaming = self.of_curve(streaming)
        boost = emission.uv_boost
        if boost is not None:
            boost = np.exp(self.of_curve(np.log(boost[..., 0])))
        sfrd = np.exp(self.of_curve(emission.ln_sfrd))
        return ShellSources(emission, sfrd, bias, streaming, boost)
