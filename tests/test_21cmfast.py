"""`preset: 21cmfast` against simulations, and the scripts that compare them."""

import shutil
from importlib import import_module

import numpy as np
import pytest

from zeus21_infer import InputError

from .reference import DATA, ROOT

RUNS = DATA / "21cmfast"

with pytest.MonkeyPatch.context() as patch:
    patch.syspath_prepend(ROOT / "benchmarks")
    benchmark, simulations = map(import_module, ("against_21cmfast", "simulations"))
    bubbles = import_module("bubbles_against_21cmfast")


@pytest.fixture(scope="module")
def comparisons():
    return benchmark.compare_folder(RUNS)


@pytest.fixture
def folder(tmp_path):
    for path in RUNS.glob("L_*"):
        shutil.copy(path, tmp_path)
    return tmp_path


@pytest.mark.parametrize("name", "ABEL")
def test_global_signal_is_within_a_tenth_of_the_trough(comparisons, name):
    assert len(comparisons[name].z) > 10
    assert np.abs(comparisons[name].T21_error).max() < 0.1


def test_power_is_within_a_fifth_for_linear_densities(comparisons):
    assert np.median(np.abs(comparisons["L"].raw - 1)) < 0.2
    assert np.median(np.abs(comparisons["L"].corrected - 1)) < 0.2


@pytest.mark.parametrize(
    "path",
    sorted([*RUNS.glob("[AB]_inputs.json"), *DATA.glob("*_reionization/*_inputs.json")]),
    ids=lambda p: p.name[0],
)
def test_bubbles_match_during_reionization(path):
    run = simulations.load_run(path.parent, path.name[0])
    ratio = bubbles.power_ratio(benchmark.model_for(run, bubbles=True), run)
    error, within_two = bubbles.scores(ratio)
    assert error < 0.25
    if run.name in "KS" and within_two < 0.9:
        assert run.Delta2["Tb"][np.abs(np.log2(ratio)) >= 1].max() < 10
        pytest.xfail("The misses are faint snapshots where T21 crosses zero; see docs/bubbles.md")
    assert within_two >= 0.9


def test_a_run_is_compared_in_its_own_cosmology():
    run = simulations.load_run(DATA / "21cmfast_reionization", "T")
    assert benchmark.model_for(run, bubbles=True).cosmology.background.h == pytest.approx(0.688)


@pytest.mark.parametrize("name", "AB")
def test_bubbles_improve_cosmic_dawn(comparisons, model_with, name):
    with_them = benchmark.compare(
        model_with(preset="21cmfast", bubbles=True), simulations.load_run(RUNS, name)
    )
    assert benchmark.median_error(with_them.corrected) < 0.8 * benchmark.median_error(
        comparisons[name].corrected
    )


def test_the_default_model_misses_both_targets(model):
    comparison = benchmark.compare(model, simulations.load_run(RUNS, "L"))
    assert np.abs(comparison.T21_error).max() > 0.1
    assert benchmark.median_error(comparison.raw) > 0.2


def test_the_docs_hold_the_printed_table(comparisons, capsys):
    benchmark.print_summary(comparisons)
    assert capsys.readouterr().out in (ROOT / "docs/21cmfast.md").read_text(encoding="utf-8")


def test_a_run_loads_whatever_the_order_of_its_rows(folder):
    for path in folder.glob("*.csv"):
        header, *rows = path.read_text().splitlines()
        path.write_text("\r\n".join([header, *reversed(rows)]), encoding="utf-8-sig")
    run = simulations.load_run(folder, "L", k_range=(0.1, 0.3))
    z, quantity, k, Delta2 = (RUNS / "L_power.csv").read_text().splitlines()[2].split(",")
    assert (run.z[0], run.k[1], run.Delta2[quantity][0, 1]) == (float(z), float(k), float(Delta2))
    assert run.Delta2["Tb"].shape == (len(run.history["Tb_mK"]), 4)
    assert (run.params["log10_M_turn"], run.params["alpha_X"]) == (7.5, -1)
    assert run.cosmology["omega_cdm"] == pytest.approx(0.1201075)


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("L_inputs.json", "M_TURN", "M_MIN", "lacks the input 'M_TURN'"),
        ("L_global.csv", "Tb_mK", "T", "no column 'Tb_mK'"),
        ("L_power.csv", "xHI", "Tb", "Tb once for each redshift and bin"),
    ],
)
def test_a_damaged_run_is_refused(folder, file, old, new, message):
    (folder / file).write_text((RUNS / file).read_text().replace(old, new, 1))
    with pytest.raises(InputError, match=message):
        simulations.load_run(folder, "L")


def test_a_folder_without_runs_is_refused(tmp_path, capsys):
    with pytest.raises(SystemExit):
        benchmark.main([str(tmp_path)])
    assert "holds no run" in capsys.readouterr().err
