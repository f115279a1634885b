"""Source populations, and what each emits in one model."""

from dataclasses import dataclass

import numpy as np

from ..constants import TINY
from ..haloes.abundance import Haloes
from ..haloes.response import DensityResponse
from ..numerics import Array
from ..options import Options
from ..parameters import Params
from .spectra import BrokenPowerLaw, LymanSpectrum, PowerLawXrays, XraySpectrum
from .star_formation import LAWS, escape_fraction, exponential_duty


@dataclass(slots=True)
class Emission:
    """One population in one model, on the grid of source redshifts.

    Attributes:
        ln_sfrd: ln of the star-formation rate density in M☉/yr/Mpc³.
        gamma: γ_R, of shape (response z, region).
        sfrd_by_mass: the SFRD of each mass node, of shape (z, M).
        escaping: N_ion f_esc of each mass node, photons per baryon.
        N_alpha: photons per baryon between Lyman-α and the Lyman limit.
        L_X: erg/s per M☉/yr, between E0_X and 2 keV.
    """

    ln_sfrd: Array
    gamma: Array
    sfrd_by_mass: Array
    escaping: Array
    N_alpha: float
    lyman_spectrum: LymanSpectrum
    L_X: float
    xray_spectrum: XraySpectrum


class AtomicCoolingGalaxies:
    """Pop II stars in haloes above the turnover mass."""

    def __init__(self, options: Options) -> None:
        self._law = LAWS[options.sfr]
        self.lyman_spectrum: LymanSpectrum = BrokenPowerLaw()
        self.xray_spectrum: XraySpectrum = PowerLawXrays()

    def duty(self, haloes: Haloes, params: Params) -> Array:
        """The factor by which small haloes fall short of the star-formation law."""
        if params["log10_M_turn"] is not None:
            return exponential_duty(haloes, 10 ** params["log10_M_turn"])
        return haloes.remember("atomic duty", lambda: exponential_duty(haloes, haloes.M_atom))

    def star_formation_rate(self, haloes: Haloes, params: Params) -> Array:
        """Ṁ* in M☉/yr, of shape (z, M)."""
        return self._law(haloes, params) * self.duty(haloes, params)

    def emission(self, haloes: Haloes, response: DensityResponse, params: Params) -> Emission:
        """SFRD(z) = ∫ dM (dn/dM) Ṁ*, its response to density, and the photons it makes."""
        sfrd = self.star_formation_rate(haloes, params) * haloes.counts
        f_esc = escape_fraction(haloes, params["log10_f_esc"], params["alpha_esc"], 1e10)
        return Emission(
            ln_sfrd=np.log(sfrd.sum(axis=1) + TINY),
            gamma=response.gamma(sfrd),
            sfrd_by_mass=sfrd,
            escaping=params["N_ion"] * f_esc,
            N_alpha=params["N_alpha"],
            lyman_spectrum=self.lyman_spectrum,
            L_X=10 ** params["log10_L_X"],
            xray_spectrum=self.xray_spectrum,
        )
