"""How far a run's priors let each of CLASS's parameters range."""

from collections.abc import Mapping
from copy import deepcopy
from itertools import product
from typing import Any

import numpy as np

from ..cosmology.universe import PRIMORDIAL
from ..errors import InputError
from ..numerics import Array

MOST_PARAMETERS = 9
_TAIL = 3e-7  # an unbounded prior is followed to 5σ
# What CLASS computes is near a power of each of these.
_LOGARITHMIC = {"A_s", "sigma8", "S8", "omega_b", "omega_cdm", "Omega_b", "Omega_cdm", "h", "H0"}
# Its pressure changes P(k) too little to matter, but it moves a row of bumps along the EE spectrum.
_REIONIZATION = {"tau_reio", "z_reio"}
_NOT_SHAPING = {*PRIMORDIAL, "sigma8", "S8", "r", *_REIONIZATION}


def _ends_and_middle(prior: Any) -> list[float]:
    ends = np.where(np.isfinite(prior.support()), prior.support(), prior.ppf([_TAIL, 1 - _TAIL]))
    return [*ends, prior.median()]


class ClassRanges:
    """The box that holds the priors of the classy component `boltzmann`, as the cube [−1, 1]ᵈ.

    Attributes:
        names: the parameters that vary.
        shaping: whether each changes the expansion or the transfer functions.
        detail: how many powers of each count as one degree of a polynomial.
    """

    def __init__(self, run: Any, boltzmann: Any) -> None:
        if passed_on := ", ".join(sorted(boltzmann.input_params_extra)):
            raise InputError(f"another theory computes {passed_on}, so its range is not known.")
        parameterization, inputs = deepcopy(run.parameterization), set(boltzmann.input_params)
        feeds = parameterization.sampled_input_dependence()
        priors = dict(zip(run.prior.params, run.prior.pdf, strict=True))
        sampled = [name for name in priors if inputs & {name, *feeds[name]}]
        if len(sampled) > MOST_PARAMETERS:
            raise InputError(
                f"CLASS has {len(sampled)} free parameters, of {MOST_PARAMETERS} allowed."
            )
        middle = {name: prior.median() for name, prior in priors.items()}
        corners = [
            dict(parameterization.to_input(middle | dict(zip(sampled, values, strict=True))))
            for values in product(*(_ends_and_middle(priors[name]) for name in sampled))
        ]
        self._fixed = {name: corners[0][name] for name in boltzmann.input_params}
        self.names = [n for n in sorted(inputs) if any(c[n] != corners[0][n] for c in corners)]
        values = np.array([[corner[name] for name in self.names] for corner in corners])
        if not np.isfinite(values).all():
            raise InputError("a parameter of CLASS is infinite at the edge of the priors.")
        settings = [boltzmann.translate_param(name) for name in self.names]
        self.shaping = [setting not in _NOT_SHAPING for setting in settings]
        has_spectra = "Cl" in boltzmann.extra_args["output"]
        self.detail = [3 if has_spectra and name in _REIONIZATION else 1 for name in settings]
        self._in_logs = np.isin(settings, list(_LOGARITHMIC)) & (values.min(axis=0) > 0)
        self._low, self._high = self._scaled(values.min(axis=0)), self._scaled(values.max(axis=0))

    def _scaled(self, values: Array) -> Array:
        return np.log(np.maximum(values, 0) + 1e-300, out=values.astype(float), where=self._in_logs)

    def point_of(self, params: Mapping[str, float]) -> Array | None:
        """Where these parameters of CLASS lie in the cube, or None if they are outside it."""
        if any(params[n] != value for n, value in self._fixed.items() if n not in self.names):
            return None
        values = self._scaled(np.array([params[name] for name in self.names]))
        point = 2 * (values - self._low) / (self._high - self._low) - 1
        return point.clip(-1, 1) if np.all(np.abs(point) < 1 + 1e-9) else None

    def params_at(self, point: Array) -> dict[str, Any]:
        """The parameters of CLASS at a point of the cube, rounded so that all machines agree."""
        values = self._low + (point + 1) / 2 * (self._high - self._low)
        values = np.exp(values, out=values, where=self._in_logs)
        rounded = (float(f"{value:.11g}") for value in values)
        return self._fixed | dict(zip(self.names, rounded, strict=True))
