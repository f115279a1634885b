"""The speed of one model, of a batch and of a step in cosmology, beside release b529093.

    python benchmarks/against_release.py [--commit COMMIT] [CASE ...]

A model is Δ² at 8 redshifts and 16 wavenumbers, with new galaxies and X-rays, and all the gas
physics that the release had. The two codes take turns, so that they meet the same load, and each
figure is the median over the rounds of CPU time on one thread.
"""

import argparse
import logging
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from itertools import cycle
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
from against_commit import ROOT, export, one_round
from cobaya import get_model
from cobaya.yaml import yaml_load_file
from speed import THREAD_VARIABLES

import zeus21_infer

GAS = {
    "fluctuations": "haloes",
    "shot_noise": True,
    "xrays_through_bubbles": True,
    "deposition": "furlanetto_stoever",
    "self_absorption": True,
    "lyman_lines": True,
    "collisions": True,
    "lyman_alpha_heating": True,
}
POWER = {"z": np.linspace(7, 21, 8), "k": np.geomspace(0.05, 1.0, 16)}
RANGES = {"log10_eps_star": (-1.3, -0.7), "alpha_star": (0.4, 0.6), "log10_L_X": (39.5, 41.0)}
COSMOLOGY = {"omega_b": (0.021, 0.024), "omega_cdm": (0.11, 0.13), "h": (0.64, 0.72)}
ROUNDS, BATCH = 15, 200
RNG = np.random.default_rng(0)

Round = Callable[[], int]  # computes some models, and says how many


def drawn(ranges: dict[str, tuple[float, float]], count: int | None = None) -> dict[str, Any]:
    return {name: RNG.uniform(*ends, count) for name, ends in ranges.items()}


def one_at_a_time(ranges: dict[str, tuple[float, float]] = RANGES, **options: Any) -> Round:
    model = zeus21_infer.Model(**options)
    return lambda: len([model.run(**drawn(ranges)).Delta2_21(**POWER) for _ in range(30)])


def in_a_batch(**options: Any) -> Round:
    model = zeus21_infer.Model(**options)
    return lambda: len(
        model.run_many(drawn(RANGES, BATCH), progress=False, Delta2_21=POWER)["Delta2_21"]
    )


def cobaya_model(run: str, freed: dict[str, tuple[float, float]], **options: Any) -> Any:
    """A code's own ready run, with the options of `GAS`."""
    info = yaml_load_file(str(Path(zeus21_infer.__file__).parents[1] / "yaml" / f"{run}.yaml"))
    info["params"] |= {name: {"prior": list(ends)} for name, ends in freed.items()}
    info["theory"]["zeus21_infer.Zeus21"] = GAS | {"uv_scatter": "mean"} | options
    return get_model(info)


def cobaya_steps(*args: Any, **options: Any) -> Round:
    """Steps in every parameter."""
    model = cobaya_model(*args, **options)
    points = cycle(
        [model.prior.reference(warn_if_no_ref=False, random_state=RNG) for _ in range(100)]
    )
    return lambda: len([model.logposterior(next(points)) for _ in range(10)])


def cobaya_jumps(*args: Any, **options: Any) -> Round:
    """The same as a chain's jumps take them, where twelve points share each cosmology."""
    from zeus21_infer.theory._foresight import in_batches  # which the release lacks

    model = cobaya_model(*args, **options)
    slow = np.isin(list(model.prior.params), [*COSMOLOGY, "logA", "n_s"])
    draw = partial(model.prior.reference, warn_if_no_ref=False, random_state=RNG)
    groups = np.array([[draw() for _ in range(12)] for _ in range(12)])
    groups[..., slow] = groups[:, :1, slow]
    turns = cycle(groups)
    return lambda: len([model.logposterior(x) for x in in_batches(model, next(turns))])


SOFT = RANGES | {"E0_X": (300.0, 800.0), "alpha_esc": (-0.5, 0.0)}
# What today's code does, and what the release does beside it if that differs.
CASES: dict[str, tuple[Callable[[], Round], ...]] = {
    "one": (partial(one_at_a_time, **GAS),),
    "one_with_E0_and_alpha_esc": (partial(one_at_a_time, SOFT, **GAS),),
    "batch": (partial(in_a_batch, **GAS), partial(one_at_a_time, **GAS)),
    "paper": (one_at_a_time,),
    "paper_batch": (in_a_batch,),
    "primordial_step": (partial(cobaya_steps, "cosmology", {}),),
    "interpolated_step": (
        partial(cobaya_steps, "cosmology", COSMOLOGY, interpolate_cosmology=True),
    ),
    "interpolated_jump": tuple(
        partial(steps, "cosmology", COSMOLOGY, interpolate_cosmology=True)
        for steps in (cobaya_jumps, cobaya_steps)
    ),
}


def serve(case: str, which: int) -> None:
    """For each line of input, print the seconds that a model takes."""
    logging.disable(logging.WARNING)
    compute = CASES[case][which]()
    compute()
    for _ in sys.stdin:
        start, count = time.process_time(), compute()
        print((time.process_time() - start) / count, flush=True)


def worker(code: str, case: str, which: int) -> "subprocess.Popen[str]":
    env = os.environ | dict.fromkeys(THREAD_VARIABLES, "1") | {"PYTHONPATH": code}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, __file__, case, f"--serve={which}"], env=env, **pipes)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", default=list(CASES), metavar="CASE")
    parser.add_argument("--commit", default="b529093")
    parser.add_argument("--serve", type=int, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.serve is not None:
        return serve(arguments.cases[0], arguments.serve)
    print("| Case | Then, ms | Now, ms | Times faster |\n|---|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as earlier:
        export(arguments.commit, earlier)
        for case in arguments.cases:
            with worker(earlier, case, -1) as old, worker(str(ROOT), case, 0) as new:
                rounds = [(one_round(old), one_round(new)) for _ in range(ROUNDS)]
            then, now = (1e3 * median(times) for times in zip(*rounds, strict=True))
            ratio = median(before / after for before, after in rounds)
            print(f"| {case} | {then:.2f} | {now:.2f} | {ratio:.2f} |", flush=True)


if __name__ == "__main__":
    main()
