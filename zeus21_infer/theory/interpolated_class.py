"""`interpolate_cosmology`: polynomials through a few exact runs answer for Cobaya's classy."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
from cobaya.theories.classy import classy

from ..caching import cached_property
from ..cosmology.interpolated import Arrays, CosmologyPolynomials, from_arrays
from ..cosmology.polynomials import fitting_points, points_needed
from ..cosmology.universe import Cosmology
from ..errors import InputError
from ..model import Model
from ..numerics import Array
from ..results.gaps import with_gaps
from . import class_products
from .class_inputs import class_settings
from .class_ranges import ClassRanges
from .class_runs import ClassRuns
from .rejections import stopping_on_bad_input

DEGREES = (2, 3, 4, 5)
MOST_RUNS = 500
CHECKS = 6  # exact runs that no fit uses: two opposite corners of the priors, and random points
# The largest errors allowed at any of those. All are relative, but for the CMB's χ².
TOLERANCES = {"Delta2_21": 5e-3, "T21": 5e-3, "UVLF": 5e-3, "CMB spectra": 1.0, "CMB lensing": 5e-3}
OTHER_TOLERANCE = 1e-3  # of distances and derived parameters
_Z, _K = np.array([6.0, 8.0, 10.0, 13.0, 16.0, 20.0]), np.geomspace(0.05, 1.0, 5)


def model_errors(exact: Model, other: Model) -> dict[str, float]:
    """How far apart they are at the default astrophysics.

    Δ² counts by its median, since it dips steeply wherever T21 changes sign.
    """

    def outputs(model: Model) -> tuple[Array, Array, Array]:
        signal = model.run()
        with model.physics.silenced():
            power = with_gaps(partial(signal.Delta2_21, k=_K), _Z, len(_K))
            return (
                power,
                with_gaps(signal.T21, _Z),
                with_gaps(lambda z: signal.UVLF(z, -19), _Z[:3]),
            )

    def relative(true: Array, values: Array, scale: Array | float) -> Array:
        known = np.abs(true) > 0  # neither zero nor NaN
        return np.abs((values - true) / np.where(known, scale, 1.0))[known]

    (power, T21, phi), (other_power, other_T21, other_phi) = outputs(exact), outputs(other)
    in_power = relative(power, other_power, power)
    return {
        "Delta2_21": float(np.median(in_power)) if in_power.size else 0.0,
        "T21": relative(T21, other_T21, np.abs(np.nan_to_num(T21)).max()).max(initial=0.0),
        "UVLF": relative(phi, other_phi, phi).max(initial=0.0),
    }


class InterpolatedClass:
    """Stands in for the `calculate` of the classy that the `CosmologyTables` `tables` read.

    The exact runs are made, or read from disk, when it is first called.
    """

    def __init__(self, tables: Any) -> None:
        run, boltzmann = tables.provider.model, tables.boltzmann
        self._tables, self._boltzmann = tables, boltzmann
        self._runs = ClassRuns(tables)
        self._has_left_the_box = False
        with _refusing():
            self.ranges = ClassRanges(run, boltzmann)
            if self.ranges.names:
                class_products.check_can_be_interpolated(run, boltzmann)
                if type(boltzmann).calculate is not classy.calculate:
                    raise InputError(f"{boltzmann} has a `calculate` of its own.")

    def calculate(self, state: dict[Any, Any], want_derived: bool = True, **params: Any) -> Any:
        """Fill one of classy's states. Outside the box that was fitted, CLASS itself does."""
        point = self.ranges.point_of(params)
        if point is None:
            if not self._has_left_the_box:
                self._tables.log.info("CLASS runs at %s, outside the interpolated range.", params)
            self._has_left_the_box = True
            return classy.calculate(self._boltzmann, state, want_derived, **params)
        state["cosmology"], products = self._interpolated(self._polynomials, point, params)
        state.update(products)
        return True

    def _interpolated(
        self, polynomials: CosmologyPolynomials, point: Array, params: Mapping[str, Any]
    ) -> tuple[Cosmology, dict[str, Any]]:
        settings = class_settings(self._boltzmann, params)
        cosmology, arrays = polynomials.at(point, settings, self._tables.class_tables.module)
        return cosmology, class_products.as_state(arrays)

    @cached_property
    def _polynomials(self) -> CosmologyPolynomials:
        """Those of the lowest degree that passes the checks."""
        log, ranges = self._tables.log, self.ranges
        checks = np.random.default_rng(1).uniform(-1, 1, (CHECKS, len(ranges.names)))
        checks[:2] = np.sign(checks[0]) * [[1.0], [-1.0]]
        self._tables.mpi_info("Interpolating CLASS in %s.", ", ".join(ranges.names))
        with stopping_on_bad_input(log), _refusing():
            exact = self._runs.at([*map(ranges.params_at, checks)], "CLASS, for the checks")
            for degree in (d for d in DEGREES if points_needed(ranges.detail, d) <= MOST_RUNS):
                points = fitting_points(ranges.detail, degree)
                runs = self._runs.at([*map(ranges.params_at, points)], f"CLASS, to degree {degree}")
                polynomials = CosmologyPolynomials(
                    points, runs, degree, ranges.shaping, ranges.detail
                )
                errors = self._largest_errors(polynomials, checks, exact)
                shares = {n: e / TOLERANCES.get(n, OTHER_TOLERANCE) for n, e in errors.items()}
                shown = ", ".join(f"{n} {errors[n]:.2g}" for n in errors if n in TOLERANCES)
                message = "Degree %d, from %d runs. Its largest errors at %d others: %s."
                self._tables.mpi_info(message, degree, len(points), CHECKS, shown)
                failed = [name for name, share in shares.items() if not share <= 1]
                if not failed:
                    return polynomials
            raise InputError(
                f"at degree {degree}, its error in {failed[0]} is {shares[failed[0]]:.3g} times "
                f"what is allowed. Narrow the priors of {', '.join(ranges.names)}."
            )

    def _largest_errors(
        self, polynomials: CosmologyPolynomials, checks: Array, exact: list[Arrays]
    ) -> dict[str, float]:
        found = []
        for point, arrays in zip(checks, exact, strict=True):
            cosmology, products = self._interpolated(
                polynomials, point, self.ranges.params_at(point)
            )
            true = from_arrays(arrays, cosmology.settings, cosmology.class_module)
            physics = self._tables.physics
            errors = model_errors(*(Model.from_physics(physics, c) for c in (true, cosmology)))
            found.append(
                errors | class_products.product_errors(class_products.as_state(arrays), products)
            )
        return {name: float(np.max([errors[name] for errors in found])) for name in found[0]}


@contextmanager
def _refusing() -> Iterator[None]:
    """Give each refusal its subject, and the way out."""
    try:
        yield
    except InputError as reason:
        raise InputError(
            f"interpolate_cosmology cannot serve this run: {reason} Without that option, CLASS "
            "runs at each step."
        ) from None
