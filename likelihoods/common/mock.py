"""The option `mock`, which replaces a likelihood's data by a fiducial model, for forecasts."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from zeus21_infer.errors import InputError, unknown_name
from zeus21_infer.numerics import Array

from . import check

_SETTINGS = ("params", "noise", "seed")


@dataclass(frozen=True)
class Mock:
    """Fiducial parameters, and whether and how to draw noise."""

    params: dict[str, float]
    noise: bool = False
    seed: int | None = None

    @classmethod
    def from_option(cls, value: object) -> "Mock | None":
        """Read `{params: {...}, noise: true, seed: 1}`. `true` means no params and no noise."""
        if value is None or value is False:
            return None
        settings = {} if value is True else value
        if not isinstance(settings, Mapping):
            example = "{params: {log10_L_X: 40}, noise: true, seed: 1}"
            raise InputError(f"'mock' must be a mapping such as {example}, not {value!r}.")
        if unknown := settings.keys() - set(_SETTINGS):
            key = min(unknown, key=str)
            raise unknown_name("setting of 'mock'", key, _SETTINGS)

        params = {} if settings.get("params") is None else settings["params"]
        if not isinstance(params, Mapping):
            raise InputError(f"'mock: params' must map names to numbers, not {params!r}.")
        noise, seed = (
            check.flag("mock: noise", settings.get("noise", False)),
            settings.get("seed"),
        )
        if seed is not None:
            seed = check.integer("mock: seed", seed)
        elif noise:
            raise InputError(
                "'mock' with noise needs a 'seed', so that every chain and every resumed run "
                "sees the same data."
            )
        numbers = {name: check.number(f"mock: params: {name}", params[name]) for name in params}
        return cls(numbers, noise, seed)

    def describe(self) -> str:
        """A phrase for the log."""
        at = ", ".join(f"{name} = {value:g}" for name, value in self.params.items())
        noise = f"with noise of seed {self.seed}" if self.noise else "without noise"
        return f"mock data {noise}{at and f', at {at}'}"

    def draw(self, sigma_or_cholesky: ArrayLike) -> Array:
        """Gaussian noise, from errors σ or from a covariance's lower Cholesky factor.

        It is zero without `noise`, and the same at every call with it.
        """
        scale = np.asarray(sigma_or_cholesky, dtype=float)
        if not self.noise:
            return np.zeros(len(scale))
        normal = np.random.default_rng(self.seed).standard_normal(len(scale))
        return scale @ normal if scale.ndim == 2 else scale * normal

    def counts(self, expected: Array) -> Array:
        """Poisson counts with `noise`, and otherwise those expected."""
        if not self.noise:
            return expected
        return np.random.default_rng(self.seed).poisson(expected).astype(float)


def with_fiducial(requirements: Mapping[str, Any], mock: Mock | None) -> dict[str, Any]:
    """A likelihood's requirements, and for a mock the model that makes its data."""
    return {**requirements, "fiducial": None} if mock else dict(requirements)


def labelled(name: str, mock: Mock | None) -> str:
    """The name of some data in a figure."""
    return f"{name} (mock)" if mock else name
