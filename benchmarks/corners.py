"""The default grids against finer ones, at the corners of the ready runs' priors.

python benchmarks/corners.py [--corners 100] [RUN ...]
"""

import argparse
import logging
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from cobaya.parameterization import Parameterization
from cobaya.prior import Prior
from cobaya.yaml import yaml_load_file

from zeus21_infer import Cosmology, Model, Signal, UnphysicalModel
from zeus21_infer.constants import K_MAX, K_MIN

ROOT = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(ROOT))
from tests.reference import errors_over_tolerance, outputs  # noqa: E402

# Between them these have every block of astrophysical priors. Neighbours may share their tables.
RUNS = (
    *("hera", "cosmology", "forecast", "edges", "joint", "forest", "pop3", "edges_radio"),
    *("uvlf", "jwst_bursts", "jwst_luminosity", "hera_2023", "hera_2023_haloes"),
)
FINER = 2.5
K = np.concatenate([np.geomspace(K_MIN, 0.8, 16), np.linspace(0.9, K_MAX, 17)])
K_CELL = 1.55  # 1/Mpc; shorter waves than this are less than two cells long
Z_UV, M_UV = (grid.ravel() for grid in np.meshgrid([4, 6, 9, 14], np.arange(-24, -10.4, 0.15)))
UVLF_TOLERANCE, RAREST = 0.02, 1e-8  # a fraction, where φ is above this many /Mpc³/mag
_LATEST: list[Any] = []  # the cosmology, the options and the models of the last scan


def corners(info: Mapping[str, Any], count: int) -> Iterator[dict[str, float]]:
    """Seeded corners of a run's priors, as the values of all its input parameters."""
    parameterization = Parameterization(info["params"], ignore_unused_sampled=True)
    prior, rng = Prior(parameterization, info.get("prior")), np.random.default_rng(0)
    for _ in range(count):
        point = {
            n: p.support()[rng.integers(2)] for n, p in zip(prior.params, prior.pdf, strict=True)
        }
        if "log10_eps_over_t" in point:
            # These runs sample shears of the two efficiencies, and bound those by another prior.
            eps_star, f_esc = rng.choice([-3, 0], 2)
            point["log10_eps_over_t"] = eps_star - np.log10(point["t_star"])
            point["log10_eps_f_esc"] = eps_star + f_esc
        yield dict(parameterization.to_input(point))


def errors(default: Signal, finer: Signal) -> dict[str, float]:
    """The worst error over its tolerance, of the histories, the power and the UVLFs."""
    worst = {}
    for label, k in ("power", K[K <= K_CELL]), ("small-scale power", K[K > K_CELL]):
        # Lyman-α heating takes c_T through zero, where a relative error means nothing.
        least = 0.1 if default.options["lyman_alpha_heating"] else 0.0
        found = errors_over_tolerance(outputs(default, k=k), outputs(finer, k=k), least_c_T=least)
        worst["histories"] = max(e for name, e in found.items() if "Delta2" not in name)
        worst[label] = max(e for name, e in found.items() if "Delta2" in name)
    ours, truth = (signal.UVLF(Z_UV, M_UV, 0.5) for signal in (default, finer))
    uvlf = np.abs(ours - truth) / (UVLF_TOLERANCE * np.maximum(truth, RAREST))
    return worst | {"UVLF": uvlf.max()}


def _default_and_finer(cosmology: Cosmology, options: dict[str, Any]) -> tuple[Model, Model]:
    if not (_LATEST and _LATEST[0] is cosmology and _LATEST[1] == options):
        finer = Model(cosmology, **options | {"accuracy": FINER})
        _LATEST[:] = cosmology, options, (Model(cosmology, **options), finer)
    return _LATEST[2]


def scan(run: str, cosmology: Cosmology, count: int) -> list[dict[str, float]]:
    """`errors` at each corner at which the model has an answer."""
    info = yaml_load_file(str(ROOT / "yaml" / f"{run}.yaml"))
    options = info["theory"]["zeus21_infer.Zeus21"] or {}
    options.pop("refine", None)  # so the preset is as it comes
    models = _default_and_finer(cosmology, options)
    found = []
    for values in corners(info, count):
        params = {name: values[name] for name in values.keys() & models[0].parameters}
        try:
            found.append(errors(*(model.run(**params) for model in models)))
        except UnphysicalModel:
            continue
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", nargs="*", default=RUNS, metavar="RUN")
    parser.add_argument("--corners", type=int, default=100)
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    cosmology = Cosmology.from_class()
    print(
        "The worst error over its tolerance, and in brackets the corners at which that is over 1."
    )
    print("| Run | Corners | Histories | Δ², k ≤ 1.5 | Δ², k > 1.5 | UVLF |")
    print("|---" * 6 + "|")
    for run in arguments.runs:
        found = scan(run, cosmology, arguments.corners)
        columns = np.array([list(each.values()) for each in found]).T
        cells = [f"{column.max():.2f} ({np.sum(column > 1)})" for column in columns]
        print(f"| `{run}` | {len(found)} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
