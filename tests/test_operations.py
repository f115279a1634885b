"""What users do with a run: kill it, resume it, minimise it and reweight it."""

import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from cobaya import run
from cobaya.log import LoggedError
from cobaya.theories.classy import classy
from cobaya.yaml import yaml_dump_file, yaml_load, yaml_load_file

from zeus21_infer import Model
from zeus21_infer.likelihoods.global_signal.edges import SPECTRUM

from . import test_patches
from .test_global_edges import DATA
from .test_theory import minimal

OURS = "zeus21_infer.likelihoods."
EVERYTHING = """
output: run
theory:
  classy:
  zeus21_infer.Zeus21: {preset: zeus21, bubbles: true}
likelihood:
  zeus21_infer.likelihoods.HERA:
  zeus21_infer.likelihoods.UVLF: {datasets: bouwens2021, z_min: 8}
  zeus21_infer.likelihoods.OpticalDepth:
  zeus21_infer.likelihoods.NeutralFraction:
  zeus21_infer.likelihoods.PowerSpectrum:
    z: [12, 16]
    k: [0.2, 0.4]
    k_unit: 1/Mpc
    sigma: [[10, 20], [30, 60]]
    mock: &mock {params: {log10_L_X: 40.5, logA: 3}, noise: true, seed: 1}
  zeus21_infer.likelihoods.GlobalSignal:
    nu_min: 50
    nu_max: 150
    channel_width: 5
    sky_temperature: 1750
    noise: radiometer
    hours: 1
    mock: *mock
params:
  logA: {prior: {min: 2, max: 4}, ref: 3, proposal: 0.01, drop: true}
  A_s: {value: 'lambda logA: 1e-10 * np.exp(logA)', derived: false}
  log10_L_X: {prior: {min: 38, max: 42}, ref: 40.5, proposal: 0.1}
  sigma8:
  tau_e:
sampler:
  mcmc: {output_every: 1, Rminus1_stop: 0, measure_speeds: false, oversample_power: 0, seed: 1}
"""


def columns(file):
    names = file.read_text().partition("\n")[0].lstrip("#").split()
    return dict(zip(names, np.loadtxt(file, ndmin=2).T, strict=True))


@pytest.fixture(scope="module")
def killed(tmp_path_factory):
    """The folder of a run with all our likelihoods, which got SIGKILL after 30 rows or more."""
    folder = tmp_path_factory.mktemp("killed")
    info = yaml_load(EVERYTHING)
    if (DATA / SPECTRUM.name).is_file():
        info["likelihood"][OURS + "EDGES"] = {"path": str(DATA)}
    yaml_dump_file(str(folder / "mine.yaml"), info)
    chain = folder / "run.1.txt"
    command = [sys.executable, "-m", "cobaya", "run", "mine.yaml", "--no-mpi"]
    with subprocess.Popen(command, cwd=folder) as process:
        try:
            while not chain.exists() or chain.read_text().count("\n") <= 30:
                assert process.poll() is None
                time.sleep(0.05)
        finally:
            process.kill()
    assert process.returncode == -signal.SIGKILL
    return folder


@pytest.fixture
def folder(killed, tmp_path, monkeypatch):
    """A copy of that folder, as the working folder."""
    monkeypatch.chdir(shutil.copytree(killed, tmp_path / "copy"))
    return tmp_path / "copy"


@pytest.fixture
def class_runs(monkeypatch):
    """The parameters of each run of Cobaya's classy, and whether it worked."""
    runs, calculate = [], classy.calculate

    def watched(self, *args, **params):
        result = calculate(self, *args, **params)
        runs.append((params, result is not False))
        return result

    monkeypatch.setattr(classy, "calculate", watched)
    return runs


def test_a_killed_run_resumes_and_keeps_its_samples(folder):
    chain = folder / "run.1.txt"
    written = chain.read_text().rpartition("\n")[0] + "\n"
    rows = written.count("\n") - 1
    more = {"sampler": {"mcmc": {"max_samples": rows + 20}}}
    _, sampler = run("mine.yaml", resume=True, override=more)
    assert chain.read_text().startswith(written)
    table = columns(chain)
    assert len(table["weight"]) == rows + 20
    # The new process has the same mock data, and so the same posterior, as the old.
    old = {name: table[name][rows - 1] for name in sampler.model.prior.params}
    assert sampler.model.logpost(old) == pytest.approx(-table["minuslogpost"][rows - 1], abs=1e-3)
    assert yaml_load_file("run.updated.yaml")["params"]["tau_e"]["latex"] == r"\tau_e"


def test_another_prior_is_still_refused_on_resuming(folder):
    before = (folder / "run.1.txt").read_bytes()
    with pytest.raises(LoggedError, match="not compatible"):
        run("mine.yaml", resume=True, override={"params": {"logA": {"prior": {"max": 5}}}})
    assert (folder / "run.1.txt").read_bytes() == before


