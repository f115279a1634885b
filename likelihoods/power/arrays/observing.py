"""How an array observes: for how long, over what band, and which modes the foregrounds take."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from zeus21_infer.constants import NU_21
from zeus21_infer.errors import InputError, unknown_name
from zeus21_infer.numerics import Array

from ...common import check
from .interferometers import Interferometer

OPTIONS = ("hours", "hours_per_day", "track", "bandwidth", "wedge")
WEDGES = ("pessimistic", "moderate", "optimistic", "none")
BANDWIDTHS = (1.0, 30.0)  # MHz
_SHORTEST_DAY = 0.1  # hours


@dataclass(frozen=True, kw_only=True)
class Observing:
    """An observing programme. The defaults are 21cmSense's.

    Attributes:
        hours: The whole observing time.
        hours_per_day: The range of sidereal time that is observed on each day.
        track: The hours a day for which each field is tracked, or None for a drift scan.
        bandwidth: Of the band around each redshift, in MHz.
        wedge: One of WEDGES, or the buffer beyond the horizon in 1/Mpc.
    """

    hours: float
    hours_per_day: float
    track: float | None
    bandwidth: float
    wedge: str | float


def observing_from(
    hours: Any, hours_per_day: Any, track: Any, bandwidth: Any, wedge: Any
) -> Observing:
    """From the options of these names, of which any may be None."""
    hours = 1080.0 if hours is None else check.positive("hours", hours)
    track = None if track is None else check.positive("track", track)
    if hours_per_day is None:
        hours_per_day = min(hours, track or 6.0)
    hours_per_day = check.positive("hours_per_day", hours_per_day)
    if not _SHORTEST_DAY <= (track or hours_per_day) <= hours_per_day <= min(hours, 24):
        raise InputError(
            f"The times must obey {_SHORTEST_DAY} <= track <= hours_per_day <= hours, with at most "
            f"24 hours_per_day. They are {track or 'unset'}, {hours_per_day:g} and {hours:g}."
        )
    if track and track > 12:
        raise InputError(
            f"'track' is at most 12 hours, after which a field has set, not {track:g}."
        )
    bandwidth = 8.0 if bandwidth is None else check.positive("bandwidth", bandwidth)
    if not BANDWIDTHS[0] <= bandwidth <= BANDWIDTHS[1]:
        raise InputError(
            "'bandwidth' is that of one redshift's band in MHz, from "
            f"{BANDWIDTHS[0]:g} to {BANDWIDTHS[1]:g}, not {bandwidth:g}."
        )
    return Observing(
        hours=hours,
        hours_per_day=hours_per_day,
        track=track,
        bandwidth=bandwidth,
        wedge=_wedge(wedge),
    )


def _wedge(option: Any) -> str | float:
    if option is None or isinstance(option, bool):
        return "none" if option is False else "moderate"
    if isinstance(option, str) and option[:1].isalpha():
        if option not in WEDGES:
            raise InputError(f"{unknown_name('wedge', option, WEDGES)} Or give a buffer in 1/Mpc.")
        return option
    return check.non_negative("wedge", option)


def check_bands(array: Interferometer, redshifts: Array, bandwidth: float) -> list[str]:
    """Refuse bands that the array cannot see, or that mostly coincide. Returns lesser faults."""
    z = np.sort(redshifts)
    frequencies, (lowest, highest) = NU_21 / (1 + z), array.band
    outside = (frequencies < max(lowest, bandwidth)) | (frequencies > highest)
    if outside.any():
        reach = f"{lowest:g} to {highest:g} MHz" if lowest else "no band that would end near 0 MHz"
        raise InputError(
            f"z = {z[outside][0]:g} is at {frequencies[outside][0]:.1f} MHz, but {array.name} "
            f"observes {reach}."
        )
    gaps = -np.diff(frequencies)
    # A twentieth is allowed for redshifts that were rounded.
    if not gaps.size or gaps.min() > 0.95 * bandwidth:
        return [*array.caveats]
    i = gaps.argmin()
    problem = (
        f"z = {z[i]:g} and {z[i + 1]:g} are {gaps[i]:.3g} MHz apart, so their bands of "
        f"{bandwidth:g} MHz overlap, and count the same data twice. Space the redshifts further "
        "apart, or lower 'bandwidth'."
    )
    if gaps[i] < bandwidth / 2:
        raise InputError(problem)
    return [*array.caveats, problem]
