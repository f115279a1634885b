"""Expansion, growth and the thermal history of gas without stars."""

from collections.abc import Callable, Hashable, Mapping, Sequence

import numpy as np
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline, PPoly

from ..constants import C_LIGHT, G_NEWTON, M_HYDROGEN, M_SUN, MPC, YEAR
from ..errors import InputError
from ..numerics import Array, cubic_spline

Z_RELIC_HELD = 15.0
_Z_HIGHEST = 1500.0
_H_100 = 1e7 / MPC  # 100 km/s/Mpc in 1/s
_LN_A_INVERSE = np.linspace(0.0, np.log1p(_Z_HIGHEST), 600)


def _resampled(table: Mapping[str, Array], values: Array) -> Array:
    """A column of one of CLASS's tables, on our nodes."""
    order = np.argsort(table["z"])
    if table["z"][order[-1]] < _Z_HIGHEST:
        raise InputError(
            f"CLASS's history starts at z = {table['z'].max():g}, and we need it from "
            f"{_Z_HIGHEST:g}. Leave its initial redshifts at their defaults."
        )
    return np.interp(_LN_A_INVERSE, np.log1p(table["z"][order]), values[order])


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
        curves = [
            _resampled(background, np.log(background["H [1/Mpc]"] * C_LIGHT / MPC)),
            _resampled(background, background["comov. dist."]),
            _resampled(background, background["ang.diam.dist."] * (1 + background["z"])),
            _resampled(background, np.log(background["gr.fac. D"])),
            _resampled(background, background["gr.fac. f"]),
            _resampled(thermodynamics, np.log(thermodynamics["Tb [K]"])),
            _resampled(thermodynamics, np.log(thermodynamics["x_e"])),
        ]

        def omega(species: str) -> float:
            # CLASS's densities are 8πGρ/3c², in 1/Mpc².
            today = background.get(f"(.)rho_{species}", [0.0])[-1]
            return float(today * (C_LIGHT / MPC / _H_100) ** 2)

        omega_m = float(background["Omega_m(z)"][-1] * (np.exp(curves[0][0]) / _H_100) ** 2)
        dark = ["cdm", "idm", "dcdm", *(f"ncdm[{i}]" for i in warm)]
        omega_clustering = omega("b") + sum(map(omega, dark))
        ncdm = [name.removeprefix("(.)rho_") for name in background if "rho_ncdm" in name]
        unknown = omega_m - omega_clustering - sum(omega(n) for n in ncdm if n not in dark)
        if unknown > 1e-3 * omega_m:
            raise InputError(
                f"{unknown / omega_m:.1%} of CLASS's matter is of a species whose haloes we "
                "do not know. We know baryons, cdm, idm, stable dcdm and ncdm."
            )
        contents = [omega("b"), omega_m, omega_clustering, Y_He, T_cmb]
        self._set_up(np.array(curves), np.array(contents))
        if warm or omega("dcdm"):
            self._solve_growth()

    def _set_up(self, curves: Array, contents: Array) -> None:
        # One spline through all seven curves is built several times faster than seven.
        pieces = cubic_spline(_LN_A_INVERSE, curves.T).c.transpose(2, 0, 1).copy()
        splines = [PPoly.construct_fast(piece, _LN_A_INVERSE) for piece in pieces]
        self._ln_H, self._chi, self._transverse, self._ln_D, self._f = splines[:5]
        self._ln_T_b, self._ln_x_e = splines[5:]
        self._ln_a_inverse_at = cubic_spline(curves[1], _LN_A_INVERSE)

        self._contents = contents
        self.omega_b, self.omega_m, self.omega_clustering, Y_He, self.T_cmb_0 = contents.tolist()
        self.h = float(np.exp(curves[0, 0]) / _H_100)
        critical = 3 * _H_100**2 / (8 * np.pi * G_NEWTON)  # g/cm³ for ω = 1
        self.rho_b = self.omega_b * critical * MPC**3 / M_SUN  # M☉/Mpc³
        self.rho_clustering = self.omega_clustering * critical * MPC**3 / M_SUN
        self.f_b = self.omega_b / self.omega_clustering
        self.n_H_0 = self.omega_b * critical * (1 - Y_He) / M_HYDROGEN  # 1/cm³
        self.x_He = Y_He / (4 * (1 - Y_He))  # n_He/n_H
        self.mass_per_atom = M_HYDROGEN * (1 + 4 * self.x_He) / (1 + self.x_He)  # g

    def as_arrays(self) -> tuple[Array, Array]:
        """All that defines it, in shapes that every cosmology shares: its curves and contents."""
        splines = [self._ln_H, self._chi, self._transverse, self._ln_D, self._f]
        curves = [spline(_LN_A_INVERSE) for spline in [*splines, self._ln_T_b, self._ln_x_e]]
        return np.array(curves), self._contents.copy()

    @staticmethod
    def from_arrays(curves: Array, contents: Array) -> "Background":
        """The inverse of `as_arrays`."""
        background = Background.__new__(Background)
        background._set_up(curves, contents)
        return background

    def tabulated(self, key: Hashable, build: Callable[["Background"], Array]) -> Array:
        """build(self), for a costly table that varies smoothly with the cosmology.

        An `InterpolatedBackground` interpolates it. `key` must hold all else that it depends on.
        """
        return build(self)

    def _solve_growth(self) -> None:
        """f′ = (3/2) Ω − f² − (2 + dln H/dln a) f. CLASS's own D leaves out ncdm and dcdm."""
        nodes = _LN_A_INVERSE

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
