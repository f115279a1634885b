"""A likelihood that is linear in three parameters, and its posterior in closed form."""

import numpy as np
from cobaya import run

from zeus21_infer.likelihoods import DataLikelihood, Pointwise

NAMES = ["a", "b", "c"]
PRIOR_WIDTH = 1.5


class Bare(DataLikelihood):
    """Gaussian data about `design` @ (a, b, c). It gives ln L and nothing else."""

    design: list | None = None
    data: list | None = None
    covariance: list | None = None
    sets: list | None = None
    params = dict.fromkeys(NAMES)

    def load(self):
        self.A, self.y, self.C = map(np.array, (self.design, self.data, self.covariance))
        self.precision = np.linalg.inv(self.C)

    def residual(self):
        return self.y - self.A @ self.provider.get_param(NAMES)

    def logp(self, **_):
        return -self.residual() @ self.precision @ self.residual() / 2


class WithChi2(Bare):
    def chi2(self):
        return -2 * self.logp(), len(self.y)


class WithPoints(Bare):
    def pointwise(self):
        return Pointwise.correlated(self.residual(), self.C, data_sets=self.sets)


class Mistaken(Bare):
    def pointwise(self):
        return Pointwise.correlated(self.residual(), 2 * self.C)


def simulated(count, rng, truth, correlation=0.0, scale=0.3):
    """The design, data and covariance of one data set."""
    A = scale * rng.standard_normal((count, 3))
    C = correlation ** np.abs(np.subtract.outer(range(count), range(count)))
    return A, A @ truth + np.linalg.cholesky(C) @ rng.standard_normal(count), C


def entry(kind, data_set, **options):
    given = dict(zip(["design", "data", "covariance"], (x.tolist() for x in data_set), strict=True))
    return {"class": f"{__name__}.{kind}", **given, **options}


def sample(output, likelihood, rows=3000, sampler=None, **blocks):
    """A chain of these likelihoods, with the derived parameter `total` = a + b."""
    prior = {"prior": {"dist": "norm", "loc": 0, "scale": PRIOR_WIDTH}, "ref": 0, "proposal": 0.5}
    params = {name: dict(prior) for name in NAMES} | {"total": {"derived": "lambda a, b: a + b"}}
    jumps = {"callback_function": "import_module('zeus21_infer').add_jumps", "callback_every": 1}
    mcmc = {"max_samples": rows, "Rminus1_stop": 0, "seed": 1, "measure_speeds": False, **jumps}
    info = {"likelihood": likelihood, "params": params, "sampler": sampler or {"mcmc": mcmc}}
    run(info | {"output": str(output), **blocks})
    return output


def estimate(data_sets, prior_width=PRIOR_WIDTH):
    """The mean and the covariance of the posterior."""
    fisher, weighted = np.eye(3) / prior_width**2, np.zeros(3)
    for A, y, C in data_sets:
        fisher, weighted = (
            fisher + A.T @ np.linalg.solve(C, A),
            weighted + A.T @ np.linalg.solve(C, y),
        )
    return np.linalg.solve(fisher, weighted), np.linalg.inv(fisher)


def divergence(first, second):
    """KL(first ‖ second), of Gaussians given by their means and covariances."""
    (m, S), (n, T) = ((np.atleast_1d(m), np.atleast_2d(S)) for m, S in (first, second))
    ratio = np.linalg.solve(T, S)
    shift = (m - n) @ np.linalg.solve(T, m - n)
    return (np.trace(ratio) - len(m) + shift - np.linalg.slogdet(ratio)[1]) / 2


def rows_of(data_set, rows):
    A, y, C = data_set
    return A[rows], y[rows], C[np.ix_(rows, rows)]


def difference(data_set, others):
    """Q between the set's own estimate and that of the others with the prior."""
    (m, S), (n, T) = estimate([data_set], np.inf), estimate(others)
    return (m - n) @ np.linalg.solve(S + T, m - n)
