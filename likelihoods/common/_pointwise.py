"""A likelihood's ln L, point by point, which is what a diagnosis of a fit reads."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import solve_triangular
from scipy.special import log_ndtr

from zeus21_infer.numerics import Array

from .data_points import UPPER_LIMIT, DataPoints

_PLACES = {"k": "1/Mpc", "M_UV": "", "number_density": "1/Mpc³", "nu": "MHz", "ell": ""}
_PLACES |= {"E_min": "keV", "E_max": "keV", "r": "Mpc", "R": "Mpc"}


@dataclass(frozen=True, kw_only=True, eq=False)
class Pointwise:
    """How each data point fits the current model. Only `ln_L` is required.

    Attributes:
        ln_L: Each point's, up to a constant. If the points are correlated, it is given the others.
        pull: (data − model)/σ, or whatever is then a unit Gaussian at the true parameters.
        kind: 0 for a measurement, −1 for an upper limit and +1 for a lower one.
        names: What to call each point.
        data_sets: The data set of each point, if the likelihood holds several.
        z, k: For 21-cm data, the redshifts and any wavenumbers, in 1/Mpc.
        total, of_sets, scores: What `correlated` fills in. They are ln L of all the points, that of
            each data set given the others, and pulls that are independent within each set.
        marginalised: The number of linear terms that were fitted out of the `scores`.
    """

    ln_L: ArrayLike
    pull: ArrayLike | None = None
    kind: ArrayLike = 0
    names: Sequence[str] | None = None
    data_sets: Sequence[str] | None = None
    z: ArrayLike | None = None
    k: ArrayLike | None = None
    total: float | None = None
    of_sets: Mapping[str, float] = field(default_factory=dict)
    scores: ArrayLike | None = None
    marginalised: int = 0

    @classmethod
    def correlated(cls, residual: ArrayLike, covariance: ArrayLike, **fields: Any) -> "Pointwise":
        """Of Gaussian data, with r = data − model and covariance C. `fields` may name them.

        With Λ = C⁻¹ and g = Λr, any subset B has, given the rest and up to a constant,
        ln L = −½ g_Bᵀ Λ_BB⁻¹ g_B + ½ ln det Λ_BB.
        """
        r, precision = np.asarray(residual, float), np.linalg.inv(np.asarray(covariance, float))
        g, scores, of_sets = precision @ r, np.empty(len(r)), {}
        for name, rows in rows_by_set(fields.get("data_sets"), len(r)).items():
            factor = np.linalg.cholesky(precision[np.ix_(rows, rows)])
            scores[rows] = solve_triangular(factor, g[rows], lower=True, check_finite=False)
            of_sets[name] = np.log(factor.diagonal()).sum() - scores[rows] @ scores[rows] / 2
        pull = g / np.sqrt(precision.diagonal())
        return cls(
            ln_L=(np.log(precision.diagonal()) - pull**2) / 2,
            pull=pull,
            total=(np.linalg.slogdet(precision)[1] - r @ g) / 2,
            of_sets=of_sets,
            scores=scores,
            **fields,
        )


def rows_by_set(data_sets: ArrayLike | None, count: int) -> dict[str, np.ndarray]:
    """Which of so many points each data set holds. Without sets, one called "" holds them all."""
    labels = np.asarray([""] * count if data_sets is None else data_sets, dtype=str)
    return {name: labels == name for name in dict.fromkeys(labels.tolist())}


def upper_limits(data: Array, prediction: Array, variance: Array, **fields: Any) -> Pointwise:
    """The terms of `upper_limit_loglike`."""
    pull = (data - prediction) / np.sqrt(variance)
    fields["kind"] = UPPER_LIMIT
    return Pointwise(ln_L=log_ndtr(pull), pull=pull, **fields)


def described(sets: Sequence[DataPoints]) -> dict[str, Any]:
    """The `names`, `data_sets` and `kind` of these points, joined end to end."""
    names, labels = [], []
    for points in sets:
        given = {n: c for n, c in points.columns().items() if n in _PLACES}
        for row, z in enumerate(points.z):
            parts = [f"z = {z:.4g}"] * bool(z)
            parts += [f"{n} = {c[row]:.3g} {_PLACES[n]}".strip() for n, c in given.items()]
            names.append(", ".join(parts) or points.quantity)
            labels.append(points.label)
    return {"names": names, "data_sets": labels, "kind": np.concatenate([p.kind for p in sets])}
