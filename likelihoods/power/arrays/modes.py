"""The Fourier modes that an array measures, and their thermal noise, from 21cmSense."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from zeus21_infer.constants import NU_21
from zeus21_infer.numerics import Array
from zeus21_infer.results.disk_cache import cached_arrays

from .extra import CACHE, installed, quiet_and_offline
from .interferometers import Interferometer
from .observing import Observing

_METHOD = 1  # raise this when the calculation changes, so that cached results are not reused
_CHANNEL = 8 / 82  # MHz, as HERA's
_MOST_VISIBILITIES = 40_000_000  # baselines times snapshots, which 21cmSense then grids at once


@dataclass(frozen=True, eq=False)
class Modes:
    """The (u, v, k∥ > 0) cells outside the foreground wedge, at one redshift.

    Attributes:
        k: Of each cell, in 1/Mpc.
        noise: Its thermal noise power Δ²_N in one field, in mK².
        repeats: How often each is measured: in every field, at both signs of k∥.
        spacing: That of k∥, 2π over the band's depth, in 1/Mpc.
    """

    k: Array
    noise: Array
    repeats: float
    spacing: float


class Survey:
    """An array and its observing programme."""

    def __init__(self, array: Interferometer, observing: Observing) -> None:
        self.array, self.observing = array, observing
        self._coverages: dict[float, Array] = {}

    def modes(self, z: float) -> Modes:
        """The modes of the band around z. They are cached on disk, for any number of hours."""
        array, days = self.array, self.observing.hours / self.observing.hours_per_day
        key = [_METHOD, installed("21cmSense").version, float(z), replace(self.observing, hours=0)]
        key += [array.positions.tolist(), array.diameter, array.latitude, array.T_receiver]
        found = cached_arrays(CACHE, repr(key), lambda: self._one_day(z))
        return Modes(
            found["k"], found["noise"] / days, float(found["repeats"]), float(found["spacing"])
        )

    @cached_property
    def _observatory(self) -> Any:
        """Shared by all redshifts, since it is slow to sort the baselines into redundant groups."""
        from astropy import units
        from py21cmsense import GaussianBeam, Observatory

        return Observatory(
            antpos=np.pad(self.array.positions, [(0, 0), (0, 1)]) * units.m,
            beam=GaussianBeam(dish_size=self.array.diameter * units.m),
            latitude=np.radians(self.array.latitude) * units.rad,
            Trcv=self.array.T_receiver * units.K,
        )

    def _sensitivity(self, z: float) -> Any:
        """21cmSense's calculator, for a single day."""
        from astropy import units
        from astropy.cosmology.units import littleh
        from py21cmsense import Observation, PowerSpectrum

        observing, wedge = self.observing, self.observing.wedge
        day = observing.hours_per_day * units.hour
        # Visibilities add coherently while a field is tracked, or drifts through the beam.
        observation = Observation(
            observatory=self._observatory,
            frequency=NU_21 / (1 + z) * units.MHz,
            bandwidth=observing.bandwidth * units.MHz,
            channel_bandwidth=_CHANNEL * units.MHz,
            n_days=1,
            time_per_day=day,
            lst_bin_size=day,
            coherent=wedge != "pessimistic",
        )
        scan = observing.track * units.hour if observing.track else observation.beam_crossing_time
        scan = min(scan, day)
        most_snapshots = _MOST_VISIBILITIES // len(self._observatory.baselines)
        snapshot = max(observation.integration_time, scan / most_snapshots)
        observation = observation.clone(lst_bin_size=scan, integration_time=min(snapshot, scan))
        # The uv grid is in metres, so all the bands of a tracked field share this slow step.
        seconds = scan.to_value("s")
        if seconds not in self._coverages:
            self._coverages[seconds] = observation.uv_coverage
        observation.uv_coverage = self._coverages[seconds]
        if isinstance(wedge, str):
            models = {"optimistic": "optimistic", "none": "foreground_free"}
            return PowerSpectrum(
                observation=observation, foreground_model=models.get(wedge, "moderate")
            )
        buffer = wedge / observation.cosmo.h * littleh / units.Mpc
        return PowerSpectrum(observation=observation, horizon_buffer=buffer)

    def _one_day(self, z: float) -> Mapping[str, Array]:
        # 21cmSense's own sum over the modes takes the signal as given, so they are kept apart here.
        with quiet_and_offline():
            from py21cmsense.conversions import dk_du

            sense = self._sensitivity(z)
            observation = sense.observation
            T_rms = observation.Trms
            is_sampled = np.isfinite(T_rms)
            u = np.hypot.outer(
                *(np.asarray(grid) for grid in (observation.ugrid, observation.vgrid))
            )
            u, T_rms = u[is_sampled], T_rms[is_sampled]
            k_parallel = sense.kparallel[:, None]
            k = np.hypot(k_parallel, u * dk_du(observation.redshift, sense.cosmo))
            is_clean = k_parallel >= sense.horizon_limit(u)
            noise = sense.thermal_noise(k, T_rms)
        h = sense.cosmo.h
        return {
            "k": h * k.value[is_clean],
            "noise": noise.to_value("mK2")[is_clean],
            "repeats": np.array(2 * observation.n_lst_bins),
            "spacing": np.array(h * sense.kparallel[0].value),
        }
