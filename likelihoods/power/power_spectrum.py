"""The Cobaya likelihood of any interferometer's 21-cm power spectrum."""

import math
from collections.abc import Callable, Mapping
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np
from cobaya.log import LoggedError

from zeus21_infer.errors import InputError
from zeus21_infer.numerics import Array

from ..common import check
from ..common._plain_options import MOCK_UNITS, Units, plain_options
from ..common._pointwise import Pointwise
from ..common.data_points import MEASUREMENT, UPPER_LIMIT, DataPoints
from ..common.mock import Mock, labelled, with_fiducial
from ..common.statistics import BandPowerStatistic, SharedError
from ._band_power_data import BandPowerData
from ._drawn_bins import angles_to_draw, named_bins, planes_of
from ._observed.data_map import Rsd
from ._observed.dilations import Dilations, checked_dilation, is_allowed
from ._observed.planes import Plane
from ._power_in_use import power_in_use
from ._wavenumbers import plain_wavenumbers, unit_of_wavenumbers
from .arrays import observing
from .arrays.antenna_table import with_antenna_columns
from .band_powers import StackedBandPowers, two_sigma_limits
from .formats.power_units import wavenumber_unit
from .model_error import MEASURED, OF_PHYSICAL, model_error_from, size_at

# Limits are taken as independent, which a stronger correlation than this calls into question.
_WEAK_CORRELATION = 0.1


