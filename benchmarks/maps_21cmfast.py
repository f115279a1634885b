"""Compare maps with those of 21cmFAST at the same inputs; docs/maps.md has the results.

moments: the variance and percentiles of T21, against those that two runs recorded.
fields: runs that code, which must be installed, and gives our boxes its initial density.
cone: times its light cone from z = 6 to 20, and ours. Both codes get one thread.
"""

import argparse
import json
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from zeus21_infer import Model, Signal
from zeus21_infer.constants import NU_21
from zeus21_infer.numerics import Array

DATA = Path(__file__).resolve().parent.parent / "tests" / "data"
RUNS = {
    "SA": DATA / "21cmfast_skies" / "SA_inputs.json",
    "DA": DATA / "21cmfast_unmatched" / "DA_inputs.json",
    "rare": DATA / "maps" / "rare_inputs.json",
}
SIDE, CELLS = 160.0, 80  # of all three
NODES = 6 * 1.02 ** np.arange(91, 7, -1) - 1
COMPARED = NODES[-1::-4][:16]  # from z = 6 to 21
DRAWN = COMPARED[[2, 7, 11]]
EDGES = [0.03, 0.1, 0.14, 0.2, 0.3]  # 1/Mpc


def signal_of(run: str) -> Signal:
    return Model.from_21cmfast(json.loads(RUNS[run].read_text()), quiet=True).run()


def moment_errors(signal: Signal, row: Any, seed: int) -> tuple[float, float]:
    """Our variance over a run's, and the worst error of its percentiles over their range."""
    T21 = signal.box(row.z, SIDE, CELLS, seed, rsd=False, fields=["T21"]).T21.values
    theirs = np.array([row.Tb_q5, row.Tb_q50, row.Tb_q95])
    return T21.var() / row.Tb_var, np.abs(np.percentile(T21, [5, 50, 95]) - theirs).max() / np.ptp(
        theirs
    )


def moments() -> None:
    for run in "SA", "DA":
        signal, rows = signal_of(run), pd.read_csv(DATA / "maps" / f"{run}_moments.csv")
        found = [moment_errors(signal, row, seed) for row in rows.itertuples() for seed in (1, 2)]
        variance, errors = np.transpose(found)
        print(
            f"| {run} | {np.median(variance):.2f} ({variance.min():.2f}–{variance.max():.2f}) | "
            f"{np.median(errors):.0%} ({errors.max():.0%}) |  over 15% at z =",
            *np.unique(rows.z.to_numpy().repeat(2)[errors > 0.15].round(1)),
        )


def spectra(first: Array, second: Array) -> Array:
    """Σ|a|², Σ|b|² and Σ Re ab* in each of the bins, for two boxes of any resolution."""
    kept = np.arange(-8, 9)  # the modes up to k = 0.3/Mpc
    a, b = (
        np.fft.fftn(f.astype(float), norm="forward")[np.ix_(kept, kept, kept)]
        for f in (first, second)
    )
    k = 2 * np.pi / SIDE * np.sqrt(kept[:, None, None] ** 2 + kept[:, None] ** 2 + kept**2)
    products = abs(a) ** 2, abs(b) ** 2, (a * b.conj()).real
    return np.array([np.histogram(k, EDGES, weights=each)[0] for each in products])


def correlation(first: Array, second: Array) -> Array:
    own, other, shared = spectra(first, second)
    return shared / np.sqrt(own * other)


def their_inputs(run: str) -> Any:
    import py21cmfast

    given = json.loads(RUNS[run].read_text())
    values = {
        name: value
        for group in given.values()
        if isinstance(group, dict)
        for name, value in group.items()
    }
    for name in ("OMn", "OMk", "OMr", "OMtot", "wl", *given.get("run", ())):
        del values[name]
    inputs = py21cmfast.InputParameters.from_template(
        given["template"], random_seed=given["random_seed"], **values
    )
    return inputs.clone(node_redshifts=tuple(NODES))


