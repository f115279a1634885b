"""A live run is never touched, and a disk that refuses a file is named as the cause."""

import errno
import os
import resource
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from cobaya import run
from cobaya.log import LoggedError
from cobaya.yaml import yaml_dump, yaml_load

from zeus21_infer import InputError
from zeus21_infer.cli import _ready_run
from zeus21_infer.cli.main import main
from zeus21_infer.results.atomic import appending, restoring
from zeus21_infer.workarounds._locks import RunLock, is_held, lock_file

from .reference import ROOT

TROUGH = """
output: chains/toy
likelihood:
  sky:
    class: zeus21_infer.likelihoods.GlobalSignal
    file: sky.txt
    terms: 3
    signal: flattened_gaussian
params:
  A_21: {prior: {min: 0, max: 2}, ref: 0.1, proposal: 0.05}
  nu_21: 78
  w_21: 19
  tau_21: 7
sampler:
  mcmc: {output_every: 20, Rminus1_stop: 0, learn_every: 100000}
"""


def prepare(folder):
    (folder / "yaml").mkdir()
    (folder / "yaml/toy.yaml").write_text(TROUGH)
    rows = [f"{nu} {1750 * (nu / 75) ** -2.5:.4f} 0.025\n" for nu in range(60, 100, 2)]
    (folder / "sky.txt").write_text("nu_MHz T_K sigma_K\n" + "".join(rows))


def short(samples=30):
    info = yaml_load(TROUGH)
    info["sampler"]["mcmc"]["max_samples"] = samples
    return info


def contents(folder):
    return {file: file.is_file() and file.read_bytes() for file in (folder / "chains").rglob("*")}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    prepare(tmp_path)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture(scope="module")
def paused(tmp_path_factory):
    """The folder of a run that holds its lock, but is stopped so that its files stand still."""
    folder = tmp_path_factory.mktemp("live")
    prepare(folder)
    command, chain = [sys.executable, "-m", "cobaya", "run", "yaml/toy.yaml"], "chains/toy.1.txt"
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL) as process:
        try:
            while not ((folder / chain).exists() and (folder / chain).stat().st_size):
                assert process.poll() is None
                time.sleep(0.05)
            process.send_signal(signal.SIGSTOP)
            os.waitpid(process.pid, os.WUNTRACED)
            yield folder
        finally:
            process.kill()


@pytest.fixture
def live(paused, monkeypatch):
    monkeypatch.chdir(paused)
    before = contents(paused)
    yield paused
    assert contents(paused) == before


def test_a_refused_force_deletes_nothing_in_a_process_that_has_not_imported_us(live):
    command = [sys.executable, "-m", "cobaya", "run", "yaml/toy.yaml", "--force"]
    second = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert second.returncode and "Another run is live" in second.stdout + second.stderr


@pytest.mark.parametrize("flags", [{}, {"force": True}, {"resume": True}, {"test": True}])
def test_a_second_run_from_python_is_refused(live, flags):
    with pytest.raises(LoggedError, match="Another run is live.*as process"):
        run(short(), **flags)


@pytest.mark.parametrize("options", [[], ["--force"], ["--resume"]])
def test_run_sh_moves_no_file_of_a_live_run(live, options):
    with pytest.raises(LoggedError, match="Another run is live"):
        _ready_run.main("toy", *options)


def test_run_sh_sets_a_finished_run_aside_and_leaves_its_namesakes(folder, monkeypatch):
    monkeypatch.setattr(subprocess, "run", lambda *_, **__: subprocess.CompletedProcess([], 0))
    (folder / "yaml/toy.yaml").write_text(yaml_dump(short()))
    run(short())
    run(short() | {"output": "chains/toy.other"})
    first = (folder / "chains/toy.1.txt").read_bytes()
    assert _ready_run.main("toy") == 0
    (kept,) = folder.glob("chains/previous/*/*.txt")
    assert kept.read_bytes() == first != (folder / "chains/toy.1.txt").read_bytes()
    assert (folder / "chains/toy.other.1.txt").exists()


@pytest.mark.parametrize("system_locks", ["True", "False"])
def test_one_lock_at_a_time_and_a_dead_runs_is_free(folder, monkeypatch, system_locks):
    monkeypatch.setenv("COBAYA_USE_FILE_LOCKING", system_locks)
    file = lock_file("chains/toy")
    lock = RunLock(file)
    with pytest.raises(InputError, match="Another run is live"):
        RunLock(file, force=True)
    left = file.read_text().replace(str(os.getpid()), str(2**31 - 1), 1)
    lock.clear_lock()
    file.write_text(left)
    assert not is_held(file) and RunLock(file).has_lock()


@pytest.mark.parametrize(
    ("name", "extras"),
    [("hera", ""), ("forecast", ""), ("ska_low", "forecast"), ("evidence_constant", "nested")],
)
def test_run_sh_installs_only_what_the_run_needs(tmp_path, name, extras):
    assert main(["init", str(tmp_path / "yaml")]) == 0
    (tmp_path / "yaml/run.sh").write_bytes((ROOT / "yaml/run.sh").read_bytes())
    (tmp_path / ".ci").mkdir()
    (tmp_path / ".ci/setup_venv.sh").write_text('echo "$extras"; exit')
    command = ["bash", str(tmp_path / "yaml/run.sh"), name]
    assert subprocess.check_output(command, text=True).strip() == extras


def test_a_read_only_folder_is_not_blamed_on_a_lock(folder, monkeypatch):
    def refuse(*_):  # permissions would not stop root
        raise OSError(errno.EROFS, os.strerror(errno.EROFS))

    monkeypatch.setattr(Path, "touch", refuse)
    with pytest.raises(LoggedError, match="Cannot write in chains: the file system is read-only"):
        run(short())


@contextmanager
def files_limited_to(size):
    """The system cuts a write short and then refuses it, as it does when a disk fills."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def test_a_chain_that_fills_the_disk_ends_with_a_whole_row_and_resumes(folder):
    with files_limited_to(30_000), pytest.raises(OSError, match="toy.1.txt: the file is too large"):
        run(short(5000), debug=50)
    rows = np.loadtxt("chains/toy.1.txt")
    assert len(run(short(len(rows) + 30), resume=True)[1].collection) == len(rows) + 30


def test_a_checkpoint_that_fills_the_disk_leaves_the_earlier_one(folder, monkeypatch):
    sampler = run(short())[1]
    before = contents(folder)

    def half_written(*_):
        Path("chains/toy.covmat").write_text("# A_")
        raise OSError(errno.ENOSPC, "")

    monkeypatch.setattr(sampler, "dump_covmat", half_written)
    with pytest.raises(OSError, match="the disk is full"):
        sampler.write_checkpoint()
    assert contents(folder) == before


def test_results_that_fill_the_disk_leave_the_earlier_file(folder, model):
    results = model.run().results([10, 14], [0.1, 0.3])
    results.save("model.h5")
    before = Path("model.h5").read_bytes()
    with files_limited_to(len(before) // 2), pytest.raises(OSError, match="Cannot write model.h5"):
        results.save("model.h5")
    assert Path("model.h5").read_bytes() == before and not list(folder.glob(".*part*"))


@pytest.mark.parametrize("guard", [restoring, appending])
def test_a_full_disk_is_named_and_the_file_is_as_it_was(tmp_path, guard):
    file = tmp_path / "state"
    file.write_text("whole\n")
    with pytest.raises(OSError, match="state: the disk is full"), guard(file):
        file.write_text("whole\nha")
        raise OSError(errno.ENOSPC, "")
    assert file.read_text() == "whole\n" and list(tmp_path.iterdir()) == [file]
