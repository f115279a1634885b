"""Predict runs of 21cmFAST with `Model.from_21cmfast`, from their own inputs alone.

By default this prints the table of tests/data/21cmfast_templates/README.md.
Given runs, it prints a row for each.
"""

import argparse
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from against_21cmfast import FAINT, predicted_power, runs_in, scored_rows
from simulations import Run, load_run
from threadpoolctl import threadpool_limits

from zeus21_infer import Cosmology, InputError, Model, Signal
from zeus21_infer.numerics import Array
from zeus21_infer.physics import Physics
from zeus21_infer.processes._from_21cmfast import translate_with
from zeus21_infer.processes.all_inputs import Options

DATA = Path(__file__).resolve().parent.parent / "tests" / "data"
TEMPLATES, UNMATCHED = DATA / "21cmfast_templates", DATA / "21cmfast_unmatched"
# Runs with one power law and no scatter, which the table sums up. L has linear densities.
GROUPS = {
    "Halo-based": [DATA / "21cmfast_haloes", DATA / "21cmfast_skies"],
    "Eulerian": [
        DATA / "21cmfast" / name for name in ["A", "B", "E", "V", "W", "X", "Y", "YS", "Z", "ZS"]
    ],
}
_cosmologies: dict[str, Cosmology] = {}


class Errors(NamedTuple):
    """Against one run.

    Attributes:
        T21: the largest, over the run's largest |T21|.
        x_HI: the largest.
        median, tail: of Δ² in real space; the second is the factor that holds nine points in ten.
        along: the median for the modes with μ > 0.8 in redshift space; NaN if the run has none.
    """

    T21: float
    x_HI: float
    median: float
    tail: float
    along: float


def model_of(run: Run, **changes: object) -> Model:
    """As `Model.from_21cmfast`, with one run of CLASS for each cosmology."""
    translation = translate_with(run.inputs, changes)
    if (key := repr(translation.cosmology)) not in _cosmologies:
        _cosmologies[key] = Cosmology.from_class(**translation.cosmology)
    physics = Physics(Options.from_input(**translation.options), translation)
    return Model.from_physics(physics, _cosmologies[key])


def _ratios(signal: Signal, run: Run) -> Array:
    rows = scored_rows(run)
    theirs = run.Delta2["Tb"][rows]
    return np.maximum(predicted_power(signal, run, rows) / theirs, 1e-3)[theirs > FAINT]


def errors(run: Run) -> Errors:
    """Nothing is refitted or matched."""
    rows, signal = scored_rows(run), model_of(run).run()
    z, T21, x_HI = run.z[rows], run.history["Tb_mK"][rows], run.history["xHI"][rows]
    ratios, moved = _ratios(signal, run), load_run(run.inputs.parent, run.name, along=True)
    return Errors(
        abs(signal.T21(z) - T21).max() / abs(T21).max(),
        abs(signal.x_HI(z) - x_HI).max(),
        np.median(abs(ratios - 1)),
        np.exp(np.quantile(abs(np.log(ratios)), 0.9)),
        np.median(abs(_ratios(signal, moved) - 1)) if moved.along else np.nan,
    )


def row(name: str, found: Errors) -> str:
    """In Markdown."""
    along = "–" if np.isnan(found.along) else f"{found.along:.0%}"
    power = f"{found.median:.0%}; {found.tail:.2f}"
    return f"| {name} | {found.T21:.1%} | {found.x_HI:.3f} | {power} | {along} |"


def group_rows(name: str, paths: list[Path]) -> list[str]:
    """The median and the worst of some runs."""
    found = np.ma.masked_invalid([errors(run) for run in runs_in(paths)])
    summaries = {"median": np.ma.median(found, axis=0), "worst": found.max(axis=0)}
    return [
        row(f"{name}, {kind} of {len(found)}", Errors(*values.filled(np.nan)))
        for kind, values in summaries.items()
    ]


def print_cost() -> None:
    """The time of a global signal and of a power spectrum, with new galaxies every time."""
    models = {"physical": Model(preset="physical")}
    for template in ("latest-discrete", "minihalos-discrete"):
        models[template] = Model.from_21cmfast(template, quiet=True)
    times = []
    for step in np.linspace(-0.02, 0.02, 200):
        times.append([])
        for model in models.values():
            start = time.process_time()
            signal = model.run(log10_eps_star=model.defaults["log10_eps_star"] + step)
            signal.T21(np.linspace(5, 35, 64))
            signal.Delta2_21(np.linspace(6, 20, 8), np.geomspace(0.05, 1, 16))
            times[-1].append(time.process_time() - start)
    medians = np.median(times, axis=0)
    for name, median in zip(models, medians, strict=True):
        print(f"{name}: {1e3 * median:.1f} ms, {median / medians[0]:.2f} times physical")


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="*", type=Path, help="such as tests/data/21cmfast_haloes")
    parser.add_argument("--cost", action="store_true", help="time a model, beside preset: physical")
    options = parser.parse_args(arguments)
    if options.cost:
        with threadpool_limits(1):
            return print_cost()
    print("| Run | T21 | x_HI | Δ² | Δ² along |\n" + "|---" * 5 + "|")
    try:
        for run in runs_in(options.paths or [UNMATCHED, TEMPLATES]):
            print(row(run.name, errors(run)))
    except InputError as error:
        parser.error(str(error))
    for name, paths in {} if options.paths else GROUPS.items():
        print(*group_rows(name, paths), sep="\n")


if __name__ == "__main__":
    main()
