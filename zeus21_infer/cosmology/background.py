"""Expansion, growth and the thermal history of gas without stars."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline

from ..constants import C_LIGHT, G_NEWTON, M_HYDROGEN, M_SUN, MPC, YEAR
from ..errors import InputError
from ..numerics import Array

Z_RELIC_HELD = 15.0
_Z_HIGHEST = 1500.0
_H_100 = 1e7 / MPC  # 100 km/s/Mpc in 1/s


class Background:
    """The homogeneous universe. Distances are comoving Mpc and rates are in 1/s.

    `background` and `thermodynamics` are CLASS's tables. The second must come from a run
    without reionization, which would otherwise heat the gas through Compton scattering.
    `warm` lists the ncdm species that are dark matter.
    """

    def __init__(
        self,
        background: Mapping[str, Array],
        thermodynamics: Mapping[str, Array],
        *,
        Y_He: float,
        T_cmb: float,
        warm: Sequence[int] = (),
    ) -> None:
        self._ln_a_inverse = np.linspace(0.0, np.log1p(_Z_HIGHEST), 600)
        self._ln_H = self._spline(background, np.log(background["H [1/Mpc]"] * C_LIGHT / MPC))
        self._chi = self._spline(background, background["comov. dist."])
        transverse = background["ang.diam.dist."] * (1 + background["z"])
        self._transverse = self._spline(background, transverse)
        self._ln_D = self._spline(background, np.log(background["gr.fac. D"]))
        self._f = self._spline(background, background["gr.fac. f"])
        self._ln_T_b = self._spline(thermodynamics, np.log(thermodynamics["Tb [K]"]))
        self._ln_x_e = self._spline(thermodynamics, np.log(thermodynamics["x_e"]))
        self._ln_a_inverse_at = CubicSpline(self._chi(self._ln_a_inverse), self._ln_a_inverse)

        def omega(species: str) -> float:
            # CLASS's densities are 8πGρ/3c², in 1/Mpc².
            today = background.get(f"(.)rho_{species}", [0.0])[-1]
            return float(today * (C_LIGHT / MPC / _H_100) ** 2)

        self.T_cmb_0 = T_cmb
        self.h = float(self.H(np.zeros(1))[0] / _H_100)
        self.omega_b = omega("b")
        self.omega_m = float(background["Omega_m(z)"][-1]) * self.h**2
        dark = ["cdm", "idm", "dcdm", *(f"ncdm[{i}]" for i in warm)]
        self.omega_clustering = omega_clustering = self.omega_b + sum(map(omega, dark))
        ncdm = [name.removeprefix("(.)rho_") for name in background if "rho_ncdm" in name]
        unknown = self.omega_m - omega_clustering - sum(omega(n) for n in ncdm if n not in dark)
        if unknown > 1e-3 * self.omega_m:
            raise InputError(
                f"{unknown / self.omega_m:.1%} of CLASS's matter is of a species whose haloes we "
                "do not know. We know baryons, cdm, idm, stable dcdm and ncdm."
            )
        if warm or omega("dcdm"):
            self._solve_growth()
        critical = 3 * _H_100**2 / (8 * np.pi * G_NEWTON)  # g/cm³ for ω = 1
        self.rho_b = self.omega_b * critical * MPC**3 / M_SUN  # M☉/Mpc³
        self.rho_clustering = omega_clustering * critical * MPC**3 / M_SUN
        self.f_b = self.omega_b / omega_clustering
        self.n_H_0 = self.omega_b * critical * (1 - Y_He) / M_HYDROGEN  # 1/cm³
        self.x_He = Y_He / (4 * (1 - Y_He))  # n_He/n_H
        self.mass_per_atom = M_HYDROGEN * (1 + 4 * self.x_He) / (1 + self.x_He)  # g

    def _spline(self, table: Mapping[str, Array], values: Array) -> CubicSpline:
        order = np.argsort(table["z"])
        if table["z"][order[-1]] < _Z_HIGHEST:
            raise InputError(
                f"CLASS's history starts at z = {table['z'].max():g}, and we need it from "
                f"{_Z_HIGHEST:g}. Leave its initial redshifts at their defaults."
            )
        nodes = self._ln_a_inverse
        return CubicSpline(nodes, np.interp(nodes, np.log1p(table["z"][order]), values[order]))

    def _solve_growth(self) -> None:
        """f′ = (3/2) Ω − f² − (2 + dln H/dln a) f. CLASS's own D leaves out ncdm and dcdm."""
        nodes = self._ln_a_inverse

        def slopes(x: float, y: Array) -> list[float]:
            Omega = self.omega_clustering * np.exp(3 * x - 2 * self._ln_H(x)) * _H_100**2
            return [-y[1], y[1] ** 2 + (2 - self._ln_H(x, 1)) * y[1] - 1.5 * Omega]

        # In the growing mode of matter and radiation, f = 1/(1 + (2/3) ρ_r/ρ_m).
        radiation = np.exp(2 * self._ln_H(nodes[-1]) - 3 * nodes[-1]) / _H_100**2 / self.omega_m - 1
        start = [0.0, 1 / (1 + 2 / 3 * radiation)]
        ln_D, f = solve_ivp(
            slopes, nodes[[-1, 0]], start, t_eval=nodes[::-1], rtol=1e-7, atol=1e-9
        ).y[:, ::-1]
        self._ln_D, self._f = CubicSpline(nodes, ln_D - ln_D[0]), CubicSpline(nodes, f)

    def H(self, z: Array) -> Array:
        """Hubble rate, 1/s."""
        return np.exp(self._ln_H(np.log1p(z)))

    def H_per_year(self, z: Array) -> Array:
        """Hubble rate, 1/yr."""
        return self.H(z) * YEAR

    def dt_dz(self, z: Array) -> Array:
        """|dt/dz| = 1/[H (1+z)], s."""
        return 1 / (self.H(z) * (1 + z))

    def distance(self, z: Array) -> Array:
        """Comoving distance χ along the line of sight, Mpc."""
        return self._chi(np.log1p(z))

    def transverse_distance(self, z: Array) -> Array:
        """Comoving angular-diameter distance, Mpc."""
        return self._transverse(np.log1p(z))

    def shell_redshift(self, z: Array, R: Array) -> Array:
        """z_R, with χ(z_R) = χ(z) + R, of shape (z, R)."""
        chi = self.distance(z)[:, None]
        furthest = self._ln_a_inverse_at.x[-1]
        # As a difference, so that z_R → z exactly for the nearest shells.
        stretch = self._ln_a_inverse_at(np.minimum(chi + R, furthest)) - self._ln_a_inverse_at(chi)
        return (1 + z[:, None]) * np.exp(stretch) - 1

    def growth(self, z: Array) -> Array:
        """Linear growth factor D, 1 today."""
        return np.exp(self._ln_D(np.log1p(z)))

    def growth_rate(self, z: Array) -> Array:
        """f = d ln D/d ln a."""
        return self._f(np.log1p(z))

    def T_cmb(self, z: Array) -> Array:
        """CMB temperature, K."""
        return self.T_cmb_0 * (1 + z)

    def T_b(self, z: Array) -> Array:
        """Gas temperature without stars, K."""
        return np.exp(self._ln_T_b(np.log1p(z)))

    def x_e(self, z: Array) -> Array:
        """Relic electrons per hydrogen atom; it falls no further below z = 15."""
        held = self._ln_x_e(np.log1p(np.maximum(z, Z_RELIC_HELD)))
        return np.exp(np.maximum(self._ln_x_e(np.log1p(z)), held))

    def n_H(self, z: Array) -> Array:
        """Proper density of hydrogen nuclei, 1/cm³."""
        return self.n_H_0 * (1 + z) ** 3
