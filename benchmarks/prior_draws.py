"""Draw models from the priors of a ready run, and check that their outputs are possible.

Every output must be finite, and smooth in the parameters and in redshift. The variance of x_HI,
∫ dln k Δ², cannot exceed x_HI (1 − x_HI).
"""

import argparse

import numpy as np
from cases import READY_RUNS
from cobaya.yaml import yaml_load_file

from zeus21_infer import Model, Signal, UnphysicalModel
from zeus21_infer.numerics import Array

Z, K = np.array([5.5, 6.5, 7.5, 9.0, 10.5, 12.5, 15.0, 19.0, 25.0]), np.geomspace(0.005, 2.5, 60)
STEP = 1e-4  # of each prior's width


def variance_over_bound(signal: Signal, z: Array = Z) -> Array:
    """Zero where no gas is left."""
    x = signal.x_HI(z)
    variance = np.trapezoid(signal.component_power(z, K, "x_HI"), np.log(K))
    return np.where(x > 1e-4, variance / (x * (1 - x) + 1e-30), 0.0)


def outputs(signal: Signal) -> Array:
    """x_HI, and T21 and Δ² on scales that are linear below 10 mK and 1 mK²; a row for each z."""
    power = signal.Delta2_21(Z, K[25:50:6], "line_of_sight")
    return np.column_stack([signal.x_HI(Z), np.arcsinh(signal.T21(Z) / 10), np.arcsinh(power)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run", nargs="?", default="joint")
    parser.add_argument("--draws", type=int, default=10_000)
    options = parser.parse_args()
    info = yaml_load_file(str(READY_RUNS / f"{options.run}.yaml"))
    model = Model(**info["theory"]["zeus21_infer.Zeus21"])
    priors = {
        n: p["prior"] for n, p in info["params"].items() if isinstance(p, dict) and "prior" in p
    }
    low, high = np.transpose([(prior["min"], prior["max"]) for prior in priors.values()])
    random, excess, kinks, refused = np.random.default_rng(0), [], [], 0
    for draw in range(options.draws):
        u, direction = random.uniform(STEP, 1 - STEP, len(low)), random.choice([-1, 1], len(low))
        # One draw in ten is also moved either way. A jump shows in the second difference.
        points = [u] if draw % 10 else [u, u - STEP * direction, u + STEP * direction]
        try:
            signals = [
                model.run(**dict(zip(priors, low + (high - low) * p, strict=True))) for p in points
            ]
            found = np.array([outputs(signal) for signal in signals])
            excess.append(variance_over_bound(signals[0]).max())
        except UnphysicalModel:
            refused += 1
            continue
        if not np.isfinite([*found.ravel(), excess[-1]]).all():
            raise SystemExit(f"An output is not finite at {signals[0].params}.")
        if len(found) == 3:
            kinks.append(np.abs(found[1] + found[2] - 2 * found[0]).max())
    print(f"{len(excess)} draws are finite, and {refused} are refused as unphysical.")
    print("In the median, at 99% and at worst:")
    print("  the variance of x_HI over its bound:", np.quantile(excess, [0.5, 0.99, 1]).round(2))
    print("  the largest second difference:", np.quantile(kinks, [0.5, 0.99, 1]).round(5))


if __name__ == "__main__":
    main()
