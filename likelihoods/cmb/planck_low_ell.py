"""The Cobaya likelihood of Planck's largest scales, compressed to five numbers."""

from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np

from zeus21_infer.errors import InputError, unknown_name
from zeus21_infer.numerics import Array
from zeus21_infer.readers.files import read_text

from ..common._pointwise import Pointwise
from ..common.download import DownloadedData, RemoteFile
from ._multipoles import low_ell_spectra

_RELEASE = (
    "https://raw.githubusercontent.com/heatherprince/planck-low-py/"
    "e5982cf27061ba4762a0f9bd6545d739b5699e1d/data/"
)
FITS = {
    spectrum: RemoteFile(name, _RELEASE + name, sha256)
    for spectrum, name, sha256 in [
        (
            "tt",
            "lognormal_fit_2bins_TT.txt",
            "f6c4fcf0d393f49f5c72eb1aa21ac8accca102cb744c4568c86ffe0375468fd1",
        ),
        (
            "ee",
            "lognormal_fit_3bins_EE.txt",
            "ed9395eaa1731008734aa40150ab57fc485576d8aa800a0459904aa72f644fe1",
        ),
    ]
}
_HIGHEST_ELL = 29


class LognormalBin(NamedTuple):
    """The mean D_ℓ from `first` to `last`, in μK², for which ln(D − `offset`) is μ ± σ."""

    first: float
    last: float
    mu: float
    sigma: float
    offset: float = 0.0

    def loglike(self, D_ell: Array) -> float:
        """ln L = −(ln x − μ)²/2σ² − ln(√2π σ x), with x = D − offset."""
        if (x := self._shifted(D_ell)) <= 0:
            return -np.inf
        return float(-(self._pull(D_ell) ** 2) / 2 - np.log(np.sqrt(2 * np.pi) * self.sigma * x))

    def _shifted(self, D_ell: Array) -> float:
        return D_ell[int(self.first) : int(self.last) + 1].mean() - self.offset

    def _pull(self, D_ell: Array) -> float:
        return (self.mu - np.log(self._shifted(D_ell))) / self.sigma


class PlanckLowEll(DownloadedData):
    """Planck 2018 at ℓ < 30, as two lognormal bins in TT and three in EE (Prince & Dunkley 2022).

    The fits hold for spectra of about ΛCDM's shape, and not for features within a bin.
    """

    data_folder: ClassVar[str] = "PlanckLowEll"
    spectra: str | list[str]

    _STATED = ("spectra",)

    @classmethod
    def remote_files(cls) -> list[RemoteFile]:
        return list(FITS.values())

    def load(self) -> None:
        listed = self.spectra if isinstance(self.spectra, list) else [self.spectra]
        if not listed:
            raise InputError("'spectra' must name TT, EE or both.")
        self._bins = {str(name).lower(): self._read(str(name)) for name in listed}

    def _meet_run(self, provider: Any) -> None:
        """Warn of any other likelihood of the same multipoles, ours or Cobaya's."""
        is_earlier = True
        for name, other in provider.model.likelihood.items():
            is_earlier &= other is not self
            if isinstance(other, PlanckLowEll) and not is_earlier:
                continue
            if shared := sorted(low_ell_spectra(other) & self._bins.keys()):
                both, spectra = f"{name} and {self.get_name()}", " and ".join(shared).upper()
                self.mpi_warning(
                    "%s both fit low-ell %s, so those data count twice.", both, spectra
                )

    def _read(self, spectrum: str) -> list[LognormalBin]:
        if spectrum.lower() not in FITS:
            raise unknown_name("spectrum", spectrum, ["TT", "EE"])
        file = self.data_file(FITS[spectrum.lower()].name)
        lines = [line.partition("#")[0].split() for line in read_text(file).splitlines()]
        try:
            bins = [LognormalBin(*map(float, line)) for line in lines if line]
        except (TypeError, ValueError):
            bins = []
        covered = [2, *(each.last + 1 for each in bins)] == [*(b.first for b in bins), 30]
        if not (covered and np.isfinite(bins).all() and all(each.sigma > 0 for each in bins)):
            raise InputError(
                f"{file} is not the published file, whose rows give lmin, lmax, mu, sigma and "
                f"perhaps an offset, for bins that cover l = 2 to {_HIGHEST_ELL}."
            )
        return bins

    def get_can_support_params(self) -> list[str]:
        return ["A_planck"]

    def get_requirements(self) -> dict[str, Any]:
        return {"Cl": dict.fromkeys(self._bins, _HIGHEST_ELL)}

    def _with_spectra(self, params: Mapping[str, Any]) -> list[tuple[LognormalBin, Array]]:
        """Each bin, and the calibrated D_ℓ that it measures."""
        spectra = self.provider.get_Cl(ell_factor=True)
        calibration = params.get("A_planck", 1.0) ** 2
        return [
            (each, spectra[name][: _HIGHEST_ELL + 1] / calibration)
            for name, bins in self._bins.items()
            for each in bins
        ]

    def logp(self, **params_values: Any) -> float:
        return sum(each.loglike(D_ell) for each, D_ell in self._with_spectra(params_values))

    def pointwise(self) -> Pointwise:
        bins = self._with_spectra({n: self.provider.get_param(n) for n in self.input_params})
        return Pointwise(
            ln_L=[each.loglike(D_ell) for each, D_ell in bins],
            pull=[each._pull(D_ell) for each, D_ell in bins],
            names=[
                f"{name.upper()}, ell = {each.first:g} to {each.last:g}"
                for name, of_spectrum in self._bins.items()
                for each in of_spectrum
            ],
        )
