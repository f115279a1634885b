"""Do the posterior's intervals cover the truth as often as they claim?

Each trial draws parameters from the prior, simulates noisy power spectra and a noisy sky-averaged
spectrum there, and samples their posterior as the ready runs do. If likelihoods and sampler are
right, the share of the posterior that lies below the truth is uniform from trial to trial.

Usage: python benchmarks/calibration.py [--trials 100] [--samples 1000] [--seed 0]
"""

import argparse
import logging
import time
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from cobaya.model import Model, get_model
from cobaya.sampler import get_sampler
from cobaya.yaml import yaml_load, yaml_load_file
from scipy.stats import kstest
from tqdm import tqdm

LEVELS = (0.68, 0.95)
STARTING_DRAWS = 40
BURN_IN = 0.3
SAMPLER = Path(__file__).parents[1] / "yaml" / "blocks" / "mcmc.yaml"

# There is no `fractional_error`: errors that scale with the truth would give the truth away.
RUN = """
theory:
  classy: {extra_args: {non_linear: none}}
  zeus21_infer.Zeus21:
likelihood:
  power:
    class: zeus21_infer.likelihoods.PowerSpectrum
    z: [12, 15, 18]
    k: [0.15, 0.4]
    k_unit: 1/Mpc
    sigma: [[3, 15], [6, 30], [10, 60]]
    mock: true
  sky:
    class: zeus21_infer.likelihoods.GlobalSignal
    nu_min: 50
    nu_max: 130
    channel_width: 2
    sky_temperature: 1750
    foreground: linlog
    terms: 4
    noise: radiometer
    hours: 5
    T_receiver: 100
    mock: true
params:
  omega_b: 0.0223828
  omega_cdm: 0.1201075
  h: 0.6781
  A_s: 2.100549e-9
  n_s: 0.9660499
  log10_eps_star: {prior: {min: -1.3, max: -0.7}}
  log10_M_turn: {prior: {min: 7.8, max: 8.6}}
  log10_L_X: {prior: {min: 40, max: 41}}
"""


@dataclass(frozen=True)
class Trial:
    """One mock data set's posterior, held against its truth."""

    ranks: np.ndarray  # for each parameter, the share of the posterior below the truth
    density_rank: float  # the share of the posterior that is denser than the truth
    widths: np.ndarray  # standard deviations
    steps: int  # after burn-in


def simulate(model: Model, truth: dict[str, float], rng: np.random.Generator) -> None:
    """Give each likelihood a new mock. Building a new model would run CLASS again."""
    for likelihood in model.likelihood.values():
        likelihood.mock = {"params": truth, "noise": True, "seed": int(rng.integers(2**32))}
        likelihood.load()
        for name in list(vars(likelihood)):
            if isinstance(getattr(type(likelihood), name, None), cached_property):
                delattr(likelihood, name)


def sample(
    model: Model, start: np.ndarray, samples: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The points, weights and ln posteriors of a chain of the ready runs' sampler."""
    names = list(model.prior.params)
    model.prior.set_reference(dict(zip(names, start.tolist(), strict=True)))
    options = yaml_load_file(str(SAMPLER))["mcmc"] | {
        "measure_speeds": False,
        "max_samples": round(samples / (1 - BURN_IN)),
        "Rminus1_stop": 0,
        "seed": int(rng.integers(2**32)),
    }
    sampler = get_sampler({"mcmc": options}, model)
    sampler.run()
    chain = sampler.samples(skip_samples=BURN_IN).data
    return chain[names].to_numpy(), chain["weight"].to_numpy(), -chain["minuslogpost"].to_numpy()


def run_trial(model: Model, samples: int, rng: np.random.Generator) -> Trial:
    """Simulate and fit. The fit knows nothing of the truth, not even where it starts."""
    truth = model.prior.sample(random_state=rng)[0]
    simulate(model, dict(zip(model.prior.params, truth.tolist(), strict=True)), rng)

    start = max(model.prior.sample(STARTING_DRAWS, random_state=rng), key=model.logpost)
    points, weights, log_posterior = sample(model, start, samples, rng)
    return Trial(
        ranks=np.average(points < truth, axis=0, weights=weights),
        density_rank=float(np.average(log_posterior > model.logpost(truth), weights=weights)),
        widths=np.sqrt(np.diag(np.cov(points.T, aweights=weights))),
        steps=int(weights.sum()),
    )


def report(model: Model, trials: list[Trial]) -> str:
    """A table of how often each interval holds the truth, with binomial errors."""
    ranks = np.array([trial.ranks for trial in trials])
    density_ranks = np.array([trial.density_rank for trial in trials])
    widths = np.median([trial.widths for trial in trials], axis=0)
    narrowing = widths / np.sqrt(np.diag(model.prior.covmat()))

    def row(name: str, rank: np.ndarray, level_reached: np.ndarray, width: str) -> str:
        shares = [np.mean(level_reached < level) for level in LEVELS]
        cells = [f"{100 * p:.0f} ± {100 * np.sqrt(p * (1 - p) / len(rank)):.1f}" for p in shares]
        return f"| {name} | {' | '.join(cells)} | {kstest(rank, 'uniform').pvalue:.2f} | {width} |"

    levels = " | ".join(f"In the {level:.0%} interval, %" for level in LEVELS)
    return "\n".join(
        [
            f"| Parameter | {levels} | p of uniform ranks | σ over the prior's |",
            "|---" * (len(LEVELS) + 3) + "|",
            *(
                row(f"`{name}`", rank, np.abs(2 * rank - 1), f"{ratio:.2f}")
                for name, rank, ratio in zip(model.prior.params, ranks.T, narrowing, strict=True)
            ),
            row("All, by highest density", density_ranks, density_ranks, ""),
        ]
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--trials", type=int, default=100, help="mock data sets")
    parser.add_argument("--samples", type=int, default=1000, help="accepted steps of each chain")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    if args.trials < 1 or args.samples < 10 or args.seed < 0:
        parser.error("it needs 1 trial or more, 10 samples or more, and a seed of 0 or more.")

    model = get_model(yaml_load(RUN), debug=logging.ERROR)
    trials = [
        run_trial(model, args.samples, np.random.default_rng([args.seed, index]))
        for index in tqdm(range(args.trials), unit="trial")
    ]
    print(report(model, trials))
    print(
        f"\n{len(trials)} trials, a median of {np.median([trial.steps for trial in trials]):.0f} "
        f"steps after burn-in, {time.process_time() / 60:.1f} CPU minutes."
    )


if __name__ == "__main__":
    main()
