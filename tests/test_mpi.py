"""Two MPI ranks on this machine, with no thread variable set."""

import json
import os
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from cobaya.yaml import yaml_dump_file

from zeus21_infer.samplers.evidence import Evidence

from .test_jumps import BLOCK, LIKE, PARAMS
from .test_nested import LOG_Z, gaussian
from .test_theory import QUICK_CLASS, minimal

MPIRUN = shutil.which("mpirun", path=Path(sys.executable).parent)
pytestmark = pytest.mark.skipif(
    not (MPIRUN and find_spec("mpi4py")), reason="Needs the mpi extra: pip install '.[mpi]'."
)
# A likelihood that records the threads of its rank while the chain runs.
PROBE = """
import json, os
from cobaya import mpi
from cobaya.likelihood import Likelihood
from threadpoolctl import threadpool_info

class Threads(Likelihood):
    def get_requirements(self):
        return {"tau_e": None}

    def logp(self, **_):
        blas = [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]
        with open(f"threads{mpi.rank()}.json", "w") as file:
            json.dump({"blas": blas, "class": os.environ.get("OMP_NUM_THREADS")}, file)
        return 0.0
"""


def sample(folder, rows, *flags):
    """Run two chains to this many rows, and return the text of each."""
    info = minimal(options={"bubbles": True}, likelihood={"probe.Threads": {"python_path": "."}})
    # No convergence check: Cobaya can hang if one rank reaches max_samples while it waits for one.
    mcmc = {"max_samples": rows, "seed": 1, "learn_every": 1000}
    info |= {"output": "run", "sampler": {"mcmc": mcmc}}
    launch(folder, info, *flags).check_returncode()
    return [(folder / f"run.{rank}.txt").read_text() for rank in (1, 2)]


def launch(folder, info, *flags):
    """Run an input on two ranks."""
    yaml_dump_file(str(folder / "mine.yaml"), info, error_if_exists=False)
    env = {
        name: value
        for name, value in os.environ.items()
        if not name.endswith("_THREADS") and not name.startswith("SLURM_")
    }
    # Keep the launcher and the ranks to shared memory and the loopback interface.
    env |= {"UCX_TLS": "self,sm", "FI_PROVIDER": "tcp", "FI_TCP_IFACE": "lo"}
    local = ["-launcher", "fork", "-hosts", "127.0.0.1", "-localhost", "127.0.0.1"]
    command = [MPIRUN, *local, "-n", "2", sys.executable, "-m", "cobaya", "run", "mine.yaml"]
    env |= {"MPIEXEC_TIMEOUT": "120"}
    return subprocess.run([*command, *flags], cwd=folder, env=env, capture_output=True, text=True)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mpi")
    (folder / "probe.py").write_text(PROBE)
    return folder, sample(folder, 30)


def test_each_rank_has_its_own_chain_and_one_thread(finished):
    folder, chains = finished
    first, second = (np.loadtxt(chain.splitlines())[:, 2] for chain in chains)
    assert len(first) == len(second) == 30 and not set(first) & set(second)
    for rank in (0, 1):
        threads = json.loads((folder / f"threads{rank}.json").read_text())
        assert set(threads["blas"]) == {1} and threads["class"] == "1"


def test_two_ranks_resume(finished):
    folder, chains = finished
    (folder / "run.2.txt").write_text(chains[1] + chains[1].splitlines()[-1][:-2])
    for before, after in zip(chains, sample(folder, 50, "--resume"), strict=True):
        assert after.startswith(before) and len(np.loadtxt(after.splitlines())) == 50


def test_two_ranks_jump_to_convergence(tmp_path):
    info = {"likelihood": {"like": LIKE}, "params": PARAMS, "output": "run"}
    assert "has converged" in launch(tmp_path, info | {"sampler": {"mcmc": BLOCK}}).stdout


def test_two_ranks_share_a_nested_run_and_resume_it(tmp_path):
    for evaluations in 500, np.inf:
        info = gaussian("run", max_evaluations=evaluations)
        info["params"]["rank"] = {"derived": "lambda x: import_module('cobaya').mpi.rank()"}
        launch(tmp_path, info, "--resume").check_returncode()
    evidence = Evidence.read(tmp_path / "run.logZ")
    assert evidence.converged and evidence.logZ == pytest.approx(LOG_Z, abs=3 * evidence.logZstd)
    assert set(np.genfromtxt(tmp_path / "run.1.txt", names=True)["rank"]) == {0, 1}


def test_an_error_on_the_second_rank_ends_a_nested_run(tmp_path):
    ended = launch(
        tmp_path,
        gaussian("run", "lambda x, y: np.nan if import_module('cobaya').mpi.rank() else 0"),
    )
    assert ended.returncode and "gives nan" in ended.stdout and "TIMEOUT" not in ended.stderr


def test_two_ranks_share_the_runs_of_an_interpolation(tmp_path, monkeypatch):
    monkeypatch.setenv("ZEUS21_INFER_CACHE", str(tmp_path / "cache"))
    params = {"h": {"prior": {"min": 0.66, "max": 0.7}}}
    info = minimal(params, {"bubbles": True, "interpolate_cosmology": True})
    info["theory"]["classy"] = {"extra_args": dict(QUICK_CLASS)}
    mcmc = {"max_samples": 10, "learn_every": 1000}
    launch(tmp_path, info | {"sampler": {"mcmc": mcmc}}).check_returncode()
    files = list((tmp_path / "cache" / "class").iterdir())
    assert len(files) == 10 and all(np.isfinite(np.load(file)["curves"]).all() for file in files)
