"""Band powers, in the form in which a run recognises copies of them."""

from pathlib import Path

import numpy as np

from ..common._repeats import SAME_VALUE, DataInUse, scaled_z
from .band_powers import BandPowers, two_sigma_limits

# In ln k. Papers convert with h = 0.67 to 0.7, and the published k of HERA's limits are 4% off.
_SAME_K = 0.045


def power_in_use(bins: BandPowers, kind: str) -> DataInUse:
    """Each bin as its limit, which every format gives, and as d and σ where the file has them."""
    quoted = np.full(bins.k.size, np.nan) if bins.quoted_limit is None else bins.quoted_limit
    is_quoted = np.isfinite(quoted)
    limit = np.where(is_quoted, quoted, two_sigma_limits(bins.Delta2, bins.sigma))
    # A band power of exactly 0 has been clipped.
    Delta2 = np.where(is_quoted | (bins.Delta2 == 0), np.nan, bins.Delta2)
    slack = SAME_VALUE * np.maximum(limit, np.abs(bins.Delta2))
    slack = np.where(is_quoted, slack, np.minimum(slack, 0.1 * bins.sigma))
    spectrum = np.zeros(bins.k.size, dtype=int)
    for number, rows in enumerate(bins.spectra()):
        spectrum[rows] = number
    return DataInUse(
        name=Path(bins.source).name,
        kind=kind,
        where=np.column_stack([scaled_z(bins.z), np.log(bins.k) / _SAME_K]),
        numbers=np.column_stack([limit, Delta2]),
        slack=np.column_stack([slack, slack]),
        spectrum=spectrum,
        field=np.array([tag.removeprefix("Field ") for tag in bins.tag.tolist()]),
        samples=frozenset([f"observations of {bins.telescope}"] if bins.telescope else []),
        release=bins.release,
        by_redshift=True,
    )