class PowerSpectrum(BandPowerData):
    """Band powers d_i of the 21-cm signal, as measurements or upper limits, real or mock.

    The model's t_i is its Δ², averaged over the band, the modes and any windows of bin i.
    Measurements are Gaussian. An upper limit may hold a positive systematic, which is marginalised
    to give

        ln L_i = ln Φ((d_i − t_i) / √(σ_i² + (f t_i)²)),

    with fractional theory error f, and d, σ, t in mK². With a `tracer` they are its cross spectrum
    with the signal, or its own. PowerSpectrum.yaml describes the options.
    """

    theory_error: float
    model_error: dict[str, float] | float | bool | None
    fractional_error: float
    clip_negative: bool
    a_perp: Any
    a_par: Any

    _OPTION_UNITS: ClassVar[Units] = {
        **MOCK_UNITS,
        **dict.fromkeys(["z", "z_range", "h", "window_k", "rsd", "limit_sigmas"], ""),
        **dict.fromkeys(["limit_noise_share", "theory_error", "fractional_error"], ""),
        **dict.fromkeys(["k_range", "k_perp_range", "k_par_range", "wedge"], "1/Mpc"),
        **dict.fromkeys(["hours", "hours_per_day", "track"], "h"),
        **dict.fromkeys(["bandwidth", "nu_min", "nu_max"], "MHz"),
        **dict.fromkeys(["a_perp", "a_par"], ""),
        "wedge_angle": "deg",
        "fiducial_cosmology": {"H0": "km/(s Mpc)", "*": ""},
        "model_error": {"*": ""},
        "tracer": {"M_UV": "mag", "number_density": "1/Mpc^3"},
        "array": {
            **dict.fromkeys(["diameter", "radius"], "m"),
            **{"latitude": "deg", "T_receiver": "K", "sefd": "Jy"},
        },
        # `_plain_options` settles these, whose units depend on other options.
        **dict.fromkeys(["k", "k_unit", "sigma", "Delta2"]),
    }
    _STATED = (
        *("rsd", "treat_as", "theory_error", "clip_negative", "decimate"),
        *("z_range", "k_range", "tags", "tracer", "covariance", "window"),
        *("k_perp_range", "k_par_range", "taper", "averaged", "at_centres", "noise_bias"),
        *("fiducial_cosmology", "a_perp", "a_par"),
    )

    @classmethod
    def _plain_options(cls, options: Mapping[str, Any]) -> dict[str, Any]:
        if isinstance(options.get("array"), Mapping):
            options = {**options, "array": with_antenna_columns(options["array"])}
        power = "mK^2" if options.get("tracer") is None else ""
        units = {**cls._OPTION_UNITS, "sigma": power, "Delta2": power, "k": ""}
        own = unit_of_wavenumbers(options.get("k"))
        if own is None:
            return plain_options(options, units)
        stated = options.get("k_unit")
        if stated is not None and wavenumber_unit(stated, "'k_unit'") != own:
            raise InputError(f"'k' is in {own}, but 'k_unit' is {stated}.")
        k = plain_wavenumbers(options["k"], own)
        return plain_options({**options, "k": k, "k_unit": own}, units)

    def load(self) -> None:
        super().load()
        assumed = self._assumed if self.fiducial_cosmology else None
        dilates = any(each is not None for each in (assumed, self.a_perp, self.a_par))
        self.data = StackedBandPowers(self.spectra, self._assumed, dilates)
        self._dilations = None
        if dilates:
            self._dilations = Dilations(self.data.map.band_z, assumed, self.a_perp, self.a_par)
        self._rsd: Rsd = self.rsd
        self._warn_of_correlated_limits()
        if self._mock is None:
            kind = f"{self._spectrum.output} {self._spectrum.arguments.get('tracer')}"
            self._in_use = [power_in_use(bins, kind) for bins in self.spectra]

    def _check_options(self) -> None:
        super()._check_options()
        self._model_error = model_error_from(self.model_error)
        if self.tracer is not None and self.model_error is True:
            raise InputError("model_error: true is the 21-cm power's. With 'tracer', give a size.")
        for name in ("theory_error", "fractional_error"):
            setattr(self, name, check.non_negative(name, getattr(self, name)))
        check.flag("clip_negative", self.clip_negative)
        if self.fractional_error and self._mock is None:
            raise InputError("'fractional_error' needs 'mock'. With real data, use 'theory_error'.")

    def get_requirements(self) -> dict[str, Any]:
        # The theory checks rsd, since it alone knows which modes it offers.
        output, arguments, _ = self._spectrum
        request: dict[str, Any] = {output: {"z": self.data.z, "k": self.data.k_model, **arguments}}
        if self._dilations:
            request |= dict.fromkeys(self._dilations.parameters)
        if self.fiducial_cosmology:
            request["signal"] = None
        return with_fiducial(request, self._mock)

    def prediction(self) -> Array:
        """The current model's band powers t: in mK², unless there is a `tracer`."""
        power = getattr(self.provider, f"get_{self._spectrum.output}")
        return self._seen(power, self._current_dilations())

    def _seen(self, power: Callable[..., Array], a: Array | None) -> Array:
        data = self.data
        on_grid = partial(power, data.z, data.k_model, **self._spectrum.arguments)
        return data.map(lambda rsd: on_grid(rsd=rsd), self._rsd, a)

    def _current_dilations(self) -> Array | None:
        provider = self.provider
        if self._dilations is None:
            return None
        return self._dilations(lambda: provider.get_signal(), provider.get_param)

    def logp(self, **params_values: Any) -> float:
        a = self._current_dilations()
        if a is not None and not is_allowed(a):
            return -math.inf
        prediction = self.prediction()
        return self._statistic_at(prediction)(prediction)

    def chi2(self) -> tuple[float, int] | None:
        """χ² of the measurements. Upper limits have none."""
        if not (count := self.statistic.measured.size):
            return None
        prediction = self.prediction()
        return self._statistic_at(prediction).chi2_and_log_det(prediction)[0], count

    def pointwise(self) -> Pointwise:
        prediction = self.prediction()
        return self._statistic_at(prediction).pointwise(prediction, **self._described)

    @cached_property
    def _described(self) -> dict[str, Any]:
        fields = named_bins(self.spectra)
        if self.tracer is None:
            fields |= {n: np.concatenate([getattr(b, n) for b in self.spectra]) for n in "zk"}
        return fields

    def gaussian_form(self) -> tuple[Array, Array] | None:
        """t and its covariance C, for a Fisher matrix. Upper limits have no such form, and
        that of a subclass with a `logp` of its own is unknown."""
        if self.data.is_limit.any() or type(self).logp is not PowerSpectrum.logp:
            return None
        prediction = self.prediction()
        return prediction, self._statistic_at(prediction).covariance(prediction)

    def data_points(self) -> list[DataPoints]:
        """Measurements with their errors, and limits at 2σ: one set for each angle."""
        Delta2, sigma, is_limit = self.statistic.data, self._errors(), self.data.is_limit
        columns: dict[str, Any] = {
            "z": np.concatenate([bins.z for bins in self.spectra]),
            "k": np.concatenate([bins.k for bins in self.spectra]),
            "value": np.where(is_limit, two_sigma_limits(Delta2, sigma), Delta2),
            "err_lo": sigma,
            "err_hi": sigma,
            "kind": np.where(is_limit, UPPER_LIMIT, MEASUREMENT),
        }
        return [
            DataPoints(
                quantity=self._spectrum.output,
                label=labelled(self.short_name(), self._mock),
                **{name: column[rows] for name, column in columns.items()},
                tracer=self._spectrum.arguments.get("tracer"),
                rsd=rsd,
            )
            for rsd, rows in angles_to_draw(self.spectra, self.rsd, self._rsd == "none").items()
        ]

    def planes(self) -> list[Plane]:
        """Each band of cylindrical 21-cm power, with the current model, for `plot_cylindrical`."""
        if self.tracer is not None:
            return []
        values = np.array([self.statistic.data, self._errors(), self.prediction()])
        label = labelled(self.short_name(), self._mock)
        return planes_of(label, self.spectra, values, self._assumed, self._wedge)

    def _errors(self) -> Array:
        return (
            self._errors_at(self.prediction()) if self.errors_follow_model else self.statistic.sigma
        )

    def _errors_at(self, prediction: Array) -> Array:
        """σ of bins whose errors follow the model."""
        parts = np.split(prediction, np.cumsum([bins.k.size for bins in self.spectra])[:-1])
        noises = [bins.noise_bias for bins in self.spectra if bins.noise_bias]
        return np.concatenate([noise.errors(t) for noise, t in zip(noises, parts, strict=True)])

    @cached_property
    def statistic(self) -> BandPowerStatistic:
        """ln L as a function of t. It is made on first use, since a mock needs the theory."""
        data = self.data
        Delta2, sigma, correlation = data.Delta2, data.sigma, data.correlation
        if self._mock is not None:
            fiducial, truth = self._truth(self._mock)
            Delta2, sigma, correlation = self._simulate(self._mock, truth)
        if self.clip_negative:
            Delta2 = np.where(data.is_limit, np.maximum(Delta2, 0), Delta2)
        shared = None
        if (error := OF_PHYSICAL if self._physical_theory else self._model_error) is not None:
            z = np.concatenate([bins.z for bins in self.spectra])
            k = np.concatenate([bins.k for bins in self.spectra])
            shared = SharedError(error.size, z, error.correlation(z, k))
        statistic = BandPowerStatistic(
            Delta2, sigma, correlation, data.is_limit, self.theory_error, shared
        )
        if not self._errors_are_fixed:
            return statistic
        return self._at_x_HI(statistic, lambda: fiducial).with_errors_of(truth)

    @cached_property
    def _errors_are_fixed(self) -> bool:
        """Errors that shrank with the model would pull a fit of noise-free data below the truth."""
        return self._noise is not None and not self.data.is_limit.any()

    @cached_property
    def _physical_theory(self) -> Any:
        """The theory, if `model_error: true` stands for the error of its `preset: physical`."""
        if self.model_error is not True:
            return None
        theory = self.provider.requirement_providers.get(self._spectrum.output)
        return theory if getattr(theory, "preset", None) == "physical" else None

    def _at_x_HI(
        self, statistic: BandPowerStatistic, signal: Callable[[], Any]
    ) -> BandPowerStatistic:
        """With the preset's error at the neutral fraction of each bin."""
        if not self._physical_theory:
            return statistic
        x_HI = self.data.map.over_bands @ signal().x_HI(self.data.z)
        sizes = size_at(x_HI)[self.data.map.band_of_bin]
        return statistic.with_shared_error_times(sizes / OF_PHYSICAL.size)

    def _statistic_at(self, prediction: Array) -> BandPowerStatistic:
        statistic = self.statistic
        if self.errors_follow_model:
            statistic = statistic.with_sigma(self._errors_at(prediction))
        if self._errors_are_fixed:
            return statistic
        return self._at_x_HI(statistic, lambda: self._physical_theory.get_signal())

    def _truth(self, mock: Mock) -> tuple[Any, Array]:
        """The mock's signal and its band powers. A dilation that nothing fixes is 1."""
        own = self._dilations.parameters if self._dilations else []
        fiducial = self.provider.get_fiducial(
            {n: v for n, v in mock.params.items() if n not in own}
        )
        values = dict.fromkeys(own, 1.0) | self._fixed_dilations(self.provider)
        a = self._dilations(lambda: fiducial, values.__getitem__) if self._dilations else None
        return fiducial, self._seen(getattr(fiducial, self._spectrum.output), a)

    def _fixed_dilations(self, provider: Any) -> dict[str, float]:
        """Those of the dilations' parameters that the mock gives, or else the run fixes."""
        given = provider.model.parameterization.constant_params()
        given = given | (self._mock.params if self._mock else {})
        names = self._dilations.parameters if self._dilations else []
        return {name: checked_dilation(name, given[name]) for name in names if name in given}

    def _simulate(self, mock: Mock, truth: Array) -> tuple[Array, Array, Array | None]:
        """Mock band powers, with errors and correlations that include the sample variance of an
        `array`, and `fractional_error`."""
        data, sigma = self.data, self.data.sigma
        if self._noise is not None:
            (bins,) = self.spectra
            sigma = self._noise.errors(bins.z, bins.k, truth)
        elif self.errors_follow_model:
            sigma = self._errors_at(truth)
        noise, sigma = sigma, np.hypot(sigma, self.fractional_error * truth)
        if data.correlation is None:
            return truth + mock.draw(sigma), sigma, None
        correlation = data.correlation * np.outer(noise / sigma, noise / sigma)
        np.fill_diagonal(correlation, 1.0)
        return truth + sigma * mock.draw(np.linalg.cholesky(correlation)), sigma, correlation

    def _choices(self) -> list[str]:
        phrases = super()._choices()
        if self._model_error is None:
            phrases.append("model_error: false")
        elif self.model_error is not True:
            phrases.append(f"model_error: {self._model_error.describe()}")
        if self.fractional_error:
            phrases.append(f"fractional_error: {self.fractional_error:g}")
        if self._h_in_use:
            values = " or ".join(f"{h:g}" for h in sorted(self._h_in_use))
            phrases.append(f"h = {values} for k in h/Mpc")
        if self._noise is not None:
            given = (getattr(self, name) for name in observing.OPTIONS)
            phrases.append(f"the noise of {observing.observing_from(*given)}")
        if self._wedge:
            phrases.append(
                f"the wedge of {self._wedge.angle:g}°, and {self._wedge.buffer:g}/Mpc beyond it"
            )
        if self.errors_follow_model:
            phrases.append("errors_follow_model: true")
        views = [bins.view for bins in self.spectra]
        if tapers := {view.taper or "no" for view in views if view.band is not None}:
            phrases.append(
                f"the model averaged over each band, with {' or '.join(sorted(tapers))} taper"
            )
        if any(view.has_directions for view in views) and self.rsd != "none":
            phrases.append("the directions of each bin's own modes")
        return phrases + list(dict.fromkeys(note for bins in self.spectra for note in bins.notes))

    def _meet_run(self, provider: Any) -> None:
        """Also take the choices that the theory makes for this likelihood, and state them."""
        super()._meet_run(provider)
        theory = provider.requirement_providers.get(self._spectrum.output)
        rsd = getattr(getattr(theory, "options", None), "rsd", None)
        is_used = rsd == "none" or not all(bins.view.has_directions for bins in self.spectra)
        phrases = []
        if self.rsd is None and rsd is not None:
            self._rsd = rsd
            phrases += [f"rsd: {rsd}, which is the theory's"] * is_used
        try:
            self._fixed_dilations(provider)
        except ValueError as error:
            raise LoggedError(self.log, "%s", error) from None
        self.data.map.prepare(self._rsd)
        if self._physical_theory:
            phrases.append("model_error: that of preset: physical, which varies with x_HI")
        elif self.model_error is True:
            phrases.append(f"model_error: {MEASURED.describe()}")
        if phrases:
            self.mpi_info("Fitted with %s.", "; ".join(phrases))

    def _warn_of_correlated_limits(self) -> None:
        correlation, is_limit = self.data.correlation, self.data.is_limit
        if correlation is None:
            return
        strongest = np.abs(correlation - np.eye(is_limit.size))[is_limit].max(initial=0)
        if strongest > _WEAK_CORRELATION:
            self.log.warning(
                "Upper limits are taken as independent, but some are correlated by %.2f. "
                "'decimate: true' keeps every second bin.",
                strongest,
            )
