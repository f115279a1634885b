"""Measure one case in this process, and print the figures as a last line of JSON.

speed.py runs this once per case, so that no case inherits another's imports, caches or memory.
Usage: python benchmarks/measure.py <case> <CPU seconds to spend on repeated models>
"""

import json
import random
import resource
import sys
import time

from cases import CASES


def peak_memory() -> float:
    """The largest resident size of this process so far, in MB."""
    bytes_per_unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * bytes_per_unit / 1e6


def measure(case: str, seconds: float) -> dict[str, float]:
    """CPU seconds to start up and per later model, the number of models, and peak memory in MB."""
    step = CASES[case]()
    step(40.0)
    start_up = time.process_time()  # counted from the start of the interpreter

    # Every model is new, so that no cache of results can answer for it.
    draws = random.Random(0)
    models, elapsed = 0, 0.0
    while models == 0 or elapsed < seconds:
        step(draws.uniform(39.5, 41.0))
        models += 1
        elapsed = time.process_time() - start_up
    return {
        "start_up": start_up,
        "model": elapsed / models,
        "models": models,
        "memory": peak_memory(),
    }


if __name__ == "__main__":
    print("\n" + json.dumps(measure(sys.argv[1], float(sys.argv[2]))))