def fields(run: str, figure: Path | None) -> None:
    """21cmFAST reaches a redshift through all the earlier ones, which is the cost of its box."""
    import py21cmfast

    inputs, theirs, start = their_inputs(run), {}, time.process_time()
    initial = py21cmfast.compute_initial_conditions(inputs=inputs, write=False)
    density = initial.get("hires_density").copy()
    for box, _ in py21cmfast.generate_coeval(
        inputs=inputs,
        out_redshifts=tuple(NODES),
        initial_conditions=initial,
        write=False,
        progressbar=False,
    ):
        theirs[round(box.redshift, 3)] = box.brightness_temp.copy(), time.process_time() - start

    start = time.process_time()
    signal = signal_of(run)
    signal.box(10, cells=8)
    print(f"The model and its tables take {time.process_time() - start:.1f} s, once.")
    pairs = {}
    for z in COMPARED[COMPARED < 20]:
        (their_T21, their_seconds), start = theirs[round(z, 3)], time.process_time()
        T21 = signal.box(z, SIDE, CELLS, rsd=False, density=density, threads=1).T21.values
        seconds, pairs[z] = time.process_time() - start, (their_T21, T21)
        # Other galaxies in the same density show the most that random haloes allow.
        twin = signal.box(z, SIDE, CELLS, 1, rsd=False, density=density, fields=["T21"]).T21.values
        own, other, _ = spectra(T21, their_T21)[:, 1:].sum(axis=1)
        k = np.geomspace(0.1, 0.3, 20)
        analytic = np.trapezoid(signal.Delta2_21(z, k, "none")[0], np.log(k))
        print(
            f"z = {z:.1f}: r =", *correlation(T21, their_T21).round(2),
            f"(least with our own twin {correlation(T21, twin).min():.2f})",
            f"; power over theirs: box {own / other:.2f}, analytic {analytic / other:.2f};",
            f"{their_seconds:.0f} s/{seconds:.2f} s = {their_seconds / seconds:.0f}",
        )  # fmt: skip
    if figure:
        side_by_side({z: pairs[z] for z in DRAWN}, figure)


def side_by_side(pairs: dict[float, tuple[Array, Array]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure((8, 5.6), layout="constrained")
    plots = figure.subplots(2, len(pairs), sharex=True, sharey=True)
    for column, (z, pair) in zip(plots.T, pairs.items(), strict=True):
        low, high = np.percentile(pair[0], [0.5, 99.5])
        for plot, T21, name in zip(column, pair, ("21cmFAST", "zeus21_infer"), strict=True):
            shown = plot.imshow(
                T21[..., 0].T, "magma", vmin=low, vmax=high, origin="lower", extent=(0, SIDE) * 2
            )
            plot.set_title(f"{name}, z = {z:.1f}", size=10)
        figure.colorbar(shown, ax=column, location="bottom", label="$T_{21}$ [mK]", pad=0.02)
    for plot in plots[:, 0]:
        plot.set_ylabel("Mpc")
    figure.savefig(path, dpi=100)


def cone(run: str) -> None:
    import py21cmfast

    inputs, start = their_inputs(run), time.process_time()
    slices = py21cmfast.RectilinearLightconer.between_redshifts(
        min_redshift=6.1,
        max_redshift=20.0,
        resolution=inputs.simulation_options.cell_size,
        cosmo=inputs.cosmo_params.cosmo,
    )
    with tempfile.TemporaryDirectory() as folder:
        py21cmfast.run_lightcone(
            lightconer=slices,
            inputs=inputs,
            cache=py21cmfast.OutputCache(folder),
            write=False,
            include_dvdr_in_tau21=False,
            progressbar=False,
        )
    theirs, start = time.process_time() - start, time.process_time()
    signal_of(run).light_cone(NU_21 / 21, NU_21 / 7, SIDE, CELLS, threads=1, progress=False)
    ours = time.process_time() - start
    print(f"With the model's set-up: {theirs:.0f} s/{ours:.1f} s = {theirs / ours:.0f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("which", choices=["moments", "fields", "cone"])
    parser.add_argument("run", nargs="?", default="SA", choices=RUNS)
    parser.add_argument("--figure", type=Path, help="for fields: draw the two side by side")
    options = parser.parse_args()
    if options.which == "moments":
        moments()
    elif options.which == "fields":
        fields(options.run, options.figure)
    else:
        cone(options.run)
