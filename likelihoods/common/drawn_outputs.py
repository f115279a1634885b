"""The theory's outputs that `DataPoints` can hold, and how their axes are labelled."""

from collections.abc import Mapping
from typing import Any

from zeus21_infer.prediction.observables import SUMMARIES
from zeus21_infer.processes.registry import HISTORIES

# The outputs drawn against a scale, a frequency or a multipole: that column, and their symbol.
CURVES = {
    "component_power": ("k", r"\Delta^2"),
    "correlation": ("r", r"\xi"),
    "gamma_R": ("R", r"\gamma_R"),
    "linear_window": ("k", "W"),
    "shell_contribution": ("R", r"\mathrm{d}/\mathrm{d}\ln R"),
    "radio_excess": ("nu", r"T_\mathrm{excess}"),
    "patchy_kSZ": ("ell", r"D_\ell^\mathrm{kSZ}"),
}
# Those that return a dictionary of histories.
DICTIONARIES = ("coefficients", "second_order", "tracer_moments")
# The fields that each output needs besides its values. One of several will do for a tuple.
NEEDS: dict[str, list[str | tuple[str, ...]]] = {
    "Delta2_21": ["k"],
    "UVLF": ["M_UV"],
    "xray_background": ["E_min", "E_max"],
    "galaxy_bias": ["M_UV"],
    "threshold_bias": [("M_UV", "number_density")],
    "cross_power": ["k", "tracer"],
    "tracer_power": ["k", "tracer"],
    **{name: [] for name in (*HISTORIES, *SUMMARIES)},
    **{name: [column] for name, (column, _) in CURVES.items()},
    **{name: ["entry"] for name in DICTIONARIES},
}
QUANTITIES = tuple(NEEDS)

_FLUX = "1/cm²/s/Hz/sr"
_FIELD_UNITS = {"J_alpha": _FLUX, "Gamma_X": "erg/s", "T21": "mK"}
_FIELD_UNITS |= dict.fromkeys(["T_X", "T_added", "T_k", "T_radio"], "K")


def unit_of(quantity: str, arguments: Mapping[str, Any], entry: str | None) -> str:
    """The unit of one of `CURVES` or `DICTIONARIES`, which depends on the fields that it is of."""
    if quantity in ("component_power", "correlation"):
        fields = arguments.get("first"), arguments.get("second") or arguments.get("first")
        units = [_FIELD_UNITS[name] for name in fields if name in _FIELD_UNITS]
        units = [f"({unit})" if "/" in unit else unit for unit in units]
        return f"{units[0]}²" if len(units) == 2 and units[0] == units[1] else " ".join(units)
    if quantity == "shell_contribution":
        return _FIELD_UNITS.get(arguments.get("quantity", ""), "")
    if quantity == "coefficients":
        return "mK/K" if _FIELD_UNITS.get(entry or "") == "K" else "mK"
    if quantity == "tracer_moments":
        is_line = "line" in (arguments.get("tracer") or {})
        mean, noise = ("Jy/sr", "Mpc³ Jy²/sr²") if is_line else ("1/Mpc³", "Mpc³")
        return {"mean": mean, "shot_noise": noise}.get(entry or "", "")
    if quantity == "second_order":
        return "mK" if entry == "T21" else ""
    return {"radio_excess": "K", "patchy_kSZ": "μK²"}.get(quantity, "")
