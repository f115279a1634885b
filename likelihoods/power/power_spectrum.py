"""The Cobaya likelihood of any interferometer's 21-cm power spectrum."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from zeus21_infer.errors import InputError, unknown_name
from zeus21_infer.numerics import Array
from zeus21_infer.readers.formats.detect import in_memory, read_sheet
from zeus21_infer.readers.formats.memory import IN_MEMORY
from zeus21_infer.readers.table import Table

from ..common import check
from ..common._plain_options import MOCK_UNITS, Units, plain_options
from ..common.base import DataLikelihood
from ..common.data_points import MEASUREMENT, UPPER_LIMIT, DataPoints
from ..common.mock import Mock, labelled, with_fiducial
from ..common.statistics import BandPowerStatistic, SharedError
from . import selection
from ._power_in_use import power_in_use
from ._wavenumbers import plain_wavenumbers, unit_of_wavenumbers
from .arrays import observing
from .arrays.antenna_table import antenna_positions, assumed_columns, with_antenna_columns
from .arrays.band_noise import BandNoise
from .arrays.interferometers import interferometer_from
from .arrays.modes import Survey
from .band_powers import H_PER_MPC, BandPowers, StackedBandPowers, describe, two_sigma_limits
from .formats.power_files import (
    attach_covariance,
    attach_window,
    has_sheets,
    is_table,
    read_power_file,
)
from .formats.power_grid import listed, positive_numbers, read_power_grid
from .formats.power_table import read_band_powers
from .formats.power_units import wavenumber_unit
from .formats.quoted_limits import QuotedLimits
from .formats.sense import SENSE_ERRORS
from .measured_spectrum import measured_spectrum
from .model_error import MEASURED, OF_PHYSICAL, model_error_from, size_at

# Limits are taken as independent, which a stronger correlation than this calls into question.
_WEAK_CORRELATION = 0.1


class PowerSpectrum(DataLikelihood):
    """Band powers d_i of the 21-cm signal, as measurements or upper limits, real or mock.

    The model is seen through windows W, as t_i = Σ_j W_ij Δ²(k_j, z_i). Measurements are Gaussian.
    An upper limit may hold a positive systematic, which is marginalised to give

        ln L_i = ln Φ((d_i − t_i) / √(σ_i² + (f t_i)²)),

    with fractional theory error f, and d, σ, t in mK². With a `tracer` they are its cross spectrum
    with the signal, or its own. PowerSpectrum.yaml describes the options.
    """

    file: Any
    columns: Any
    units: Any
    sheet: str | int | None
    cl: float | str | None
    z: float | list[float] | None
    k: float | list[float] | None
    sigma: Any
    Delta2: Any
    k_unit: str | None
    h: float | None
    covariance: str | None
    window: str | None
    window_k: list[float] | None
    sense_errors: str
    treat_as: str | None
    limit_sigmas: float
    limit_noise_share: float
    clip_negative: bool
    z_range: list[float | None] | None
    k_range: list[float | None] | None
    tags: str | list[str] | None
    decimate: bool
    theory_error: float
    model_error: dict[str, float] | float | bool | None
    rsd: str | float | None
    tracer: dict[str, Any] | None
    spectrum: str | None
    mock: dict[str, Any] | bool | None
    fractional_error: float
    array: str | dict[str, Any] | None
    hours: float | None
    hours_per_day: float | None
    track: float | None
    bandwidth: float | None
    wedge: str | float | None

    _OPTION_UNITS: ClassVar[Units] = {
        **MOCK_UNITS,
        **dict.fromkeys(["z", "z_range", "h", "window_k", "rsd", "limit_sigmas"], ""),
        **dict.fromkeys(["limit_noise_share", "theory_error", "fractional_error"], ""),
        **dict.fromkeys(["k_range", "wedge"], "1/Mpc"),
        **dict.fromkeys(["hours", "hours_per_day", "track"], "h"),
        "bandwidth": "MHz",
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
        self._check_options()
        self._tables: dict[str, Table] = {}
        self._h_in_use: set[float] = set()
        self._noise = None if self.array is None else self._array_noise()
        sets = self._with_matrices(self.read()) if self._noise is None else [self._noise.bins]
        self.spectra = self._chosen([self._settled(bins) for bins in sets])
        self.data = StackedBandPowers(self.spectra)
        self._warn_of_correlated_limits()
        self._describe()
        if self._mock is None:
            kind = f"{self._spectrum.output} {self._spectrum.arguments.get('tracer')}"
            self._in_use = [power_in_use(bins, kind) for bins in self.spectra]

    def read(self) -> list[BandPowers]:
        """The bins before any cut. A subclass overrides this to read another format."""
        if self.file is None:
            if self.z is None or self.k is None:
                raise InputError("Give a 'file' of band powers, or list 'z', 'k' and 'sigma'.")
            self.refuse(["units", "sheet", "cl"], "without 'file'")
            return [read_power_grid(self.z, self.k, self.sigma, self.Delta2)]
        self.refuse(["Delta2"], "beside 'file', which gives the bins")
        files = listed(self.file)
        paths = [self.locate(file).resolve() for file in files if not in_memory(file)]
        if not files or len(set(paths)) < len(paths):
            raise InputError(f"'file' must name one or more different files, not {self.file!r}.")
        redshifts = (
            [None] * len(files) if self.z is None else positive_numbers("z", self.z).tolist()
        )
        if len(redshifts) != len(files):
            raise InputError(f"'z' needs one redshift for each of the {len(files)} files.")
        pairs = zip(files, redshifts, strict=True)
        return [bins for file, z in pairs for bins in self._read_file(file, z)]

    def _read_file(self, file: Any, z: float | None) -> list[BandPowers]:
        quoted = QuotedLimits(sigmas=self.limit_sigmas, noise_share=self.limit_noise_share)
        if in_memory(file) or is_table(self.locate(file)):
            table = self.open_table(file, constants=["k", "sigma", "cl"])
            self._tables[str(table.path)] = table
            return [read_band_powers(table, z, quoted, self._spectrum.unit, self.k_unit)]
        self.refuse(["tracer"], "with a file that is not a table, which holds the 21-cm power")
        self.refuse(["k", "sigma"], "beside 'file', which gives the bins")
        if all(not in_memory(f) and not is_table(self.locate(f)) for f in listed(self.file)):
            self.refuse(["units", "cl"], "with a file that is not a table")
            if not any(has_sheets(self.locate(each)) for each in listed(self.file)):
                self.refuse(["sheet"], "with a file that is not a table or a PSpecContainer")
        return read_power_file(
            self.locate(file),
            z=z,
            columns=None,
            quoted=quoted,
            sense_errors=self.sense_errors,
            tags_chosen=self.tags is not None,
            sheet=self.sheet,
        )

    def _array_noise(self) -> BandNoise:
        """The bins and the noise of a mock that takes its errors from `array`."""
        if self._mock is None:
            raise InputError("'array' gives the errors of a forecast, so it needs 'mock'.")
        unused = ["file", "sigma", "Delta2", "covariance", "window", "columns", "units", "sheet"]
        self.refuse([*unused, "cl"], "beside 'array', which gives the bins and their errors")
        self.refuse(["tracer"], "with 'array', whose noise is that of the 21-cm power alone")
        if self.z is None:
            raise InputError("'array' needs 'z', the redshift at the middle of each band.")
        z, k = positive_numbers("z", self.z), None
        if self.k is not None:
            if self.k_unit is None:
                raise InputError("State the unit of 'k': set 'k_unit' to 1/Mpc or h/Mpc.")
            h = (self.h or selection.DEFAULT_H) if self.k_unit == H_PER_MPC else 1.0
            k = h * positive_numbers("k", self.k)
            self._h_in_use |= {h} if self.k_unit == H_PER_MPC else set()
        programme = observing.observing_from(*(getattr(self, name) for name in observing.OPTIONS))
        array = interferometer_from(self.array, self._read_antennas)
        for warning in observing.check_bands(array, z, programme.bandwidth):
            self.mpi_warning("%s", warning)
        return BandNoise(Survey(array, programme), z, k)

    def _read_antennas(self, settings: Mapping[str, Any]) -> Array:
        file = settings["antennas"]
        if "columns" not in settings:
            sheet = read_sheet(
                file if in_memory(file) else self.locate(file), settings.get("sheet")
            )
            settings = {**settings, "columns": assumed_columns(sheet)}
        return antenna_positions(self.open_table(file, settings, label="antennas"))

    def thinned(self, bins: BandPowers) -> BandPowers:
        """The bins that `decimate` keeps."""
        return selection.decimated(bins)

    def get_requirements(self) -> dict[str, Any]:
        # The theory checks rsd, since it alone knows which modes it offers.
        output, arguments, _ = self._spectrum
        request = {output: {"z": self.data.z, "k": self.data.k_model, **arguments}}
        return with_fiducial(request, self._mock)

    def prediction(self) -> Array:
        """The current model's band powers t: in mK², unless there is a `tracer`."""
        return self._seen(getattr(self.provider, f"get_{self._spectrum.output}"))

    def _seen(self, power: Callable[..., Array]) -> Array:
        return self.data.predict(power(self.data.z, self.data.k_model, **self._spectrum.arguments))

    def logp(self, **params_values: Any) -> float:
        return self._current_statistic()(self.prediction())

    def chi2(self) -> tuple[float, int] | None:
        """χ² of the measurements. Upper limits have none."""
        if not (count := self.statistic.measured.size):
            return None
        return self._current_statistic().chi2_and_log_det(self.prediction())[0], count

    def gaussian_form(self) -> tuple[Array, Array] | None:
        """t and its covariance C, for a Fisher matrix. Upper limits have no such form, and
        that of a subclass with a `logp` of its own is unknown."""
        if self.data.is_limit.any() or type(self).logp is not PowerSpectrum.logp:
            return None
        prediction = self.prediction()
        return prediction, self._current_statistic().covariance(prediction)

    def data_points(self) -> list[DataPoints]:
        """Measurements with their errors, and limits at 2σ."""
        Delta2, sigma, is_limit = self.statistic.data, self.statistic.sigma, self.data.is_limit
        points = DataPoints(
            quantity=self._spectrum.output,
            label=labelled(self.short_name(), self._mock),
            z=np.concatenate([bins.z for bins in self.spectra]),
            k=np.concatenate([bins.k for bins in self.spectra]),
            value=np.where(is_limit, two_sigma_limits(Delta2, sigma), Delta2),
            err_lo=sigma,
            err_hi=sigma,
            kind=np.where(is_limit, UPPER_LIMIT, MEASUREMENT),
            **self._spectrum.arguments,
        )
        return [points]

    @cached_property
    def statistic(self) -> BandPowerStatistic:
        """ln L as a function of t. It is made on first use, since a mock needs the theory."""
        data = self.data
        Delta2, sigma, correlation = data.Delta2, data.sigma, data.correlation
        if self._mock is not None:
            fiducial = self.provider.get_fiducial(self._mock.params)
            truth = self._seen(getattr(fiducial, self._spectrum.output))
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
        sizes = size_at(signal().x_HI(self.data.z))[self._band_of_bin]
        return statistic.with_shared_error_times(sizes / OF_PHYSICAL.size)

    @cached_property
    def _band_of_bin(self) -> NDArray[np.intp]:
        z = np.concatenate([bins.z for bins in self.spectra])
        return np.abs(z[:, None] - self.data.z).argmin(axis=1)

    def _current_statistic(self) -> BandPowerStatistic:
        if self._errors_are_fixed:
            return self.statistic
        return self._at_x_HI(self.statistic, lambda: self._physical_theory.get_signal())

    def _simulate(self, mock: Mock, truth: Array) -> tuple[Array, Array, Array | None]:
        """Mock band powers, with errors and correlations that include the sample variance of an
        `array`, and `fractional_error`."""
        data, sigma = self.data, self.data.sigma
        if self._noise is not None:
            (bins,) = self.spectra
            sigma = self._noise.errors(bins.z, bins.k, truth)
        sigma = np.hypot(sigma, self.fractional_error * truth)
        if data.correlation is None:
            return truth + mock.draw(sigma), sigma, None
        correlation = data.correlation * np.outer(data.sigma / sigma, data.sigma / sigma)
        np.fill_diagonal(correlation, 1.0)
        return truth + sigma * mock.draw(np.linalg.cholesky(correlation)), sigma, correlation

    def _check_options(self) -> None:
        self._mock = Mock.from_option(self.mock)
        self._model_error = model_error_from(self.model_error)
        self._spectrum = measured_spectrum(self.tracer, self.spectrum, self.rsd)
        if self.tracer is not None and self.model_error is True:
            raise InputError("model_error: true is the 21-cm power's. With 'tracer', give a size.")
        for name in ("theory_error", "fractional_error"):
            setattr(self, name, check.non_negative(name, getattr(self, name)))
        for name in ("clip_negative", "decimate"):
            check.flag(name, getattr(self, name))
        for name in ("limit_sigmas", "limit_noise_share"):
            setattr(self, name, check.positive(name, getattr(self, name)))
        if self.limit_noise_share > 1:
            raise InputError(f"'limit_noise_share' is at most 1, not {self.limit_noise_share}.")
        if self.sense_errors not in list(SENSE_ERRORS):
            raise unknown_name("sense_errors", self.sense_errors, SENSE_ERRORS)
        if self.treat_as not in (None, *selection.KINDS):
            raise unknown_name("treat_as", self.treat_as, selection.KINDS)
        if self.k_unit is not None:
            self.k_unit = wavenumber_unit(self.k_unit, "'k_unit'")
        self.h = check.little_h("h", self.h)
        if self.fractional_error and self._mock is None:
            raise InputError("'fractional_error' needs 'mock'. With real data, use 'theory_error'.")
        if self.array is None:
            self.refuse(observing.OPTIONS, "without 'array'")
        if self.window is None:
            self.refuse(["window_k"], "without 'window'")

    def _with_matrices(self, sets: list[BandPowers]) -> list[BandPowers]:
        """The bins with the covariance and windows that the options name."""
        if len(sets) > 1 or sets[0].correlation is not None:
            self.refuse(["covariance", "window"], "with several files, or with HERA's formats")
        if self.covariance is not None:
            sets = [attach_covariance(sets[0], self.locate(self.covariance))]
        if self.window is not None:
            k_model = None if self.window_k is None else positive_numbers("window_k", self.window_k)
            sets = [attach_window(sets[0], self.locate(self.window), k_model)]
        return sets

    def _settled(self, bins: BandPowers) -> BandPowers:
        """The bins with errors, a kind and k in 1/Mpc, less any that measure nothing."""
        if np.isnan(bins.sigma).any():
            raise InputError(f"{bins.source} gives no errors: add sigma, limit or 'covariance'.")
        is_cross = self._spectrum.output == "cross_power"
        unstated = selection.MEASUREMENTS if is_cross and bins.is_limit is None else None
        bins = selection.with_kind(bins, self.treat_as or unstated, self._mock is not None)
        if is_cross and np.any(bins.is_limit):
            raise InputError(
                f"{bins.source}: a cross spectrum and its systematics may have either sign, so it "
                "cannot be fit as upper limits. Give its band powers with their errors."
            )
        if self._noise is None:
            bins = selection.with_k_unit(bins, self.k_unit)
            if bins.k_unit == H_PER_MPC:
                self._h_in_use.add(self.h or bins.h or selection.DEFAULT_H)
            bins = selection.in_per_Mpc(bins, self.h)
        if (empty := np.isinf(bins.sigma)).any():
            self.log.info("%s: left out %d bins with infinite errors.", bins.source, empty.sum())
            if lost := sorted(set(bins.z.tolist()) - set(bins.z[~empty].tolist())):
                redshifts = ", ".join(f"{z:.4g}" for z in lost)
                self.mpi_warning("%s: no bin at z = %s has a finite error.", bins.source, redshifts)
            bins = bins.take(~empty)
        selection.check_distinct(bins)
        return bins

    def _chosen(self, sets: list[BandPowers]) -> list[BandPowers]:
        """The bins that `decimate`, `tags`, `z_range` and `k_range` keep."""
        z_low, z_high = selection.checked_range("z_range", self.z_range)
        k_low, k_high = selection.checked_range("k_range", self.k_range)
        known = sorted({str(tag) for bins in sets for tag in bins.tag})
        tags = known if self.tags is None else [str(tag) for tag in listed(self.tags)]
        if unknown := set(tags) - set(known):
            tag = min(unknown, key=str)
            raise unknown_name("tag", tag, known)

        chosen, emptied = [], []
        for bins in map(self.thinned, sets) if self.decimate else sets:
            keep = (z_low <= bins.z) & (bins.z <= z_high) & (k_low <= bins.k) & (bins.k <= k_high)
            # `tags` chooses among a file's own tags, so it says nothing of a file without any.
            if (untagged := bins.tag == "").any() and not untagged.all() and "" not in tags:
                self.mpi_warning(
                    "%s: 'tags' leaves out its %d rows without a tag. To keep them, add '' to it.",
                    *(bins.source, untagged.sum()),
                )
            keep &= np.isin(bins.tag, tags) | untagged.all()
            if keep.any():
                chosen.append(selection.within_theory(bins.take(keep)))
            elif keep.size:
                emptied.append(bins)
        if not chosen:
            raise InputError(
                "No bin with a finite error is left by 'z_range', 'k_range' (in 1/Mpc) and 'tags'."
            )
        self._report_losses(emptied, chosen, [] if self.tags is None else tags)
        return chosen

    def _report_losses(
        self, emptied: list[BandPowers], chosen: list[BandPowers], tags: list[str]
    ) -> None:
        """Warn of a file or a chosen tag with no bin left. One band of a file is only logged."""

        def file_of(bins: BandPowers) -> str:
            return bins.source.partition(", spectral window")[0]

        in_use = {file_of(bins) for bins in chosen if bins.source != str(IN_MEMORY)}
        for bins in emptied:
            own = ", ".join(repr(tag) for tag in dict.fromkeys(bins.tag.tolist()) if tag)
            (self.mpi_info if file_of(bins) in in_use else self.mpi_warning)(
                "%s: no bin is left after the cuts 'z_range', 'k_range' and 'tags', of its %s%s.",
                *(bins.source, describe([bins]), own and f", with the tags {own}"),
            )
        for tag in sorted(set(tags) - {tag for bins in chosen for tag in bins.tag.tolist()}):
            self.mpi_warning("No bin with the tag %r is left by 'z_range' and 'k_range'.", tag)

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
        return phrases + list(dict.fromkeys(note for bins in self.spectra for note in bins.notes))

    def _meet_run(self, provider: Any) -> None:
        """Also state the choices that the theory makes for this likelihood."""
        super()._meet_run(provider)
        theory = provider.requirement_providers.get(self._spectrum.output)
        rsd = getattr(getattr(theory, "options", None), "rsd", None)
        phrases = [f"rsd: {rsd}, which is the theory's"] * (self.rsd is None and rsd is not None)
        if self._physical_theory:
            phrases.append("model_error: that of preset: physical, which varies with x_HI")
        elif self.model_error is True:
            phrases.append(f"model_error: {MEASURED.describe()}")
        if phrases:
            self.mpi_info("Fitted with %s.", "; ".join(phrases))

    def _describe(self) -> None:
        """Log the bins in use: in a table's own line, or else in one for each file."""
        groups: dict[str, list[BandPowers]] = {}
        for bins in self.spectra:
            name = "The data" if self.file is None and self.array is None else bins.source
            groups.setdefault(name, []).append(bins)
        for name, sets in groups.items():
            if name in self._tables:
                self._tables[name].reading.understood["limits"] = f"in use: {describe(sets)}"
            else:
                self.mpi_info("%s: %s.", name, describe(sets, True, self._spectrum.unit))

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
