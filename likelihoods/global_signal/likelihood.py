"""The Cobaya likelihood of a sky-averaged spectrum, measured or simulated."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from cobaya.log import LoggedError

from zeus21_infer.constants import Z_DARK_AGES, Z_MIN
from zeus21_infer.errors import InputError, unknown_name
from zeus21_infer.numerics import Array
from zeus21_infer.readers.table import Table, read_matrix

from ..common import check
from ..common._plain_options import MOCK_UNITS, Units
from ..common._pointwise import Pointwise
from ..common._repeats import DataInUse
from ..common.base import DataLikelihood
from ..common.data_points import MEASUREMENT, DataPoints
from ..common.mock import Mock, labelled
from ._own_basis import own_basis, whole_foreground
from .flattened_gaussian import PARAMETERS, flattened_gaussian, is_valid
from .foregrounds import MODELS, MOST_TERMS, Foreground, ForegroundFit, smooth_basis
from .noise import Noise, radiometer_sigma
from .sky_spectrum import LOWEST_NU, NU_21, SkySpectrum

SIGNALS = ("theory", "flattened_gaussian", "none")
# The options that each kind of noise takes. It needs the first, unless that is noise_scale.
NOISE_OPTIONS = {
    "table": ("noise_scale",),
    "covariance": ("covariance", "noise_scale"),
    "radiometer": ("hours", "T_receiver", "noise_scale"),
    "white": ("sigma",),
}
MOST_CHANNELS = 10_000
_SAME_FREQUENCY = 0.006  # MHz, which allows for two decimals
_CHOICES = {"signal": SIGNALS, "foreground": MODELS, "noise": tuple(NOISE_OPTIONS)}


class GlobalSignal(DataLikelihood):
    """A spectrum d = foreground + T21 + noise, on N channels with covariance s² C.

    The M foreground coefficients are marginalised, under a flat prior of width W (in K) on the
    amplitude of each of M orthogonal modes U of unit rms. With χ² at the best foreground,

        ln L = −χ²/2s² − (N − M) ln(s √2π) − ½ ln|C| − ½ ln|Uᵀ C⁻¹ U| − M ln W.

    No constant is dropped, so the noise level s can be sampled and evidences compared.
    The channels may be those of several spectra, which share T21. GlobalSignal.yaml describes the
    options.

    Attributes:
        nu: Frequencies of the channels in use, in MHz.
        z: Their redshifts.
    """

    file: Any
    columns: Any
    units: Any
    sheet: str | int | None
    cl: float | str | None
    nu_min: float | None
    nu_max: float | None
    channel_width: float | None
    signal: str
    foreground: str
    terms: int
    spectral_index: float
    foreground_prior_width: float
    spectra: str | list[str] | None
    shared_foreground: bool
    basis: str | None
    basis_prior: dict[str, Any] | str | None
    beam_factor: str | bool | None
    noise: str
    sigma: float | str | None
    noise_scale: float | str | None
    covariance: str | None
    hours: float | None
    T_receiver: float | None
    mock: dict[str, Any] | None
    sky_temperature: float | None
    nu_ref: float

    _OPTION_UNITS: ClassVar[Units] = {
        **MOCK_UNITS,
        **dict.fromkeys(["nu_min", "nu_max", "nu_ref", "channel_width"], "MHz"),
        **dict.fromkeys(["sigma", "T_receiver", "sky_temperature", "foreground_prior_width"], "K"),
        "hours": "h",
        "spectral_index": "",
        "noise_scale": "",
        "basis_prior": {"mean": "", "sigma": ""},
    }
    _STATED = (
        *("signal", "foreground", "terms", "spectral_index", "foreground_prior_width", "noise"),
        *("sigma", "noise_scale", "covariance", "hours", "T_receiver"),
        *("nu_min", "nu_max", "channel_width", "sky_temperature"),
        *("basis", "basis_prior", "beam_factor"),
    )

    def load(self) -> None:
        self._mock = Mock.from_option(self.mock)
        self._check_options()
        self._level = self._noise_level()
        self._parameters = list(PARAMETERS) if self.signal == "flattened_gaussian" else []
        if isinstance(self._level, str):
            self._parameters.append(self._level)

        self._measured = self._read_spectrum()
        self.nu = self._even_channels() if self._measured is None else self._measured.nu
        self.z = NU_21 / self.nu - 1
        self._check_channels()
        self._beam = np.ones(self.nu.size)
        if self._measured is not None:
            self._beam = self._measured.beam_factor(self.beam_factor)
        self._noise = self._noise_shape()
        self._foreground, self._to_own_rms = self._whole_foreground()
        # Fitted even without a mock, so that a spectrum it cannot describe is refused at once.
        self._smooth_sky = self._fit_sky()
        if self._measured is not None:
            self._in_use = [self._channels_in_use(self._measured)]

    def _whole_foreground(self) -> tuple[Foreground, float]:
        measured, own, groups = self._measured, None, np.zeros(self.nu.size, dtype=np.intp)
        if measured is not None and not self.shared_foreground:
            groups = measured.spectrum
        if self.basis is not None:
            vectors = read_matrix(path := self.locate(self.basis))
            vectors = vectors.T if len(vectors) == 1 else vectors
            if measured is not None:
                vectors = measured.rows_in_use(vectors, path)
            elif len(vectors) != self.nu.size:
                raise InputError(f"{path} needs a row for each of the {self.nu.size} channels.")
            own = own_basis(path, vectors, self.basis_prior, self.locate)

        def smooth(rows: np.ndarray) -> Array:
            try:
                return smooth_basis(self.foreground, self.nu[rows], self.terms, self.spectral_index)
            except InputError as error:
                if measured is None or rows.all():
                    raise
                raise measured.fault_of_spectrum(rows.argmax(), str(error)) from None

        is_loglog = self.foreground == "loglog"
        return whole_foreground(smooth, own, groups, self._beam, self._noise, is_loglog)

    def _choices(self) -> list[str]:
        are_several = self._measured is not None and self._measured.spectrum.any()
        shared = f"shared_foreground: {str(self.shared_foreground).lower()}"
        return super()._choices() + [shared] * bool(are_several)

    def _channels_in_use(self, sky: SkySpectrum) -> DataInUse:
        """Two spectra of one sky differ by their noise, and copies by rounding to 1 mK at most."""
        sigma = np.nan if isinstance(self._level, str) else self._level * self._noise.sigma
        slack = np.maximum(np.fmin(6e-4, 0.2 * sigma), 2e-7 * np.abs(sky.T))
        return DataInUse(
            name=sky.name,
            kind="sky spectrum",
            where=sky.nu[:, None] / _SAME_FREQUENCY,
            numbers=sky.T[:, None],
            slack=slack[:, None],
            spectrum=sky.spectrum,
        )

    def read_table(self) -> Table | None:
        """The table that holds the spectrum, if there is one."""
        if self.file is None:
            self.refuse(["units", "sheet", "cl", "spectra", "beam_factor"], "without 'file'")
            return None
        if self.noise != "table":
            self.refuse(["cl"], "unless the errors come from the table")
        return self.open_table(self.file, constants=["cl"])

    def get_requirements(self) -> dict[str, Any]:
        requirements: dict[str, Any] = dict.fromkeys(self._parameters)
        if self.signal == "theory":
            requirements["T21"] = {"z": self.z}
            if self._mock is not None:
                requirements["fiducial"] = None
        return requirements

    def initialize_with_provider(self, provider: Any) -> None:
        super().initialize_with_provider(provider)
        fixed = provider.model.parameterization.constant_params()
        try:
            self._check_values(fixed)
            if self._mock is not None:
                self._truth = self._mock_values(self._mock, fixed)
        except ValueError as error:
            raise LoggedError(self.log, "%s", error) from None

    def logp(self, **params_values: Any) -> float:
        values = self._current_values()
        if not all(self._allows(name, value) for name, value in values.items()):
            return -math.inf
        level, terms = self._level_at(values), self._foreground.terms
        fit = self._fit(values)
        return (
            -0.5 * fit.chi2 / level**2
            - (self.nu.size - terms) * math.log(level * math.sqrt(2 * math.pi))
            - self._noise.half_log_det
            + fit.log_volume
            + self._to_own_rms
            - terms * math.log(self.foreground_prior_width)
        )

    def residuals(self) -> Array:
        """The spectrum less the current signal and its best foreground, in K."""
        return self._fit(self._current_values()).residual

    def chi2(self) -> tuple[float, int]:
        values = self._current_values()
        return self._fit(values).chi2 / self._level_at(values) ** 2, self.nu.size

    def pointwise(self) -> Pointwise:
        """Each channel given the others, from which the foreground is then known."""
        values, noise = self._current_values(), self._noise
        fit, level = self._fit(values), self._level_at(values)
        modes = np.hstack(fit.modes)
        precision = noise.precision - np.square(noise.weighted(modes)).sum(axis=1)
        precision = np.maximum(precision, 1e-12 * noise.precision)
        pull = noise.weighted(fit.residual) / (level * np.sqrt(precision))
        return Pointwise(
            ln_L=(np.log(precision / (2 * math.pi * level**2)) - pull**2) / 2,
            pull=pull,
            total=GlobalSignal.logp(self),
            scores=noise.whiten(fit.residual) / level,
            marginalised=round(np.square(noise.whiten(modes)).sum()),
            **self._described,
        )

    @cached_property
    def _described(self) -> dict[str, Any]:
        names = [f"nu = {nu:.5g} MHz" for nu in self.nu]
        if self._measured is not None and self._measured.spectrum.any():
            numbers = self._measured.spectrum + 1
            names = [f"{name}, spectrum {n}" for name, n in zip(names, numbers, strict=True)]
        return {"names": names, "z": self.z if self.signal == "theory" else None}

    def data_points(self) -> list[DataPoints]:
        """The spectrum less the foreground that best fits along with the current signal.

        Several spectra are averaged at each frequency, as if their noise were independent.
        """
        values = self._current_values()
        weights = (self._level_at(values) * self._noise.sigma) ** -2
        _, first, channel = np.unique(self.nu, return_index=True, return_inverse=True)
        order, total = np.argsort(first), np.bincount(channel, weights)
        mean = np.bincount(channel, weights * (self.residuals() + self._T21(values))) / total
        error = 1e3 * total[order] ** -0.5
        points = DataPoints(
            quantity="T21",
            label=labelled(self.short_name(), self._mock),
            z=self.z[first[order]],
            value=1e3 * mean[order],
            err_lo=error,
            err_hi=error,
            kind=np.full(order.size, MEASUREMENT),
        )
        return [points]

    @cached_property
    def spectrum(self) -> Array:
        """The data in K. A mock is made on first use, since the theory must have run by then."""
        if self._mock is None:
            return self._sky()
        if self.signal == "theory":
            params = {n: v for n, v in self._mock.params.items() if n not in self._parameters}
            T21 = 1e-3 * self.provider.get_fiducial(params).T21(self.z)
        else:
            T21 = self._T21(self._truth)
        noise = self._level_at(self._truth) * self._mock.draw(self._noise.factor)
        return self._smooth_sky + T21 + noise

    def _fit(self, values: Mapping[str, float]) -> ForegroundFit:
        return self._foreground.fit(self.spectrum - self._T21(values), self._level_at(values))

    def _T21(self, values: Mapping[str, float]) -> Array:
        """The signal in K."""
        if self.signal == "theory":
            return 1e-3 * self.provider.get_T21(self.z)
        if self.signal == "flattened_gaussian":
            return flattened_gaussian(self.nu, *(values[name] for name in PARAMETERS))
        return np.zeros(self.nu.size)

    def _current_values(self) -> dict[str, float]:
        return {name: self.provider.get_param(name) for name in self._parameters}

    def _level_at(self, values: Mapping[str, float]) -> float:
        return values[self._level] if isinstance(self._level, str) else self._level

    def _allows(self, name: str, value: float) -> bool:
        return 0 < value < math.inf if name == self._level else is_valid(name, value)

    def _check_values(self, values: Mapping[str, Any]) -> None:
        for name in self._parameters:
            if name in values and not self._allows(name, check.number(name, values[name])):
                raise InputError(
                    f"{name} cannot be {values[name]}: noise levels and w_21 must be positive, "
                    "and tau_21 must be 0 or more."
                )

    def _mock_values(self, mock: Mock, fixed: Mapping[str, float]) -> dict[str, float]:
        """The true values of this likelihood's own parameters."""
        unknown = mock.params.keys() - self._parameters
        if unknown and self.signal != "theory":
            raise unknown_name("mock parameter", min(unknown, key=str), self._parameters)
        values = {**fixed, **mock.params}
        for name in self._parameters:
            if name not in values:
                raise InputError(f"{name} is not fixed, so the mock's `params` must give it.")
        self._check_values(values)
        return {name: float(values[name]) for name in self._parameters}

    def _check_options(self) -> None:
        for name, allowed in _CHOICES.items():
            if getattr(self, name) not in allowed:
                raise unknown_name(name, getattr(self, name), allowed)
        check.integer("terms", self.terms, 1, MOST_TERMS)
        self.spectral_index = check.number("spectral_index", self.spectral_index)
        if not -10 <= self.spectral_index <= 10:
            raise InputError(f"'spectral_index' must be -10 to 10, not {self.spectral_index}.")
        for name in ("nu_ref", "foreground_prior_width"):
            setattr(self, name, check.positive(name, getattr(self, name)))
        for name in ("nu_min", "nu_max", "channel_width", "hours", "sky_temperature"):
            if getattr(self, name) is not None:
                setattr(self, name, check.positive(name, getattr(self, name)))
        if self.sky_temperature is not None and self._mock is None:
            raise InputError("'sky_temperature' is the sky of a mock, so it needs 'mock'.")

        check.flag("shared_foreground", self.shared_foreground)
        if self.basis is None:
            self.refuse(["basis_prior"], "without 'basis'")

        own = NOISE_OPTIONS[self.noise]
        for name in sorted(set().union(*NOISE_OPTIONS.values()) - set(own)):
            if getattr(self, name) is not None:
                raise InputError(
                    f"'{name}' does not apply to 'noise: {self.noise}', which takes "
                    f"{', '.join(own)}. The kinds of noise are {', '.join(NOISE_OPTIONS)}."
                )
        if own[0] != "noise_scale" and getattr(self, own[0]) is None:
            raise InputError(f"'noise: {self.noise}' needs '{own[0]}'.")

    def _noise_level(self) -> float | str:
        """s, or the name of the parameter that holds it."""
        option = "sigma" if self.noise == "white" else "noise_scale"
        level = getattr(self, option)
        if isinstance(level, str) and level.isidentifier():
            return level
        return 1.0 if level is None else check.positive(option, level)

    def _read_spectrum(self) -> SkySpectrum | None:
        table = self.read_table()
        if table is None:
            return None
        columns = self.spectra if isinstance(self.spectra, list | tuple) else [self.spectra]
        names = [str(column) for column in columns if column is not None]
        return SkySpectrum(table, self.nu_min or 0, self.nu_max or NU_21, names)

    def _even_channels(self) -> Array:
        """Centres of as many whole channels as fit in the band, in MHz."""
        low, high, width = self.nu_min, self.nu_max, self.channel_width
        if low is None or high is None or width is None or self.sky_temperature is None:
            raise InputError(
                "Give the spectrum's 'file'. Or, for a forecast, give 'mock', 'nu_min', 'nu_max', "
                "'channel_width' and 'sky_temperature'."
            )
        if not LOWEST_NU <= low < high <= NU_21:
            raise InputError(
                f"'nu_min' and 'nu_max' must rise from {LOWEST_NU:g} to at most {NU_21:.0f} MHz, "
                f"but are {low:g} and {high:g}."
            )
        # The slack keeps the last channel when the division rounds down.
        channels = (high - low) / width + 1e-9
        if not 1 <= channels < MOST_CHANNELS + 1:
            raise InputError(
                f"'channel_width' gives {channels:.6g} channels; use 1 to {MOST_CHANNELS}."
            )
        return low + width * (np.arange(int(channels)) + 0.5)

    def _check_channels(self) -> None:
        if self.nu.size > MOST_CHANNELS:
            raise InputError(
                f"The spectrum has {self.nu.size} channels in use, past the limit of "
                f"{MOST_CHANNELS}. Average them, or narrow 'nu_min' and 'nu_max'."
            )
        if self.signal == "theory" and (self.z.min() < Z_MIN or self.z.max() > Z_DARK_AGES):
            raise InputError(
                f"The channels run from {self.nu.min():g} to {self.nu.max():g} MHz, but the theory "
                f"covers {NU_21 / (1 + Z_DARK_AGES):.2f} to {NU_21 / (1 + Z_MIN):.2f} MHz. "
                "Set 'nu_min' and 'nu_max' inside that range."
            )

    def _sky(self) -> Array:
        """The mock's power law if there is one, else the measured spectrum, in K."""
        if self.sky_temperature is None:
            assert self._measured is not None  # _even_channels demands one or the other
            return self._measured.T
        return self._beam * self.sky_temperature * (self.nu / self.nu_ref) ** self.spectral_index

    def _fit_sky(self) -> Array:
        """The foreground that best fits the sky, in K. All but `none` follow a power law."""
        sky = self._sky()
        level = 1.0 if isinstance(self._level, str) else self._level
        return sky - self._foreground.fit(sky, level).residual

    def _noise_shape(self) -> Noise:
        """The noise at a level of s = 1."""
        measured = self._measured
        weight = np.ones(self.nu.size) if measured is None else measured.weight
        if self.noise == "white":
            return Noise(weight**-0.5)
        if self.noise == "radiometer":
            return Noise(self._radiometer_sigma() * weight**-0.5)
        if measured is None:
            raise InputError(f"'noise: {self.noise}' needs a 'file'. Use radiometer or white.")
        if self.covariance is not None:
            return Noise(measured.covariance_factor(self.locate(self.covariance)))
        return Noise(measured.sigma())

    def _radiometer_sigma(self) -> Array:
        T_system = self._sky() + check.non_negative("T_receiver", self.T_receiver or 0)
        if T_system.min() <= 0:
            raise InputError(
                f"Radiometer noise needs the whole sky's temperature, but {self.file} gives "
                f"{T_system.min():g} K at {self.nu[T_system.argmin()]:g} MHz."
            )
        width = self.channel_width
        if width is None and self._measured is not None:
            width = self._measured.channel_width()
        return radiometer_sigma(
            T_system,
            check.positive("channel_width", width),
            check.positive("hours", self.hours),
        )
