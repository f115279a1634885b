"""A box or a light cone, as users hold it."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray
from numpy.typing import ArrayLike

if TYPE_CHECKING:
    from astropy.table import Table
    from matplotlib.figure import Figure


class _Cube(xarray.DataArray):
    """One field. tools21cm hands it to scipy.fftpack, which asks it for NumPy's `flags`."""

    __slots__ = ()

    @property
    def flags(self) -> Any:
        return self.values.flags

    def astype(self, *args: Any, **kwargs: Any) -> "_Cube":
        return _Cube(super().astype(*args, **kwargs))


class Map(xarray.Dataset):
    """An xarray `Dataset` of fields on a grid, as `Signal.box` and `Signal.light_cone` return it.

    The last axis is the line of sight, and points away from us. `attrs` holds the model's inputs.
    """

    __slots__ = ()

    def __getitem__(self, key: Any) -> Any:
        found = super().__getitem__(key)
        if isinstance(found, xarray.DataArray) and found.ndim == 3:
            found.__class__ = _Cube  # a new one would not share its `attrs` with the dataset
        return found

    @classmethod
    def read(cls, path: str | Path) -> "Map":
        """The map that `save` wrote to HDF5, in this release or an earlier one."""
        from .map_hdf5 import read_map  # h5py is slow to load

        return cls(*read_map(path))

    def save(self, path: str | Path) -> None:
        """Write HDF5, or FITS if the name ends in .fits. A failure leaves an earlier file."""
        from . import map_fits, map_hdf5

        (map_fits if map_fits.is_named_fits(path) else map_hdf5).write(self, path)

    def plot(self, path: str | Path | None = None, field: str = "T21") -> "Figure":  # type: ignore[override]
        """A slice of a box, or a light cone from its side: saved to `path`, or opened in pyplot."""
        from .map_figure import draw_map

        return draw_map(self, field, path)

    def power_spectrum(
        self,
        k: ArrayLike | None = None,
        *,
        mu: ArrayLike | None = None,
        k_perp: ArrayLike | None = None,
        k_par: ArrayLike | None = None,
        nu: ArrayLike | None = None,
        taper: str | None = None,
        field: str = "T21",
    ) -> "Table":
        """Δ² in bins, with its sample variance, as an astropy table that `PowerSpectrum` reads.

        Args:
            k, mu: The edges of spherical bins in 1/Mpc, and of any wedges in the cosine μ.
            k_perp, k_par: In their place, the edges of cylindrical bins in 1/Mpc.
            nu: The edges in MHz of the chunks of a light cone. By default they are equally deep,
                and no deeper than the box.
            taper: What multiplies each chunk. It is "hann" by default.
        """
        from .estimator import power_table

        return power_table(
            self, field, {"k": k, "mu": mu, "k_perp": k_perp, "k_par": k_par}, nu, taper
        )
