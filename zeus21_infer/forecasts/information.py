"""The Fisher matrix of any Cobaya run."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from cobaya.model import get_model
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from ..errors import InputError, unknown_name
from ..numerics import Array
from ..samplers.laplace import laplace_approximation
from ..samplers.normal_priors import NormalPriors
from ..workarounds.run_files import central_values, read_input
from .derivatives import Differences
from .fisher_matrix import FisherMatrix
from .quadratic import prior_width
from .truths import mock_of, true_values

POINTS = ("truth", "peak", "ref")
_MODEL_BLOCKS = ("theory", "likelihood", "params", "prior", "auto_params", "packages_path")
_TRIAL_POINTS = 60  # at which the Gaussian is compared with the posterior
_MOST_REJECTED = 0.1
_MOST_SCATTER = 3.0  # of ln p about the Gaussian's, above which that is no fair picture of it


def fisher(run: str | Path | Mapping[str, Any], at: str | None = None) -> FisherMatrix:
    """The Fisher matrix of a run, with its priors.

    Args:
        run: a YAML file as cobaya-run takes it, or the same input as a dict.
        at: where to take the derivatives: at the mocks' "truth", the posterior's "peak", or the
            run's "ref". The default is the truth if all the data are mocks without noise, and
            otherwise the peak.

    Example:
        >>> fisher("yaml/hera350.yaml").errors["log10_L_X"]
    """
    if at is not None and at not in POINTS:
        raise unknown_name("point for the derivatives", at, POINTS)
    info = run if isinstance(run, Mapping) else read_input(Path(run))
    if info.get("post"):
        raise InputError("it reweights a chain. Give a run's own input, with all its likelihoods.")
    if not info.get("likelihood"):
        raise InputError("the run has no 'likelihood' block, and so no Fisher matrix.")
    blocks = {name: info[name] for name in _MODEL_BLOCKS if info.get(name)}
    level = info.get("debug") or logging.WARNING
    progress = tqdm(desc="Fisher matrix", unit=" models", delay=10, disable=None, leave=False)
    with threadpool_limits(1), get_model(blocks, debug=level) as model, progress:
        return _fisher_of(model, at, progress.update)


def _fisher_of(model: Any, at: str | None, count: Callable[[], object]) -> FisherMatrix:
    names, info = list(model.prior.params), model.info()
    if not names:
        raise InputError("no parameter of the run has a prior, so there is nothing to forecast.")
    truths = true_values(info)
    mocks = [mock_of(options) for options in info["likelihood"].values()]
    is_ideal = all(mock and not mock.noise for mock in mocks) and truths.keys() == set(names)
    at = at or ("truth" if is_ideal else "peak")
    guess = _guessed_errors(model)
    if at == "truth":
        point = _true_point(model.prior, truths)
    elif at == "ref":
        point = central_values(model.prior)
    else:
        point = _peak(model, _start(model, truths), guess, count)

    differences = Differences(model, point, count)
    found, changes = differences.checked_expansion(guess)
    derived = np.array(list(model.parameterization.derived_params()), dtype=object)
    is_finite = np.isfinite(differences.derived) & np.isfinite(found.jacobian).all(axis=1)
    is_wanted = np.array([not name.startswith("chi2") for name in derived], dtype=bool)
    kept = is_finite & is_wanted
    matrix = FisherMatrix(
        info=info,
        names=names,
        at=at,
        point=point,
        # Elsewhere, the forecast is for data that would make `point` the best fit.
        slope=found.slope if at == "peak" else np.zeros(len(names)),
        fisher=found.fisher,
        step=found.step,
        step_changes=changes,
        derived_names=derived[kept].tolist(),
        derived_values=differences.derived[kept],
        jacobian=found.jacobian[kept],
    )
    cautions = [f"{name} has no value here, and is left out." for name in derived[~is_finite]]
    if at == "peak" or (at == "truth" and is_ideal):
        cautions += _departures(model, matrix)
    return replace(matrix, cautions=cautions)


def _guessed_errors(model: Any) -> Array:
    """Each parameter's `proposal`, or else a tenth of its prior's width."""
    infos = model.parameterization.sampled_params_info().values()
    pairs = zip(infos, model.prior.pdf, strict=True)
    return np.array([info.get("proposal") or prior_width(prior) / 10 for info, prior in pairs])


def _true_point(prior: Any, truths: Mapping[str, float]) -> Array:
    if missing := [name for name in prior.params if name not in truths]:
        raise InputError(
            f"the run's mocks give no single true value of {', '.join(missing)}. "
            "Take the derivatives at the peak, or at ref."
        )
    for name, pdf in zip(prior.params, prior.pdf, strict=True):
        low, high = pdf.support()
        if not low <= truths[name] <= high:
            raise InputError(
                f"the mock's {name} = {truths[name]:g} is outside its prior, {low:g} to "
                f"{high:g}. Widen the prior, or set it in the mock's `params`."
            )
    return np.array([truths[name] for name in prior.params])


def _start(model: Any, truths: Mapping[str, float]) -> Array:
    """The true values, and for other parameters their `ref`; or else any point that is allowed."""
    refs = zip(model.prior.params, central_values(model.prior), strict=True)
    start = np.array([truths.get(name, ref) for name, ref in refs])
    if np.isfinite(model.logpost(start)):
        return start
    return model.get_valid_point(1000, random_state=np.random.default_rng(0))[0]


def _peak(model: Any, start: Array, guess: Array, count: Callable[[], object]) -> Array:
    """The peak in the variables that make each prior a unit Gaussian.

    That is the best fit where the data constrain a parameter. Where they only limit it, the best
    fit would run to a corner of the priors, and this stays in the posterior's bulk.
    """
    priors = NormalPriors(model)

    def ln_density(y: Array) -> float:
        count()
        result = model.logposterior(priors.from_normal(y), return_derived=False)
        return priors.ln_density(y, result, temperature=1)

    y = priors.to_normal(start).clip(-4, 4)
    widths = np.minimum(guess / (priors.from_normal(y + 0.5) - priors.from_normal(y - 0.5)), 0.5)
    # One search may end early when it starts far off, so the next starts with its errors.
    for _ in range(5):
        before = ln_density(y)
        y, covariance = laplace_approximation(ln_density, y, widths)
        widths = 1 / np.sqrt(np.linalg.inv(covariance).diagonal())
        if ln_density(y) < before + 0.1:
            break
    return priors.from_normal(y)


def _departures(model: Any, matrix: FisherMatrix) -> list[str]:
    """Compare the Gaussian with the real posterior, at some of its own draws."""
    x = matrix.posterior.draw(_TRIAL_POINTS, np.random.default_rng(0))
    ln_ratio = np.array([model.logpost(row) for row in x]) - matrix.posterior.ln_density(x)
    accepted = np.isfinite(ln_ratio)
    cautions = []
    if (rejected := 1 - accepted.mean()) > _MOST_REJECTED:
        cautions.append(
            f"The model or the `prior` block rejects {rejected:.0%} of this Gaussian, which the "
            "errors do not allow for."
        )
    scatter = np.ptp(np.percentile(ln_ratio[accepted], [16, 84])) / 2 if accepted.any() else 0
    if scatter > _MOST_SCATTER:
        cautions.append(
            f"The posterior is not Gaussian: within the errors, ln p departs from a Gaussian's by "
            f"{scatter:.2g}. Confirm them with a chain."
        )
    return cautions
