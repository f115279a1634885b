"""The presets against 21cmFAST at each run's own inputs, and the scripts that compare them."""

import shutil

import numpy as np
import pytest

from zeus21_infer import InputError

from .reference import DATA, benchmark

RUNS, LATE_RUNS, HALO_RUNS = (DATA / f"21cmfast{end}" for end in ("", "_reionization", "_haloes"))
against, simulations, recovery = map(benchmark, ("against_21cmfast", "simulations", "recovery"))
E_INTEGRAL_TARGETS = against.Scores(np.inf, 0.04, 0.30, np.inf, 0.25, np.inf)
# The targets that a run misses, each with the bound that it does keep.
SHORTFALLS = {"R6": {"T21": 0.05, "dawn_tail": 1.75}, "HC": {"dawn": 0.17}, "HF": {"dawn": 0.16}}
MISSED_IN_COLD_GAS = {"HC": 1, "R1": 1, "R3": 2, "R5": 2}


@pytest.fixture(scope="module")
def scores():
    runs = against.runs_in([RUNS, LATE_RUNS, HALO_RUNS])
    return {run.name: against.score(against.model_for(run), run) for run in runs}


@pytest.fixture
def folder(tmp_path):
    for path in RUNS.glob("L_*"):
        shutil.copy(path, tmp_path)
    return tmp_path


def assert_within(name, found, targets):
    for score, bound in targets._replace(**SHORTFALLS.get(name, {}))._asdict().items():
        assert not getattr(found, score) > bound, score
    assert np.isfinite([found.x_HI, np.fmin(found.dawn, found.later)]).all()


@pytest.mark.parametrize("name", simulations.run_names(HALO_RUNS))
def test_haloes_follow_each_run(scores, name):
    assert np.isfinite(scores[name]).all()
    assert_within(name, scores[name], against.HALO_TARGETS)


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=() if name in ("R7", "R9") else pytest.mark.thorough)
        for name in simulations.run_names(HALO_RUNS)
    ],
)
def test_a_fit_finds_each_runs_galaxies(name):
    missed = recovery.missed(recovery.biases(simulations.load_run(HALO_RUNS, name)))
    assert len(missed) <= MISSED_IN_COLD_GAS.get(name, 0)


def test_a_fit_with_the_lognormal_model_does_not(monkeypatch):
    run = simulations.load_run(HALO_RUNS, "LA")
    legacy = against.model_for(run, preset="21cmfast_legacy", bubbles=True, collisions=True)
    monkeypatch.setattr(recovery, "model_for", lambda run: legacy)
    assert len(recovery.missed(recovery.biases(run))) == 3


@pytest.mark.parametrize("name", simulations.run_names(RUNS) + simulations.run_names(LATE_RUNS))
def test_the_lognormal_model_follows_each_eulerian_run(scores, name):
    assert_within(name, scores[name], E_INTEGRAL_TARGETS)


def test_run_G_did_not_have_the_escape_fraction_that_it_was_given():
    run = simulations.load_run(LATE_RUNS, "G")
    given = run.params | {"log10_f_esc": -0.9, "alpha_esc": -0.4}
    model = against.model_for(run)
    assert abs(model.run(**given).x_HI(run.z) - run.history["xHI"]).max() > 0.4
    assert abs(model.run(**run.params).x_HI(run.z) - run.history["xHI"]).max() < 0.04


def test_a_run_is_compared_in_its_own_cosmology():
    run = simulations.load_run(LATE_RUNS, "T")
    assert against.model_for(run).cosmology.background.h == pytest.approx(0.688)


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
        against.main([str(tmp_path)])
    assert "holds no run" in capsys.readouterr().err


def test_a_run_without_counts_of_modes_is_not_fitted():
    with pytest.raises(InputError, match="does not give n_modes"):
        recovery.biases(simulations.load_run(RUNS, "A"))
