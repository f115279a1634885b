"""Compare the presets with folders of 21cmFAST runs, at each run's own inputs.

tests/data/21cmfast_templates/README.md explains the figures, and simulations.py the runs' format.
"""

import argparse
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from simulations import ALONG, Run, load_run, run_names

from zeus21_infer import Cosmology, InputError, Model, Signal, UnphysicalModel
from zeus21_infer.numerics import Array

Z_HIGHEST, LEAST_NEUTRAL = 22.0, 0.1
DAWN_ENDS = 0.85  # x_HI
FAINT = 1.0  # mK²; after dawn, fainter points are near a zero crossing and are not scored


class Scores(NamedTuple):
    """Errors against one run. NaN where it has no such snapshot.

    Attributes:
        T21: the largest, over the run's largest |T21|.
        x_HI: the largest.
        dawn, later: the median of |ours/theirs − 1| for Δ².
        dawn_tail, later_tail: the factor within which nine points in ten lie.
    """

    T21: float
    x_HI: float
    dawn: float
    dawn_tail: float
    later: float
    later_tail: float


HALO_TARGETS = Scores(0.04, 0.04, 0.15, 1.5, 0.20, 1.6)


@cache
def _cosmology(settings: tuple[tuple[str, float], ...]) -> Cosmology:
    return Cosmology.from_class(**dict(settings))


@cache
def _model(settings: tuple[tuple[str, float], ...], **options: object) -> Model:
    return Model(_cosmology(settings), **options)


def model_for(run: Run, **changes: object) -> Model:
    """The preset for the run's sources, with its own cosmology and heating terms."""
    options: dict[str, object] = {"preset": "21cmfast", "bubbles": True, "collisions": True}
    if run.sources != "E-INTEGRAL":
        options = {"preset": "21cmfast_haloes", "shot_noise": run.sources != "L-INTEGRAL"}
    return _model(tuple(run.cosmology.items()), **options | run.heating | changes)


def scored_rows(run: Run) -> Array:
    """The snapshots that are compared: about one for each 6% in 1 + z."""
    rows = np.flatnonzero((run.z < Z_HIGHEST) & (run.history["xHI"] > LEAST_NEUTRAL))
    if len(rows) < 2 or "Tb" not in run.Delta2:
        raise InputError(f"Run {run.name} needs spectra of Tb at z < 22 and x_HI > 0.1.")
    step = np.log((1 + run.z[0]) / (1 + run.z[1]))
    return rows[:: max(1, round(0.06 / step))]


def predicted_power(signal: Signal, run: Run, rows: Array) -> Array:
    """Our Δ², times the run's density power over ours if it gives that.

    The factor mimics the run's seed, and the power that its grid loses.
    """
    z = run.z[rows]
    angles = ALONG if run.along else ["none"]
    power = np.mean([signal.Delta2_21(z, run.k, rsd) for rsd in angles], axis=0)
    if "delta" not in run.Delta2:
        return power
    return (
        power * run.Delta2["delta"][rows] / signal.component_power(z, run.k, "delta", linear=True)
    )


def power_ratio(model: Model, run: Run) -> tuple[Array, Array, Array]:
    """Ours over theirs at `scored_rows`, and which points count as dawn and as later."""
    rows = scored_rows(run)
    theirs = run.Delta2["Tb"][rows]
    ratio = np.maximum(predicted_power(model.run(**run.params), run, rows) / theirs, 1e-3)
    dawn = np.broadcast_to(run.history["xHI"][rows, None] > DAWN_ENDS, ratio.shape)
    return ratio, dawn, ~dawn & (theirs > FAINT)


