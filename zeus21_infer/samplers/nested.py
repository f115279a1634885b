"""The Cobaya sampler that runs Nautilus."""

import math
import re
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any

import numpy as np
from cobaya import mpi
from cobaya.collection import SampleCollection
from cobaya.log import LoggedError
from cobaya.sampler import Sampler

from ..errors import InputError
from ..likelihoods.common import check as options
from ..numerics import Array
from ..results.atomic import replacing
from . import _plateau, evidence, workers
from .integrand import Integrand

try:
    import nautilus

    from . import checkpoint
except ImportError as error:
    # Reported by `initialize`. Raised here, Cobaya would say that there is no such sampler.
    _import_failure: ImportError | None = error
else:
    _import_failure = None

CHECKPOINT_EXTENSION = ".nautilus.h5"
FEWEST_LIVE_POINTS = 100
LARGEST_POOL = 100
# A run gives up if this many times `n_live` points have all been rejected.
_REJECTIONS_PER_LIVE_POINT = 20
# Relative to the largest. getdist ignores lighter rows too.
_LEAST_WEIGHT = 1e-30
_BOUNDS_BEFORE_STRETCHING = 5
# The external priors cost so little that training networks would not pay.
_PRIOR_SETTINGS = {"n_live": 1000, "n_networks": 0}
_PRIOR_GOAL = {"f_live": 0.5, "n_eff": 20_000, "discard_exploration": True}


