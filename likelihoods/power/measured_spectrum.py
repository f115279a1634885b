"""Which power spectrum band powers measure: the 21-cm signal's, a tracer's, or their cross."""

from typing import Any, NamedTuple

from zeus21_infer.errors import InputError, unknown_name
from zeus21_infer.prediction.tracers import checked_tracer

_OUTPUTS = {"cross": "cross_power", "auto": "tracer_power"}
# By spectrum, and whether the tracer is a line.
_UNITS = {
    ("cross", False): "mK",
    ("cross", True): "mK Jy/sr",
    ("auto", False): "",
    ("auto", True): "Jy^2/sr^2",
}


class Spectrum(NamedTuple):
    """The `output` of the theory that predicts the band powers, its `arguments`, and its unit."""

    output: str
    arguments: dict[str, Any]
    unit: str


def measured_spectrum(tracer: Any, spectrum: Any, rsd: str | float | None) -> Spectrum:
    """From the options of these names."""
    if tracer is None:
        if spectrum is not None:
            raise InputError("'spectrum' cannot be used without 'tracer'.")
        return Spectrum("Delta2_21", {"rsd": rsd}, "mK^2")
    spectrum = "cross" if spectrum is None else spectrum
    if spectrum not in list(_OUTPUTS):
        raise unknown_name("spectrum", spectrum, _OUTPUTS)
    kind, value = checked_tracer(tracer)
    arguments = {"tracer": {kind: value}, "rsd": rsd}
    return Spectrum(_OUTPUTS[spectrum], arguments, _UNITS[spectrum, kind == "line"])