def score(model: Model, run: Run) -> Scores:
    """Nothing is refitted or matched."""
    rows, signal = scored_rows(run), model.run(**run.params)
    z, T21, x_HI = run.z[rows], run.history["Tb_mK"][rows], run.history["xHI"][rows]
    figures = [abs(signal.T21(z) - T21).max() / abs(T21).max(), abs(signal.x_HI(z) - x_HI).max()]
    ratio, dawn, later = power_ratio(model, run)
    if z[0] < 15 and x_HI[0] < 0.95:  # a record of reionization alone
        figures[0], dawn = np.nan, np.zeros_like(dawn)
    for points in ratio[dawn], ratio[later]:
        if len(points):
            figures += [np.median(abs(points - 1)), np.exp(np.quantile(abs(np.log(points)), 0.9))]
        else:
            figures += [np.nan, np.nan]
    return Scores(*map(float, figures))


def _cells(scores: Iterable[float]) -> str:
    T21, x_HI, dawn, dawn_tail, later, later_tail = scores
    cells = (
        f"{T21:.1%}",
        f"{x_HI:.3f}",
        f"{dawn:.0%}; {dawn_tail:.2f}",
        f"{later:.0%}; {later_tail:.2f}",
    )
    return " | ".join("–" if "nan" in cell else cell for cell in cells)


def table(scores: dict[str, Scores]) -> str:
    """In Markdown: a row for each run, and then their median and their worst."""
    values = np.ma.masked_invalid(list(scores.values()))
    rows = dict(scores) | {
        "**Median**": np.ma.median(values, axis=0).filled(np.nan),
        "**Worst**": values.max(axis=0).filled(np.nan),
    }
    lines = ["| Run | T21 | x_HI | Δ² at dawn | Δ² later |", "|---" * 5 + "|"]
    return "\n".join(lines + [f"| {name} | {_cells(row)} |" for name, row in rows.items()]) + "\n"


def extremes(pairs: Iterable[tuple[Model, Run]]) -> str:
    """The range of our Δ² over theirs, among all the points that are scored."""
    ratios = (power_ratio(model, run) for model, run in pairs)
    points = np.concatenate([ratio[dawn | later] for ratio, dawn, later in ratios])
    return f"At single points, our Δ² is {points.min():.2f} to {points.max():.2f} times theirs."


def runs_in(paths: Iterable[Path], along: bool = False) -> list[Run]:
    """Every run in each folder. A path such as folder/LA is that one run."""
    found = []
    for path in paths:
        if Path(f"{path}_inputs.json").is_file():
            found.append(load_run(path.parent, path.name, along=along))
        else:
            found += [load_run(path, name, along=along) for name in run_names(path)]
    return found


def print_redshifts(model: Model, run: Run) -> None:
    """One row for each snapshot, with the ratio of Δ² in each bin."""
    rows, signal = scored_rows(run), model.run(**run.params)
    z, history = run.z[rows], run.history
    print(f"\n{run.name}: z, x_HI and ours, T21 and ours, then Δ² ratios at k = {run.k.round(2)}")
    columns = z, history["xHI"][rows], signal.x_HI(z), history["Tb_mK"][rows], signal.T21(z)
    for values in np.column_stack([*columns, power_ratio(model, run)[0]]):
        print(*(f"{value:7.2f}" for value in values))


def main(arguments: list[str] | None = None) -> None:
    """Print the comparison."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="+", type=Path, help="such as tests/data/21cmfast_haloes")
    parser.add_argument("--by-redshift", action="store_true", help="also list each snapshot")
    parser.add_argument("--lognormal", action="store_true", help="use preset 21cmfast for all")
    parser.add_argument("--along", action="store_true", help="in redshift space, at μ > 0.8")
    options = parser.parse_args(arguments)
    changes = {"preset": "21cmfast", "shot_noise": False, "bubbles": True, "collisions": True}
    try:
        pairs = [
            (model_for(run, **changes if options.lognormal else {}), run)
            for run in runs_in(options.paths, options.along)
            if run.along == options.along
        ]
        if not pairs:
            raise InputError("--along needs a run with a file named like A_along.csv.")
        print(table({run.name: score(model, run) for model, run in pairs}))
        print(extremes(pairs))
    except (InputError, UnphysicalModel) as error:
        parser.error(str(error))
    if options.by_redshift:
        for pair in pairs:
            print_redshifts(*pair)


if __name__ == "__main__":
    main()
