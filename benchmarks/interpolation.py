"""The accuracy and the cost of `interpolate_cosmology`, and what reuse saves a step.

    python benchmarks/interpolation.py

It frees four cosmological parameters in yaml/joint.yaml. The exact values are those of the same run
without the option, at random cosmologies.
"""

import logging
import time
from statistics import median
from typing import Any

import numpy as np
from cobaya import get_model
from measure import peak_memory
from scaling import ready_run

PRIORS = {
    "omega_b": (0.021, 0.024),
    "omega_cdm": (0.11, 0.13),
    "h": (0.64, 0.72),
    "n_s": (0.93, 1.0),
}
YIELDS = ("log10_f_esc", "log10_L_X", "E0_X")
Z, K = np.geomspace(6, 25, 12), np.geomspace(0.05, 1.0, 8)
POINTS, ROUNDS, STEPS = 12, 15, 10


def free_cosmology(interpolate: bool) -> Any:
    info = ready_run("joint")
    info["params"] |= {name: {"prior": {"min": a, "max": b}} for name, (a, b) in PRIORS.items()}
    info["theory"]["zeus21_infer.Zeus21"]["interpolate_cosmology"] = interpolate
    return get_model(info)


def random_point(model: Any, rng: np.random.Generator) -> dict[str, float]:
    values = model.prior.reference(warn_if_no_ref=False, random_state=rng)
    return dict(zip(model.prior.params, values, strict=True))


def power_and_loglike(model: Any, point: dict[str, float]) -> tuple[np.ndarray, float]:
    loglike = model.loglike(point, return_derived=False)
    return model.theory["zeus21_infer.Zeus21"].get_Delta2_21(Z, K), loglike


def step_seconds(model: Any, rng: np.random.Generator) -> list[float]:
    """In the yields alone, in all the astrophysics, and in every parameter."""
    start = random_point(model, rng)
    blocks = [YIELDS, start.keys() - PRIORS.keys(), start]
    rounds = []
    for _ in range(ROUNDS):
        rounds.append([])
        for block in blocks:
            model.logposterior(start)
            points = [random_point(model, rng) for _ in range(STEPS)]
            begun = time.process_time()
            for point in points:
                model.logposterior(start | {name: point[name] for name in block})
            rounds[-1].append((time.process_time() - begun) / STEPS)
    return [median(times) for times in zip(*rounds, strict=True)]


def main() -> None:
    logging.disable(logging.WARNING)
    rng = np.random.default_rng(0)
    fast = free_cosmology(interpolate=True)
    yields, astrophysics, cosmology = step_seconds(fast, rng)
    memory, exact = peak_memory(), free_cosmology(interpolate=False)
    errors, shifts, seconds = [], [], []
    for point in (random_point(fast, rng) for _ in range(POINTS)):
        power, loglike = power_and_loglike(fast, point)
        begun = time.process_time()
        true_power, true_loglike = power_and_loglike(exact, point)
        seconds.append(time.process_time() - begun)
        errors.append(np.abs(power[true_power > 0] / true_power[true_power > 0] - 1))
        shifts.append(abs(loglike - true_loglike))
    every = np.concatenate(errors)
    print(
        f"An astrophysical step takes {1e3 * astrophysics:.2f} ms. In those units:\n"
        f"  X-rays and escape {yields / astrophysics:.2f}, interpolated cosmology "
        f"{cosmology / astrophysics:.1f}, exact {median(seconds) / astrophysics:.0f}\n"
        f"  Error in Delta2: median {np.median(every):.4%}, in the worst cosmology "
        f"{max(map(np.median, errors)):.4%}, at the worst z and k {every.max():.3%}\n"
        f"  Largest error in ln L: {max(shifts):.3f}. Peak memory so far: {memory:.0f} MB"
    )


if __name__ == "__main__":
    main()
