"""What another likelihood of a run fits of the CMB's largest scales."""

from typing import Any

from cobaya.model import as_requirement_list

# A likelihood whose spectrum ends by this multipole is one of the largest scales.
_LOW_ELL = 100


def low_ell_spectra(likelihood: Any) -> set[str]:
    """Those that it asks for at low multipoles only. A request does not say where it starts."""
    return {
        spectrum.lower()
        for name, request in as_requirement_list(likelihood.get_requirements() or {})
        if name in ("Cl", "unlensed_Cl")
        for spectrum, l_max in request.items()
        if 0 < l_max <= _LOW_ELL
    }
