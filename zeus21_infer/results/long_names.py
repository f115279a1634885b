"""What each result is, in a few words."""

import re

from ..prediction.observables import SUMMARIES
from ..processes.registry import HISTORIES, ProcessOutputs

_AXES_AND_GRIDS = {
    "z": "Redshift",
    "k": "Comoving wavenumber",
    "z_UV": "Redshift of the UV luminosity function",
    "M_UV": "Absolute UV magnitude",
    "Delta2_21": "21-cm power spectrum",
    "UVLF": "UV luminosity function",
    "UVLF_width": "Width of a bin of the UV luminosity function",
}


def long_name(name: str) -> str:
    """The meaning of a result, or its name if it has none that we know.

    That of a history or a summary is the first clause of its method's docstring, so that a process
    says it only once.
    """
    if name not in HISTORIES and name not in SUMMARIES:
        return _AXES_AND_GRIDS.get(name, name)
    docstring = getattr(ProcessOutputs, name).__doc__ or name
    return re.split(r"[,;\n]|\.(?!\d)", docstring)[0].replace("`", "")
