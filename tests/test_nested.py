"""Nested sampling, against integrals that are known and against MCMC."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from cobaya import mpi, run
from cobaya.log import LoggedError
from getdist import loadMCSamples
from scipy import integrate, special, stats

from zeus21_infer import InputError, Nautilus
from zeus21_infer.cli.chains import load_chain, load_evidence
from zeus21_infer.cli.main import main
from zeus21_infer.samplers.evidence import Evidence

NAME = "zeus21_infer.Nautilus"
QUICK = {"n_live": 200, "n_networks": 0, "f_live": 0.7, "n_eff": 1500, "seed": 1}
# x has a flat prior 10 wide and y a unit normal one, so Z = N(1 | 0, 1 + 0.5²) / 10.
GAUSSIAN = "lambda x, y: -2 * (x - 0.5)**2 - 2 * (y - 1)**2 - np.log(np.pi / 2)"
LOG_Z = stats.norm.logpdf(1, scale=np.sqrt(1.25)) - np.log(10)


def gaussian(output=None, likelihood=GAUSSIAN, **options):
    return {
        "likelihood": {"peak": likelihood},
        "params": {
            "x": {"prior": {"min": -5, "max": 5}},
            "y": {"prior": {"dist": "norm", "loc": 0, "scale": 1}},
            "total": {"derived": "lambda x, y: x + y"},
        },
        "sampler": {NAME: QUICK | options},
        "output": output and str(output),
    }


def products(info, **flags):
    return run(info, **flags)[1].products()


def assert_evidence(result, expected):
    assert result["converged"]
    assert result["logZstd"] < 0.03
    assert result["logZ"] == pytest.approx(expected, abs=3 * result["logZstd"])


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    prefix = tmp_path_factory.mktemp("nested") / "run"
    return prefix, products(gaussian(prefix))


def test_evidence_of_a_gaussian(finished):
    prefix, result = finished
    assert_evidence(result, LOG_Z)
    saved = yaml.safe_load(Path(f"{prefix}.logZ").read_text())
    assert saved == {name: result[name] for name in ("logZ", "logZstd", "converged")}


def test_getdist_reads_the_posterior_and_derived_parameters(finished):
    samples = loadMCSamples(str(finished[0]), no_cache=True)
    assert samples.sampler == "nested"
    assert samples.mean(["x", "y"]) == pytest.approx([0.5, 0.8], abs=0.035)
    assert [samples.std("x"), samples.std("y")] == pytest.approx([0.5, 0.2**0.5], rel=0.05)
    x, y = samples["x"], samples["y"]
    assert samples["total"] == pytest.approx(x + y, abs=1e-6)
    log_posterior = stats.norm.logpdf([x - 0.5, y - 1], scale=0.5).sum(0) + stats.norm.logpdf(y)
    assert -samples.loglikes == pytest.approx(log_posterior - np.log(10), abs=1e-4)


def test_one_parameter_with_a_log_uniform_prior():
    info = gaussian(likelihood="lambda x: -x")
    info["params"] = {"x": {"prior": {"dist": "loguniform", "a": 0.1, "b": 100}}}
    assert_evidence(products(info), np.log((special.exp1(0.1) - special.exp1(100)) / np.log(1000)))


def test_a_periodic_parameter_that_peaks_at_the_seam():
    info = gaussian(likelihood="lambda x: 10 * np.cos(x)")
    info["params"] = {"x": {"prior": {"min": 0, "max": 2 * np.pi}, "periodic": True}}
    assert_evidence(products(info), np.log(special.i0(10)))


@pytest.mark.parametrize(
    ("prior", "expected"),
    [
        # It keeps a share 0.45 of the prior, and half of the likelihood.
        ("lambda x: 0 if x > 0.5 else -np.inf", LOG_Z + np.log(0.5 / 0.45)),
        # Normalised, it makes x's prior a unit normal.
        ("lambda x: 7 - x**2 / 2", stats.norm.logpdf([0.5, 1], scale=np.sqrt(1.25)).sum()),
    ],
)
def test_external_priors_are_normalised(prior, expected):
    assert_evidence(products(gaussian() | {"prior": {"extra": prior}}), expected)


def test_rejected_points_have_zero_likelihood():
    result = products(gaussian(likelihood=f"{GAUSSIAN} if x > 0.5 else -np.inf"))
    assert_evidence(result, LOG_Z - np.log(2))
    assert result["sample"]["x"].min() > 0.5


def test_agrees_with_mcmc_and_quadrature_on_a_mock_spectrum():
    shape = {"A_21": 0.5, "nu_21": 78, "w_21": 19, "tau_21": 7}
    sky = {
        "class": "zeus21_infer.likelihoods.GlobalSignal",
        **{"nu_min": 50, "nu_max": 100, "channel_width": 1, "sky_temperature": 1750},
        **{"signal": "flattened_gaussian", "noise": "white", "sigma": 0.1, "terms": 3},
        "mock": {"params": shape, "noise": True, "seed": 2},
    }
    sampled = {
        "A_21": {"prior": {"min": 0, "max": 1.5}, "ref": 0.5, "proposal": 0.05},
        "w_21": {"prior": {"min": 10, "max": 30}, "ref": 19, "proposal": 0.5},
    }
    info = {"likelihood": {"sky": sky}, "params": shape | sampled}
    _, sampler = run(info | {"sampler": {NAME: QUICK | {"n_networks": 1}}})
    walk = {"seed": 1, "max_samples": 4000, "Rminus1_stop": 0, "measure_speeds": False}
    chain = products(info | {"sampler": {"mcmc": walk}})["sample"].to_getdist()
    nested = sampler.samples(to_getdist=True)
    for name in sampled:
        assert nested.mean(name) == pytest.approx(chain.mean(name), abs=0.12 * chain.std(name))
        assert nested.std(name) == pytest.approx(chain.std(name), rel=0.08)

    depths, widths = np.linspace(0, 1.5, 60), np.linspace(10, 30, 60)
    grid = np.exp([[sampler.model.logpost([A, w]) for w in widths] for A in depths])
    volume = integrate.trapezoid(integrate.trapezoid(grid, widths), depths)
    assert_evidence(sampler.products(), np.log(volume))


def test_the_seed_decides_the_result(finished):
    assert products(gaussian())["logZ"] == finished[1]["logZ"]
    assert products(gaussian(seed=2))["logZ"] != finished[1]["logZ"]


calls = []


def counted_peak(x, y):
    """GAUSSIAN, which kills its process at the call that KILL_AT names."""
    calls.append(x)
    if str(len(calls)) == os.environ.get("KILL_AT"):
        os.kill(os.getpid(), signal.SIGKILL)
    return -2 * (x - 0.5) ** 2 - 2 * (y - 1) ** 2 - np.log(np.pi / 2)


def test_a_killed_run_resumes_as_if_it_had_never_stopped(tmp_path):
    likelihood = f"import_module('{__name__}').counted_peak"
    calls.clear()
    whole = products(gaussian(likelihood=likelihood))
    calls_of_whole = len(calls)

    file = tmp_path / "peak.yaml"
    file.write_text(yaml.safe_dump(gaussian(tmp_path / "run", likelihood, checkpoint_every=0)))
    killed = subprocess.run(
        [sys.executable, "-m", "cobaya", "run", str(file), "--no-mpi"],
        env=os.environ | {"KILL_AT": "1050"},
        cwd=Path(__file__).parents[1],
        capture_output=True,
    )
    assert killed.returncode == -signal.SIGKILL

    calls.clear()
    resumed = products(
        str(file), resume=True, override={"sampler": {NAME: {"checkpoint_every": 9}}}
    )
    # Ten batches were saved, and one call checks that the model is the same.
    assert len(calls) == calls_of_whole - 1000 + 1
    assert resumed["logZ"] == pytest.approx(whole["logZ"], abs=1e-12)
    assert resumed["sample"]["y"].to_numpy() == pytest.approx(whole["sample"]["y"].to_numpy())


def test_a_stopped_run_is_marked_and_can_go_on(tmp_path):
    prefix = tmp_path / "run"
    assert not products(gaussian(prefix, n_networks=1, max_evaluations=700))["converged"]
    assert not Evidence.read(tmp_path / "run.logZ").converged
    result = products(gaussian(prefix, n_networks=1), resume=True)
    assert_evidence(result, LOG_Z)
    assert len(np.loadtxt(tmp_path / "run.1.txt")) == len(result["sample"])


def test_an_earlier_run_is_kept_unless_forced(tmp_path):
    info = gaussian(tmp_path / "run", max_evaluations=300)
    run(info)
    chain = (tmp_path / "run.1.txt").read_bytes()
    with pytest.raises(LoggedError, match="force"):
        run(info)
    with pytest.raises(LoggedError, match="have changed"):
        changed = gaussian(tmp_path / "run", f"{GAUSSIAN} - 1")
        run(changed, resume=True, allow_changes=True)
    with pytest.raises(LoggedError, match="in that order"):
        swapped = {name: info["params"][name] for name in ("y", "x", "total")}
        run(info | {"params": swapped}, resume=True, allow_changes=True)
    (tmp_path / "run.nautilus.h5").write_text("not HDF5")
    with pytest.raises(LoggedError, match="Cannot resume from"):
        run(info, resume=True, allow_changes=True)
    assert (tmp_path / "run.1.txt").read_bytes() == chain
    run(gaussian(tmp_path / "run", max_evaluations=400), force=True)
    assert (tmp_path / "run.1.txt").read_bytes() != chain


@pytest.mark.parametrize(
    ("info", "message"),
    [
        (gaussian(n_live=5), "'n_live' must be"),
        (gaussian(f_live=1), "'f_live' must be below 1"),
        (gaussian(n_eff="many"), "'n_eff' must be"),
        (gaussian(seed=-1), "'seed' must be"),
        (gaussian(max_evaluations=0), "'max_evaluations' must be"),
        (gaussian(likelihood="lambda x, y: -np.inf"), "rejected by the model"),
        (gaussian(likelihood="lambda x, y: np.nan"), "gives nan at"),
        (gaussian() | {"prior": {"none": "lambda x: -np.inf"}}, "by the external priors"),
        (
            gaussian() | {"params": {"x": 0, "y": 0}, "likelihood": {"no": "lambda x, y: -np.inf"}},
            "Z = 0",
        ),
    ],
)
def test_bad_input_is_named(info, message):
    with pytest.raises(LoggedError, match=message):
        run(info)


def test_a_pool_gives_the_same_result_and_may_join_a_resumed_run(finished, tmp_path):
    products(gaussian(tmp_path / "run", max_evaluations=500))
    result = products(gaussian(tmp_path / "run", pool=2), resume=True)
    assert result["logZ"] == pytest.approx(finished[1]["logZ"], abs=1e-12)


def test_a_pool_works_in_other_processes_and_reports_their_errors():
    info = gaussian(pool=2, max_evaluations=100)
    info["params"]["process"] = {"derived": lambda x: os.getpid()}
    assert os.getpid() not in set(products(info)["sample"]["process"])
    with pytest.raises(LoggedError, match="gives nan"):
        run(gaussian(likelihood="lambda x, y: np.nan if x > 4 else 0", pool=2))
    for pool in 0, 1.5, 1000:
        with pytest.raises(LoggedError, match="'pool' must"):
            run(gaussian(pool=pool))


def test_a_pool_ends_with_a_run_that_is_killed(tmp_path):
    in_worker = "import_module('multiprocessing').parent_process()"
    killing = f"lambda x, y: ({in_worker} and import_module('os').kill({in_worker}.pid, 9)) or 0"
    file = tmp_path / "peak.yaml"
    file.write_text(yaml.safe_dump(gaussian(tmp_path / "run", killing, pool=2)))
    # This returns only once every process has closed the pipes.
    command = [sys.executable, "-m", "cobaya", "run", str(file), "--no-mpi"]
    assert subprocess.run(command, capture_output=True, timeout=120).returncode == -signal.SIGKILL


def test_a_pool_under_mpi_is_refused(monkeypatch):
    _, sampler = run(gaussian(max_evaluations=100, pool=2))
    monkeypatch.setattr(mpi, "more_than_one_process", lambda: True)
    with pytest.raises(LoggedError, match="leave out 'pool'"):
        sampler.initialize()


def test_a_missing_extra_is_named():
    script = f"import sys, cobaya; sys.modules['nautilus'] = None; cobaya.run({gaussian()})"
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert result.returncode != 0
    assert "needs the 'nested' extra" in result.stdout


def test_the_citation_is_found():
    assert "Lange" in Nautilus.get_bibtex()


def test_plot_keeps_every_row_and_shows_the_evidence(finished):
    prefix, result = finished
    assert load_chain(prefix).numrows == len(result["sample"])
    assert main(["plot", str(prefix), "--params", "x"]) == 0
    assert f"{result['logZ']:.3f} +/- " in Path(f"{prefix}_constraints.md").read_text()
    assert rf"{result['logZ']:.3f} \pm " in Path(f"{prefix}_constraints.tex").read_text()


def test_a_reweighted_chain_has_no_burn_in_and_no_evidence(finished):
    prefix, _ = finished
    added = {"likelihood": {"more": "lambda x: -2 * (x - 1.5)**2"}}
    run({"output": str(prefix), "post": {"suffix": "more", "add": added}})
    reweighted = Path(f"{prefix}.post.more")
    samples = load_chain(reweighted)
    assert samples.mean("x") == pytest.approx(1, abs=0.04)
    assert load_evidence(reweighted, samples) is None
    run({"output": str(reweighted), "post": {"suffix": "less", "remove": {"likelihood": "more"}}})
    assert load_chain(Path(f"{reweighted}.post.less")).mean("x") == pytest.approx(0.5, abs=0.04)


@pytest.mark.parametrize("text", ["logZ: 3", "logZ: .nan\nlogZstd: 1", "[1, 2]", "logZ: ["])
def test_a_damaged_evidence_file_is_named(tmp_path, text):
    (tmp_path / "run.logZ").write_text(text)
    with pytest.raises(InputError, match=r"run\.logZ must give"):
        Evidence.read(tmp_path / "run.logZ")


def test_with_nothing_sampled_the_evidence_is_the_likelihood(tmp_path):
    result = products(gaussian(tmp_path / "run") | {"params": {"x": 1.5, "y": 1}})
    assert (result["logZ"], result["logZstd"]) == pytest.approx((-2 - np.log(np.pi / 2), 0))
    stored = yaml.safe_load((tmp_path / "run.logZ").read_text())
    assert stored["logZ"] == pytest.approx(result["logZ"])


def test_a_flat_top_ends_promptly_with_its_area():
    limit = "lambda x, y: -50 * max(x + 3, 0)**2"
    result = products(gaussian(likelihood=limit, f_live=0.01, max_evaluations=8000))
    assert_evidence(result, np.log((2 + np.sqrt(np.pi / 50) / 2) / 10))


def test_evidence_in_the_far_tail_of_a_gaussian_prior():
    far = "lambda x, y: -2 * (x - 0.5)**2 - 2 * (y - 12)**2 - np.log(np.pi / 2)"
    result = products(gaussian(likelihood=far))
    assert_evidence(result, stats.norm.logpdf(12, scale=np.sqrt(1.25)) - np.log(10))
