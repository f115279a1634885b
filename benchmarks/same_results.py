"""Compare every output of each preset, process and ready run with those of an earlier commit.

    python benchmarks/same_results.py COMMIT

The runs are that commit's. It shows that a change of the code changed no number. Each difference
is relative to the largest value of that output.
"""

import argparse
import logging
import os
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from against_commit import ROOT, export
from cobaya import get_model
from cobaya.component import ComponentNotInstalledError
from cobaya.log import LoggedError
from cobaya.yaml import yaml_load_file

from zeus21_infer import Cosmology, Model, Signal
from zeus21_infer.cli.single_point import signal_of, single_point

PRESETS = "munoz2023", "zeus21", "21cmfast3", "21cmfast", "21cmfast_legacy", "21cmfast_haloes"
PROCESSES = {"pop3": True, "radio": "both", "collisions": True, "R_outer": 5500}
MODELS: list[dict[str, Any]] = [
    {},
    *({"preset": preset} for preset in PRESETS),
    *({"preset": preset} | PROCESSES for preset in PRESETS),
    {"preset": "21cmfast_haloes", "shot_noise": True},
    {"preset": "physical"},
    {"preset": "physical", "uv_scatter": "bursts", "cmb_heating": True} | PROCESSES,
    {"preset": "physical", "ionization": "cumulative", "bubbles": False},
    {"lognormal_density": True, "bubbles": True, "lyman_alpha_heating": True},
    {"radio": "uniform", "bubbles": True},
    {"radio": "galaxies", "fluctuations": "haloes"},
    PROCESSES | {"bubbles": True},
    PROCESSES | {"fluctuations": "haloes", "shot_noise": True},
]
FIELDS = "delta", "J_alpha", "x_alpha", "T_X", "T_k", "T_radio", "T21"
Z, K, R = [7.0, 10.0, 14.0, 20.0], [0.03, 0.1, 0.5, 1.5], [3.0, 10.0, 50.0]

Outputs = Iterator[tuple[str, Any]]


def outputs_of(signal: Signal) -> Outputs:
    yield from ((name, quantity.values) for name, quantity in signal.results().items())
    yield from ((f"b of {name}", b) for name, b in signal.coefficients(Z).items())
    for field in FIELDS:
        yield f"power of {field}", signal.component_power(Z, K, field)
        yield f"correlation with {field}", signal.correlation(Z, R, "T21", field)
    yield "radio_excess", signal.radio_excess([22, 400, 3000])
    yield "gamma_R", signal.gamma_R(Z, R)
    yield "conditional_sfrd", signal.conditional_sfrd(Z, 5.0, [-0.2, 0.2])
    yield "linear_window", signal.linear_window(Z, K, "T_X")
    yield "shell_contribution", signal.shell_contribution(Z, R, "J_alpha")
    if signal.options.collisions:
        yield "dark ages", signal.Delta2_21([50, 90, 180], K)


def outputs_of_run(path: Path) -> Outputs:
    """The model at the run's centre, and its likelihoods where their data are at hand."""
    info = yaml_load_file(str(path))
    yield from outputs_of(signal_of(single_point(info, {})))
    with suppress(ComponentNotInstalledError, LoggedError):
        model = get_model({key: info[key] for key in ("theory", "likelihood", "params")}, debug=50)
        point = model.logposterior(model.prior.reference(random_state=np.random.default_rng(0)))
        yield from zip(model.likelihood, point.loglikes, strict=True)
        yield from zip(model.parameterization.derived_params(), point.derived, strict=True)


def record(file: str) -> None:
    """Save the outputs of the package that this process imports, for the runs beside `file`."""
    warnings.simplefilter("ignore")
    logging.disable(logging.ERROR)
    cosmology, found = Cosmology.from_class(), {}
    cases = {str(options): outputs_of(Model(cosmology, **options).run()) for options in MODELS}
    runs = sorted(Path(file).parent.glob("yaml/*.yaml"))
    cases |= {path.name: outputs_of_run(path) for path in runs}
    for case, outputs in cases.items():
        found |= {f"{case}|{name}": values for name, values in outputs}
    np.savez(file, **found)


def compare(before: Any, now: Any) -> None:
    """Print each case's largest difference."""
    worst: dict[str, tuple[float, str]] = {}
    for key in before:
        case, name = key.split("|")
        old, new = np.nan_to_num(before[key], nan=-1.0), np.nan_to_num(now[key], nan=-1.0)
        difference = np.abs(new - old).max() / (np.abs(old).max() or 1.0)
        worst[case] = max(worst.get(case, (0.0, "")), (difference, name))
    for case, (difference, name) in worst.items():
        print(f"{difference:8.1e}  {case}" + f"  ({name})" * bool(difference))
    print(f"{len(before)} outputs of {len(worst)} cases; the worst is {max(worst.values())[0]:.1e}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("--record", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.record:
        return record(arguments.record)
    with tempfile.TemporaryDirectory() as folder:
        export(arguments.commit, folder)
        for name, package in ("before", folder), ("now", str(ROOT)):
            command = [
                sys.executable,
                __file__,
                f"--record={folder}/{name}",
                "--",
                arguments.commit,
            ]
            subprocess.run(command, env=os.environ | {"PYTHONPATH": package}, check=True)
        compare(np.load(f"{folder}/before.npz"), np.load(f"{folder}/now.npz"))


if __name__ == "__main__":
    main()