class Nautilus(Sampler):
    """Importance nested sampling with Nautilus (Lange 2023), for ln Z and a weighted posterior.

    Nautilus.yaml describes the options.
    """

    file_base_name = "Nautilus"
    _at_resume_prefer_new = (
        *Sampler._at_resume_prefer_new,
        *("f_live", "n_eff", "max_evaluations", "checkpoint_every", "seed", "pool"),
    )

    n_live: int
    f_live: float
    n_eff: float
    n_networks: int
    discard_exploration: bool
    max_evaluations: float
    checkpoint_every: float
    pool: int | None
    sampler_type: str

    def initialize(self) -> None:
        with self._reporting():
            self._check_setting()
            self._check_options()
            self._integrand = Integrand(self.model)
        self._evaluate: workers.Evaluate = self._integrand.evaluate
        self._products: dict[str, Any] = {}
        if self.model.prior.d():
            self._start()

    def run(self) -> None:
        if not self.model.prior.d():
            self._take_the_one_point()
            return
        evaluate = self._integrand.evaluate
        # Once here, so that a pool inherits the tables, and ranks share the work of making them.
        if self.pool or mpi.more_than_one_process():
            self.model.logpost([prior.median() for prior in self.model.prior.pdf])
        if not mpi.is_main_process():
            self._products = workers.serve(evaluate)
            return
        sharing: AbstractContextManager[workers.Evaluate] = nullcontext(evaluate)
        if mpi.more_than_one_process():
            sharing = workers.across_ranks(evaluate, lambda: self._products)
        elif self.pool:
            sharing = workers.in_pool(evaluate, self.pool)
        with sharing as self._evaluate:
            self._integrate()

    def _take_the_one_point(self) -> None:
        """With nothing to sample, the normalised prior is one point, and Z is L there."""
        with self._reporting():
            point = np.empty((1, 0))
            (value,), records = self._integrand.evaluate(point)
            if value == -np.inf:
                raise InputError("Nothing is sampled, and the one point is rejected, so Z = 0.")
            log_L = float(self._integrand.unpack(records[0]).loglike)
            self._finish(evidence.Evidence(log_L, 0.0), point, np.ones(1), records)

    def _integrate(self) -> None:
        # Nautilus subtracts infinities for as long as it has only rejected points.
        with self._reporting(), np.errstate(invalid="ignore"):
            log_norm, norm_error = self._external_prior_norm()
            converged = self._sample()
            if not converged:
                self.log.warning(
                    "Stopped at max_evaluations, so ln Z and the posterior are not reliable. "
                    "Raise it and resume."
                )
                # Some shells may have no other points yet.
                self._run.discard_exploration = False
            result = evidence.Evidence(
                logZ=float(self._run.log_z - log_norm),
                logZstd=math.hypot(self._run.n_eff**-0.5, norm_error),
                converged=converged,
            )
            quantiles, log_weights, _, records = self._run.posterior(return_blobs=True)
            self._finish(result, self._integrand.points(quantiles), np.exp(log_weights), records)

    def _finish(
        self, result: evidence.Evidence, points: Array, weights: Array, records: Array
    ) -> None:
        self._products = {**vars(result), "sample": self._collect(points, weights, records)}
        if self.output and mpi.is_main_process():
            result.write(self._file(evidence.EXTENSION))
        self.mpi_info("ln Z = %.3f +/- %.3f", result.logZ, result.logZstd)

    def samples(
        self, combined: bool = False, skip_samples: float = 0, to_getdist: bool = False
    ) -> Any:
        """The weighted posterior, as a SampleCollection or getdist's MCSamples.

        The arguments are those of Cobaya's other samplers. There is one chain, with no burn-in.
        """
        if not self._products:
            raise LoggedError(self.log, "There are no samples until the sampler has run.")
        if skip_samples:
            self.log.warning("Nested sampling has no burn-in, so 'skip_samples' is ignored.")
        collection = self._products["sample"]
        return collection.to_getdist() if to_getdist else collection

    def products(self, **kwargs: Any) -> dict[str, Any]:
        """`logZ`, its error `logZstd`, `converged`, and the `sample` that `samples` gives."""
        return {**self._products, "sample": self.samples(**kwargs)}

    @classmethod
    def output_files_regexps(
        cls, output: Any, info: Any = None, minimal: bool = False
    ) -> list[tuple[re.Pattern[str], None]]:
        own = [output.prefix + end for end in (CHECKPOINT_EXTENSION, evidence.EXTENSION)]
        patterns = [output.collection_regexp(), *(re.compile(f"{re.escape(n)}$") for n in own)]
        return [(pattern, None) for pattern in patterns]

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        """Show what the user must correct as a message, without a traceback."""
        try:
            yield
        except InputError as error:
            raise LoggedError(self.log, "%s", error) from None

    def _check_setting(self) -> None:
        if _import_failure is not None:
            raise InputError(
                f"Nested sampling needs the 'nested' extra ({_import_failure}). Install it with "
                "`pip install '.[nested]'` in the checkout, or `pip install nautilus-sampler`."
            )
        if self.pool and mpi.more_than_one_process():
            raise InputError("Under MPI the ranks share the points already, so leave out 'pool'.")

    def _check_options(self) -> None:
        try:
            options.integer("n_live", self.n_live, FEWEST_LIVE_POINTS)
            options.integer("n_networks", self.n_networks)
            if self.pool is not None and options.integer("pool", self.pool, 1) > LARGEST_POOL:
                raise ValueError(f"'pool' must be at most {LARGEST_POOL}, the points of one batch.")
            options.positive("n_eff", self.n_eff)
            options.flag("discard_exploration", self.discard_exploration)
            options.non_negative("checkpoint_every", self.checkpoint_every)
            if self.max_evaluations != math.inf:
                options.positive("max_evaluations", self.max_evaluations)
            if options.positive("f_live", self.f_live) >= 1:
                raise ValueError(f"'f_live' must be below 1, not {self.f_live}.")
            if self.sampler_type != "nested":
                raise ValueError(f"'sampler_type' must stay nested, not {self.sampler_type!r}.")
        except ValueError as error:
            raise InputError(str(error)) from None

    def _set_rng(self) -> None:
        # Cobaya uses the seed before it calls `initialize`.
        try:
            if self.seed is not None:
                options.integer("seed", self.seed)
        except ValueError as error:
            raise LoggedError(self.log, "%s", error) from None
        super()._set_rng()

    def _file(self, extension: str) -> Path:
        return Path(self.output.folder, self.output.prefix + extension)

    def _common_settings(self) -> dict[str, Any]:
        sampled = self.model.parameterization.sampled_params_info().values()
        periodic = [index for index, info in enumerate(sampled) if info.get("periodic")]
        return {
            "prior": np.asarray,  # the integrand needs the quantiles themselves
            "n_dim": self._integrand.dimensions,
            "periodic": np.array(periodic) if periodic else None,
            "vectorized": True,
            "seed": self.random_state.integers(2**63),
        }

    def _settings(self) -> dict[str, Any]:
        def on_the_cube(quantiles: Array) -> workers.Evaluated:
            values, records = self._evaluate(self._integrand.points(quantiles))
            return values + self._integrand.log_jacobian(quantiles), records

        own = {"likelihood": on_the_cube, "n_live": self.n_live, "n_networks": self.n_networks}
        return self._common_settings() | own

    @mpi.from_root
    def _start(self) -> None:
        """Make a new run, or load the saved one."""
        settings = self._settings()
        if not self.output.is_resuming():
            self._run = nautilus.Sampler(**settings)
            return
        with self._reporting():
            path = self._file(CHECKPOINT_EXTENSION)
            self._run = checkpoint.restore(settings, self._integrand, path)
        self.log.info("Resuming after %d evaluations.", self._run.n_like)

    def _external_prior_norm(self) -> tuple[float, float]:
        """ln ∫ π_ext du, and its error."""
        if not self.model.prior.external:
            return 0.0, 0.0
        cube = Integrand(self.model)

        def on_the_cube(quantiles: Array) -> Array:
            return cube.log_external_prior(cube.points(quantiles)) + cube.log_jacobian(quantiles)

        def settings() -> dict[str, Any]:
            return self._common_settings() | _PRIOR_SETTINGS | {"likelihood": on_the_cube}

        run = nautilus.Sampler(**settings())
        while not self._advance(run, _PRIOR_GOAL, "the external priors"):
            run = self._reaching_the_tails(run, cube, settings)
        self.log.info("Normalising the external priors, whose ln mean is %.3f.", run.log_z)
        return run.log_z, run.n_eff**-0.5

    def _sample(self) -> bool:
        """Run to the goal or to `max_evaluations`, and say whether the goal was reached."""
        goal = {name: getattr(self, name) for name in ("f_live", "n_eff", "discard_exploration")}
        saved_at = time.monotonic()
        while True:
            converged = self._advance(self._run, goal, "the model")
            finished = converged or self._run.n_like >= self.max_evaluations
            if finished or time.monotonic() - saved_at >= self.checkpoint_every:
                self._save_progress()
                saved_at = time.monotonic()
            if finished:
                return converged
            self._run = self._reaching_the_tails(self._run, self._integrand, self._settings)

    def _reaching_the_tails(
        self, run: "nautilus.Sampler", cube: Integrand, settings: Callable[[], dict[str, Any]]
    ) -> "nautilus.Sampler":
        """`run`; or a new one on a stretched cube, if it is heading far into a prior's tail."""
        if run.explored:
            return run
        values = np.concatenate(run.log_l)
        # Until a few bounds have closed on it, the best point may be a stray.
        if len(run.bounds) < _BOUNDS_BEFORE_STRETCHING:
            return run
        if names := cube.stretch_towards(np.concatenate(run.points)[values.argmax()]):
            self.log.warning(
                "The posterior of %s lies far in its prior's tail. Starting again, to reach it.",
                ", ".join(names),
            )
            evaluations, run = run.n_like, nautilus.Sampler(**settings())
            run.n_like = evaluations
        return run

    def _advance(self, run: "nautilus.Sampler", goal: dict[str, Any], subject: str) -> bool:
        """Evaluate one batch of points, unless the goal has been reached. Say whether it now is."""
        converged = _plateau.advance(run, goal)
        patience = min(_REJECTIONS_PER_LIVE_POINT * self.n_live, self.max_evaluations)
        if not run.explored and run.n_like >= patience and run.log_z == -np.inf:
            raise InputError(
                f"All {run.n_like} points drawn from the priors were rejected by {subject}. "
                "Narrow the priors to where there is support, or raise 'n_live'."
            )
        return converged

    def _save_progress(self) -> None:
        run = self._run
        if self.output:
            checkpoint.save(run, self._integrand, self._file(CHECKPOINT_EXTENSION))
        if run.explored:
            stage = f"sampling, n_eff = {run.n_eff:.0f} of {self.n_eff:g}"
        else:
            stage = f"exploring, f_live = {run.f_live:.3f}, to fall to {self.f_live:g}"
        self.log.info("%d evaluations: %s.", run.n_like, stage)

    def _collect(self, points: Array, weights: Array, records: Array) -> SampleCollection:
        """The weighted points, which are also written as the run's one chain."""
        kept = weights > _LEAST_WEIGHT * weights.max()

        def filled(**destination: Any) -> SampleCollection:
            collection = SampleCollection(self.model, name="1", sample_type="nested", **destination)
            for point, record, weight in zip(
                points[kept], records[kept], weights[kept], strict=True
            ):
                collection.add(point, logpost=self._integrand.unpack(record), weight=weight)
            return collection

        if not self.output or not mpi.is_main_process():
            return filled()
        chain, _ = self.output.prepare_collection(name="1")
        with replacing(chain) as partial:
            collection = filled(output=self.output, file_name=str(partial))
            collection.out_update()
        collection.file_name = chain
        return collection