def test_minimising_beats_every_sample(folder):
    run(yaml_load_file("mine.yaml") | {"sampler": {"minimize": {"seed": 1}}}, minimize=True)
    best, chain = columns(folder / "run.minimum.txt"), columns(folder / "run.1.txt")
    assert best["minuslogpost"] < chain["minuslogpost"].min() + 0.01
    # σ₈² is proportional to A_s.
    scaled = chain["sigma8"][0] * np.exp((best["logA"] - chain["logA"][0]) / 2)
    assert best["sigma8"] == pytest.approx(scaled, rel=1e-5)


def reweighted(folder, **changes):
    run({"output": "run", "post": {"suffix": "new", **changes}})
    return columns(folder / "run.1.txt"), columns(folder / "run.post.new.1.txt")


def assert_weights(old, new, change_of_chi2):
    ratio = new["weight"] / old["weight"] * np.exp(change_of_chi2 / 2)
    np.testing.assert_allclose(ratio, ratio[0], rtol=1e-3)


def test_post_adds_and_removes_likelihoods_and_derived_parameters(folder):
    given = yaml_load_file("mine.yaml")["likelihood"]
    power, hera = OURS + "PowerSpectrum", OURS + "HERA"
    old, new = reweighted(
        folder,
        remove={"likelihood": [hera]},
        add={
            "likelihood": {"again": {"class": power, **given[power]}},
            "params": {"T_k_z12": None},
        },
    )
    assert f"chi2__{hera}" not in new
    np.testing.assert_allclose(new["chi2__again"], old[f"chi2__{power}"], atol=1e-3)
    assert_weights(old, new, old[f"chi2__{power}"] - old[f"chi2__{hera}"])
    engine = Model({"A_s": 1e-10 * np.exp(old["logA"][-1])}, preset="zeus21", bubbles=True)
    expected = engine.run(log10_L_X=old["log10_L_X"][-1]).T_k(12)
    assert new["T_k_z12"][-1] == pytest.approx(expected, rel=1e-3)


def test_post_swaps_the_optical_depth_without_class(folder, monkeypatch):
    monkeypatch.setattr(classy, "calculate", None)
    name = OURS + "OpticalDepth"
    own = {"likelihood": {name: {"value": 0.06, "error": 0.005}}}
    old, new = reweighted(folder, remove={"likelihood": [name]}, add=own)
    assert_weights(old, new, ((old["tau_e"] - 0.06) / 0.005) ** 2 - old[f"chi2__{name}"])


def test_post_recomputes_sigma8_with_one_class_run(folder, class_runs):
    old, new = reweighted(folder, remove={"params": ["sigma8"]}, add={"params": {"sigma8": None}})
    np.testing.assert_allclose(new["sigma8"], old["sigma8"], rtol=1e-5)
    assert len(class_runs) == 1 < len(set(old["logA"]))


def toy_chain(prefix, rows, **flags):
    info = {
        "likelihood": {"gauss": "lambda a, b: -(a**2 + b**2) / 2"} | test_patches.OURS,
        "params": {name: {"prior": {"min": -5, "max": 5}} for name in "ab"},
        "sampler": {"mcmc": {"max_samples": rows, "seed": 1}},
    }
    run(info, output=str(prefix), **flags)


@pytest.mark.parametrize(
    ("lines", "characters"),
    [(10, -1), (10, -4), (10, 40), (10, 3), (2, 40), (1, 40), (1, 0), (0, 20), (0, 0)],
)
def test_a_half_written_line_is_dropped(tmp_path, lines, characters):
    toy_chain(tmp_path / "toy", 10)
    chain = tmp_path / "toy.1.txt"
    text = chain.read_text().splitlines(keepends=True)
    whole = "".join(text[:lines])
    chain.write_text(whole + text[lines][:characters])
    toy_chain(tmp_path / "toy", 20, resume=True)
    assert chain.read_text().startswith(whole)
    table = columns(chain)
    assert len(table["a"]) == 20
    np.testing.assert_allclose(table["chi2"], table["a"] ** 2 + table["b"] ** 2, atol=1e-5)


@pytest.mark.parametrize("extension", ["covmat", "checkpoint"])
def test_a_run_killed_while_saving_its_state_resumes(tmp_path, extension):
    toy_chain(tmp_path / "toy", 10)
    written = (tmp_path / "toy.1.txt").read_text()
    (tmp_path / f"toy.{extension}").write_text("")
    toy_chain(tmp_path / "toy", 20, resume=True)
    resumed = (tmp_path / "toy.1.txt").read_text()
    assert resumed.startswith(written) and resumed.count("\n") == 21


def test_the_chain_goes_on_where_class_fails(class_runs):
    # CLASS's table of helium abundances ends near ω_b = 0.04.
    wide = {"omega_b": {"prior": {"min": 0.02, "max": 2}, "ref": 0.022, "proposal": 0.3}}
    info = minimal(wide, {"bubbles": True})
    options = {"max_samples": 15, "oversample_power": 0, "measure_speeds": False, "seed": 1}
    _, sampler = run(info | {"sampler": {"mcmc": options}})
    chain = sampler.samples()
    failed = [params["omega_b"] for params, worked in class_runs if not worked]
    assert len(failed) >= 3 and len(chain) == 15
    assert chain["omega_b"].max() < min(failed) and np.all(np.isfinite(chain["tau_e"]))
