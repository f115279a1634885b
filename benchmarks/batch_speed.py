"""Each model in a batch, beside the same points one at a time.

    python benchmarks/batch_speed.py

A model is that of speed.py, with five parameters new at each point. The two ways take turns, so
that they meet the same load, and each figure is the median of the rounds' CPU times on one thread.
"""

import logging
import time
from statistics import median

import numpy as np
from against_release import SOFT, drawn
from measure import peak_memory
from threadpoolctl import threadpool_limits

from zeus21_infer import Model

POINTS, ROUNDS = 120, 7
Z, Z_POWER, K = np.geomspace(5, 35, 64), np.linspace(7, 21, 8), np.geomspace(0.05, 1.0, 16)
MODELS = {
    "The paper's": {},
    "`preset: physical`, with `refine: false`": {"preset": "physical", "refine": False},
    "`preset: physical`": {"preset": "physical"},
}


def in_a_loop(model: Model, points: dict[str, np.ndarray]) -> None:
    for values in zip(*points.values(), strict=True):
        signal = model.run(**dict(zip(points, values, strict=True)))
        signal.T21(Z), signal.Delta2_21(Z_POWER, K)


def in_a_batch(model: Model, points: dict[str, np.ndarray]) -> None:
    model.run_many(points, T21={"z": Z}, Delta2_21={"z": Z_POWER, "k": K}, progress=False)


def main() -> None:
    print("| Model | One at a time, ms | In a batch, ms | Peak MB so far |\n|---|--:|--:|--:|")
    for label, options in MODELS.items():
        model, times = Model(**options), {in_a_loop: [], in_a_batch: []}
        for _ in range(ROUNDS):
            points = drawn(SOFT, POINTS)
            for compute, found in times.items():
                start = time.process_time()
                compute(model, points)
                found.append(1e3 * (time.process_time() - start) / POINTS)
        loop, batch = map(median, times.values())
        print(f"| {label} | {loop:.2f} | {batch:.2f} | {peak_memory():.0f} |", flush=True)


if __name__ == "__main__":
    logging.getLogger("zeus21_infer").setLevel(logging.ERROR)
    with threadpool_limits(1):
        main()
