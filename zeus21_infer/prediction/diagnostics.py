"""The parts from which the 21-cm signal is built: its components, biases, windows and shells."""

import numpy as np
from numpy.typing import ArrayLike

from ..constants import R_SMOOTH, TINY, Z_MIN, Z_SOURCES
from ..errors import InputError, unknown_name
from ..haloes.response import conditional_weight
from ..numerics import Array, total
from ..settings.declarations import as_number
from ..settings.options import rsd_moments
from ._records import Snapshot
from ._stages.form_stars import galaxies_in
from ._stages.gammas import mean_gamma
from ._stages.recombine import spent_photons
from ._stages.shine import absorbed_shells, lyman_profile
from .coordinates import checked, separations, wavenumbers
from .field_statistics import FIELD_UNITS
from .observables import Observables
from .second_order import second_order_terms

_R_LARGEST = 1e4


class Diagnostics(Observables):
    """Fields are named as in `FIELD_UNITS`, or as a process names them."""

    def _fields(self, first: str, second: str | None) -> list[str]:
        """The engine's names of one field, or of two."""
        known = {name: name for name in FIELD_UNITS} | self._physics.fields
        names = [first] if second in (None, first) else [first, str(second)]
        if unknown := [name for name in names if name not in known]:
            raise unknown_name("field", unknown[0], known)
        return [known[name] for name in names]

    def _damping(self, z: Array, fields: list[str]) -> Array | float:
        """exp(−τ) for each of the two fields that is T21."""
        count = [fields[0], fields[-1]].count("T21")
        return self._calculation.damping(z) ** count if count else 1.0

    def component_power(
        self,
        z: ArrayLike,
        k: ArrayLike,
        first: str,
        second: str | None = None,
        linear: bool = False,
    ) -> Array:
        """k³P/2π² of the field `first`, or its cross power with `second`; shape (z, k)."""
        at, fields = self._at(z), self._fields(first, second)
        return at.spectra().power(fields, wavenumbers(k, at.z), linear) * self._damping(
            at.z, fields
        )

    def correlation(
        self,
        z: ArrayLike,
        r: ArrayLike,
        first: str,
        second: str | None = None,
        linear: bool = False,
    ) -> Array:
        """ξ(r) of the field `first`, or between it and `second`; shape (z, r), with r in Mpc."""
        at = self._at(z)
        r, fields = separations(r, at.z), self._fields(first, second)
        return at.spectra().correlation(fields, r, linear) * self._damping(at.z, fields)

    def coefficients(self, z: ArrayLike, rsd: float = 0.0) -> dict[str, Array]:
        """The b of each field in δT21 = b_δ δ + b_α δx_α + b_T δT_X, for the cosine μ = `rsd`."""
        at = self._at(z)
        gas = at.cells().typical
        b_delta = gas.b_delta(rsd_moments(rsd)[0])
        b = {"delta": b_delta, "x_alpha": gas.b_x_alpha, "T_X": gas.b_T * gas.gain}
        if gas.added:
            b["T_added"] = gas.b_T
        if at.now().T_r:
            b["T_r"] = gas.b_T_r
        names = {field: name for name, field in self._physics.fields.items()}
        return {names.get(field, field): values.copy() for field, values in b.items()}

    def second_order(self, z: ArrayLike, R: float = 10.0) -> dict[str, Array]:
        """The terms of T21 that the model drops, for fields smoothed on R (Mpc).

        "x_alpha" and "T_k" estimate the fractional error of Δ², and "T21" is the shift in mK.
        """
        if self.options.fluctuations == "haloes":
            raise InputError(
                "second_order is for fluctuations: lognormal. haloes keeps these terms."
            )
        at = self._at(z)
        R = checked("R", as_number("R", R, "Mpc"), R_SMOOTH, 100, " Mpc")[0]
        return second_order_terms(at.spectra(), at.mean().gas, R)

    def photon_budget(self, z: ArrayLike) -> dict[str, Array]:
        """What became of the ionizing photons, per atom.

        "ionizing" is the share of the gas's mass that they have ionized. "absorbed" ended within
        `mean_free_path`. "lost" were dropped by `photon_loss`, or came after the end. Those that
        recombinations have undone are left out, except with `recombinations: subgrid`. There they
        are "recombined", and "lost" are those that redshifted below the Lyman limit.
        """
        if gas := self._history.bubbles().photons.balance:
            return spent_photons(self._tables, gas, self._at(z).observers)
        at, budget_of = self._at(z), self._calculation.model.photon_budget
        budget = budget_of(self._tables, self._history.bubbles(), at.ionization(), at.observers)
        return {name: part.copy() for name, part in budget.items()}

    def gamma_R(self, z: ArrayLike, R: ArrayLike) -> Array:
        """γ_R = d ln SFRD/dδ_R, of shape (z, R), with R in Mpc and δ_R linear at that redshift."""
        at = self._at(z)
        shells = self._tables.geometry.shells
        R = np.minimum(checked("R", R, 0, _R_LARGEST, " Mpc"), shells.R[-1])
        gamma = mean_gamma(self._tables, self._history.sources(), at.observers)
        return gamma @ shells.interpolation(np.maximum(R, R_SMOOTH)).T

    def sigma_R(self, z: ArrayLike, R: ArrayLike) -> Array:
        """The rms linear density in spheres of radius R (Mpc), of shape (z, R)."""
        matter = self._tables.cosmology.matter
        return np.sqrt(
            matter.variance(
                checked("R", R, 0.01, _R_LARGEST, " Mpc"), checked("z", z, 0, Z_SOURCES)
            )
        )

    def conditional_sfrd(self, z: ArrayLike, R: float, delta: ArrayLike) -> Array:
        """SFRD(δ_R)/SFRD(0) in full (Eq. 15), which the model takes as exp(γ_R δ_R); (z, δ)."""
        clustering, delta = self._tables, checked("delta", delta, -1, 1)
        haloes = clustering.haloes_at(
            checked("z", z, Z_MIN, Z_SOURCES), clustering.geometry.grids.mass
        )
        rates = [rate * share for rate, share in galaxies_in(self._calculation.galaxies, haloes)]
        deltas = np.append(delta, 0.0)
        variance = self.sigma_R(z, as_number("R", R, "Mpc")) ** 2
        weight, _ = conditional_weight(
            haloes, self.options.conditional_hmf, variance, deltas[:, None]
        )
        sfrd = (1 + deltas) * np.einsum("zdm,zm->zd", weight, total(rates) * haloes.counts)
        return sfrd[:, :-1] / (sfrd[:, -1:] + TINY)

    def _absorbed(self, at: Snapshot) -> list[Array]:
        """Γ from each shell, for each emission, in erg/s per atom; shape (z, R)."""
        photons, cone, xrays = self._history.photons(), at.observers.light_cone, at.observers.xrays
        return [absorbed_shells(self._tables, photons, seen, cone, xrays) for seen in at.now().seen]

    def linear_window(self, z: ArrayLike, k: ArrayLike, quantity: str) -> Array:
        """W(k), the linear response of J_alpha, Gamma_X or T_X over that at k → 0; shape (z, k)."""
        at = self._at(z)
        k = np.append(wavenumbers(k, at.z), 1e-7)
        if quantity == "Gamma_X":
            windows = self._tables.geometry.node_windows(k)
            pairs = zip(self._absorbed(at), at.now().seen, strict=True)
            amplitude = total([absorbed * seen.bias for absorbed, seen in pairs]) @ windows
        elif quantity in ("J_alpha", "T_X"):
            amplitude = at.spectra().linear_amplitude(quantity, k)
        else:
            raise unknown_name("quantity", quantity, ["J_alpha", "Gamma_X", "T_X"])
        return amplitude[:, :-1] / (amplitude[:, -1:] + TINY)

    def shell_contribution(self, z: ArrayLike, R: ArrayLike, quantity: str) -> Array:
        """dJ_α/dln R in 1/cm²/s/Hz/sr, or dΓ_X/dln R in erg/s per atom; shape (z, R)."""
        at, R = self._at(z), checked("R", R, 1e-3, _R_LARGEST, " Mpc")
        shells = self._tables.geometry.shells
        if quantity == "J_alpha":
            per_mpc = lyman_profile(at.observers, at.now().seen, R)
        elif quantity == "Gamma_X":
            per_mpc = (
                total(self._absorbed(at))
                / shells.cell_weights.sum(axis=0)
                @ shells.interpolation(R).T
            )
        else:
            raise unknown_name("quantity", quantity, ["J_alpha", "Gamma_X"])
        return np.maximum(R * per_mpc, 0.0)
