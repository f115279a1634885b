"""The option `array`: a named interferometer, or the user's antennas."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial.distance import pdist

from zeus21_infer.errors import InputError, unknown_name
from zeus21_infer.numerics import Array
from zeus21_infer.results.disk_cache import cached_arrays

from ...common import check
from .extra import CACHE, installed, quiet_and_offline

MOST_ANTENNAS = 1024
MOST_DIAMETERS = 300  # in the longest baseline, since the uv grid has a cell for each diameter
_PROPERTIES = ("diameter", "latitude", "T_receiver", "sefd", "radius", "uncorrected")
_SKAO_SEFD = 160.0, 1820.0  # MHz, and Jy there by SKAO's calculator, at the zenith in cold sky
_TABLE_SETTINGS = ("antennas", "columns", "units", "sheet")


@dataclass(frozen=True, kw_only=True, eq=False)
class Interferometer:
    """A level array of equal antennas.

    Attributes:
        positions: East and north in m, with a row for each antenna.
        diameter: Of a dish or station in m, which sets its Gaussian beam.
        latitude: In degrees.
        T_receiver: In K.
        band: The lowest and highest frequency that it observes, in MHz.
        sefd: Gives 2k T_sys/A_eff of one antenna and one polarisation in Jy, at a frequency in
            MHz. If it is None, that follows from `T_receiver`, the sky and the beam.
        uncorrected: Whether to keep 21cmSense's own uv grid, as release b529093 did.
        caveats: What its user should be warned of.
    """

    name: str
    positions: Array
    diameter: float
    latitude: float
    T_receiver: float
    band: tuple[float, float]
    sefd: Callable[[float], float] | None = None
    uncorrected: bool = False
    caveats: tuple[str, ...] = ()


def _hera_core() -> Array:
    """The 320 dishes of the split hexagon. The 30 outriggers serve calibration and imaging."""

    def layout() -> dict[str, Array]:
        with quiet_and_offline():
            from astropy import units
            from py21cmsense import hera

        return {"positions": hera(11, 14.6 * units.m, split_core=True).to_value("m")[:, :2]}

    # Cached, since importing 21cmSense takes longer than the rest of a run's start.
    positions = cached_arrays(CACHE, f"HERA {installed('21cmSense').version}", layout)["positions"]
    return positions - np.median(positions, axis=0)


def _tools21cm_table(name: str) -> Array:
    return np.loadtxt(str(installed("tools21cm").locate_file(f"tools21cm/input_data/{name}.txt")))


def _ska_low(stage: str) -> Array:
    """The stations' positions about SKAO's centre, which the package tools21cm distributes."""
    return _tools21cm_table(f"skalow_{stage}_layout")[:, :2]


def _skao_sefd(frequency: float) -> float:
    """Of an SKA-Low station in one polarisation, in Jy at a frequency in MHz.

    The spectrum is that of Sokolowski et al. 2022, on which SKAO's calculator rests. tools21cm has
    it for one field, a tenth above the calculator's average over the cold sky.
    """
    table = _tools21cm_table("AAVS2_sensitivity_ra0.00deg_dec_-30.00deg_0.00hours")
    MHz, X, Y = table[:, [0, 2, 4]].T
    pivot, at_pivot = _SKAO_SEFD
    here, there = np.interp(np.log([frequency, pivot]), np.log(MHz), np.log(np.hypot(X, Y)))
    return float(at_pivot * np.exp(here - there))


_HERA = {"diameter": 14.0, "latitude": -30.72, "band": (50.0, 250.0)}
# Stations beyond the core add almost nothing to the power spectrum at k < 1/Mpc.
_SKA_LOW = {"diameter": 35.0, "latitude": -26.82, "band": (50.0, 350.0), "radius": 550.0}
NAMED: dict[str, tuple[Callable[[], Array], Mapping[str, Any]]] = {
    "HERA": (_hera_core, _HERA),
    "SKA-AA*": (lambda: _ska_low("AAstar"), _SKA_LOW),
    "SKA-AA4": (lambda: _ska_low("AA4"), _SKA_LOW),
}


def _known_name(name: object) -> str:
    """The entry of NAMED, however it is spelt: HERA-350, AA4, SKA-Low AA*, ska_low_aastar."""

    def key(text: str) -> str:
        plain = re.sub(r"[^a-z0-9]", "", text.lower().replace("*", "star"))
        return re.sub(r"^ska(low)?(?=aa)|(350)?(core)?$", "", plain)

    for known in NAMED:
        if key(known) == key(str(name)):
            return known
    error = unknown_name("array", name, NAMED)
    raise InputError(f"{error} Or give {{antennas: FILE, diameter: ..., latitude: ...}}.")


def interferometer_from(
    option: Any, read_antennas: Callable[[Mapping[str, Any]], Array]
) -> Interferometer:
    """From a name, or a mapping of settings. `read_antennas` reads the table that those name."""
    settings = option if isinstance(option, Mapping) else {"name": option}
    settings = {key: value for key, value in settings.items() if value is not None}
    allowed = ("name", *_PROPERTIES, *(() if "name" in settings else _TABLE_SETTINGS))
    if ("name" in settings) == ("antennas" in settings):
        raise InputError("'array' needs either a 'name' or a file of 'antennas', and not both.")
    if unknown := settings.keys() - set(allowed):
        raise unknown_name("setting of 'array'", min(unknown, key=str), allowed)

    if "name" in settings:
        name = _known_name(settings["name"])
        layout, defaults = NAMED[name]
        positions = layout()
    else:
        if missing := [key for key in ("diameter", "latitude") if key not in settings]:
            raise InputError(
                f"'array' needs the antennas' {' and '.join(missing)}, in metres and degrees."
            )
        name, positions, defaults = "The array", read_antennas(settings), {}

    settings = {**defaults, **settings}
    diameter = check.positive("array: diameter", settings["diameter"])
    latitude = check.number("array: latitude", settings["latitude"])
    if abs(latitude) >= 90:
        raise InputError(f"'array: latitude' is in degrees, between -90 and 90, not {latitude:g}.")
    uncorrected = check.flag("array: uncorrected", settings.get("uncorrected", False))
    radius = check.positive("array: radius", settings["radius"]) if "radius" in settings else np.inf
    if uncorrected:
        positions = positions - np.median(positions, axis=0)
    elif name not in NAMED:
        positions = positions - _middle(positions, radius)
    positions = positions[_distances(positions) < radius]
    _check_layout(positions, diameter)
    return Interferometer(
        name=name,
        positions=positions,
        diameter=diameter,
        latitude=latitude,
        T_receiver=check.non_negative("array: T_receiver", settings.get("T_receiver", 100.0)),
        band=settings.get("band", (0.0, np.inf)),
        sefd=_sefd(settings),
        uncorrected=uncorrected,
        caveats=_caveats(name, settings),
    )


def _distances(positions: Array) -> Array:
    """From the origin, to a mm, so that rounding errors do not decide which antennas are used."""
    return np.hypot(*positions.T).round(3)


def _middle(positions: Array, radius: float) -> Array:
    """The centroid of the core: what is left on dropping the furthest until all are in reach."""
    while True:
        middle = positions.mean(axis=0)
        distances = _distances(positions - middle)
        if distances.max() < radius or distances.min() == distances.max():
            return middle
        positions = positions[distances < distances.max()]


def _sefd(settings: Mapping[str, Any]) -> Callable[[float], float] | None:
    """From the setting `sefd`, which is SKAO or a number."""
    if "sefd" not in settings:
        return None
    if "T_receiver" in settings:
        raise InputError("'array: sefd' includes the receiver's noise, so leave out 'T_receiver'.")
    option = settings["sefd"]
    if isinstance(option, str) and option[:1].isalpha():
        if option.upper() != "SKAO":
            raise unknown_name("sefd", option, ["SKAO", "or a number in Jy"])
        if not 30 <= check.number("array: diameter", settings["diameter"]) <= 45:
            raise InputError("'sefd: SKAO' is that of a whole SKA-Low station, about 35 m across.")
        return _skao_sefd
    jansky = check.positive("array: sefd", option)
    return lambda frequency: jansky


def _caveats(name: str, settings: Mapping[str, Any]) -> tuple[str, ...]:
    if not name.startswith("SKA") or settings.keys() & {"sefd", "T_receiver"}:
        return ()
    return (
        f"{name} has 21cmSense's ideal stations, whose noise power at 160 MHz is a quarter of what "
        f"SKAO expects. To follow SKAO, write array: {{name: {name}, sefd: SKAO}}.",
    )


def _check_layout(positions: Array, diameter: float) -> None:
    if not 2 <= len(positions) <= MOST_ANTENNAS:
        raise InputError(
            f"The array has {len(positions)} antennas in use, and must have 2 to {MOST_ANTENNAS}. "
            "'array: radius' keeps those within so many metres of its middle."
        )
    baselines = pdist(positions)
    # Only half, since the diameter may be an effective one that gives the right beam.
    if baselines.min() < diameter / 2:
        raise InputError(
            f"Two antennas are {baselines.min():.3g} m apart, but each is {diameter:g} m across. "
            "List each once, with its position east and north in metres."
        )
    if baselines.max() > MOST_DIAMETERS * diameter:
        raise InputError(
            f"The longest baseline, {baselines.max():.0f} m, is over the limit of {MOST_DIAMETERS} "
            "diameters. Such baselines add little: keep the core with 'array: radius', in metres."
        )
