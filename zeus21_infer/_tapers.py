"""The windows by which a band of frequencies is multiplied before its Fourier transform."""

import re

import numpy as np

from .errors import unknown_name
from .numerics import Array

# The a_n of w(x) = Σ a_n cos 2πnx, where x runs from −½ to ½ across the band.
COSINES = {
    "boxcar": (1.0,),
    "hann": (0.5, 0.5),
    "hamming": (0.54, 0.46),
    "blackman": (0.42, 0.5, 0.08),
    "blackman-harris": (0.35875, 0.48829, 0.14128, 0.01168),
    "blackman-nuttall": (0.3635819, 0.4891775, 0.1365995, 0.0106411),
    "blackman-harris-7": (
        *(0.27105140069342, 0.43329793923448, 0.21812299954311, 0.06592544638803),
        *(0.01081174209837, 0.00077658482522, 0.00001388721735),
    ),
}
_SPELLINGS = {name.replace("-", ""): name for name in COSINES} | {
    **dict.fromkeys(["tophat", "rectangular"], "boxcar"),
    **dict.fromkeys(["bh", "bh4", "blackmanharris4"], "blackman-harris"),
    **{"hanning": "hann", "nuttall": "blackman-nuttall", "bh7": "blackman-harris-7"},
}


def taper_name(name: object) -> str | None:
    """One of our tapers, from any usual spelling. None stands for none."""
    key = re.sub(r"[\s_–-]", "", str(name).lower())
    if key in ("none", "false"):
        return None
    if key not in _SPELLINGS:
        raise unknown_name("taper", name, ["none", *COSINES])
    return _SPELLINGS[key]


def taper_shape(taper: str | None, x: Array) -> Array:
    """w at x = (ν − the band's middle)/(its width)."""
    a = COSINES[taper or "boxcar"]
    return np.cos(2 * np.pi * x[..., None] * np.arange(len(a))) @ a
