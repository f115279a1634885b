"""Installing data, from a server on loopback."""

import hashlib
import os
import runpy
import shlex
import subprocess
import sys
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from threading import Thread

import pytest
from cobaya.log import LoggedError

from zeus21_infer.likelihoods import download

CONTENT = b"z,value\n" + b"6,0.5\n" * 30_000
PLUGIN = """
from zeus21_infer.likelihoods.common.download import DownloadedData, RemoteFile

class Remote(DownloadedData):
    data_folder = "remote"

    @classmethod
    def remote_files(cls):
        return [RemoteFile("table.csv", {url!r}, {sha256!r})]

    def load(self):
        self.content = self.data_file("table.csv").read_bytes()
"""


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.hits += 1
        fault = self.server.fault
        if fault == "missing":
            self.send_error(404)
            return
        self.send_response(200)
        if fault != "cut without a length":
            self.send_header("Content-Length", str(len(CONTENT)))
        self.end_headers()
        body = CONTENT.replace(b"5", b"6") if fault == "altered" else CONTENT
        self.wfile.write(body[:100_000] if fault.startswith("cut") else body)

    def log_message(self, *args):
        pass


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.fault, server.hits = "", 0
        Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def Remote(server, tmp_path):
    url = f"http://127.0.0.1:{server.server_port}/table.csv"
    module = tmp_path / "remote_data.py"
    module.write_text(PLUGIN.format(url=url, sha256=hashlib.sha256(CONTENT).hexdigest()))
    sys.modules["remote_data"] = loaded = type(sys)("remote_data")
    vars(loaded).update(runpy.run_path(module, run_name="remote_data"))
    yield loaded.Remote
    del sys.modules["remote_data"]


@pytest.fixture
def packages(tmp_path):
    return tmp_path / "my $packages; folder"


def files_in(folder):
    return {path.name: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def run_installer(arguments, tmp_path):
    # --no-set-global keeps the tester's own Cobaya configuration as it is.
    return subprocess.run(
        [Path(sys.executable).with_name(arguments[0]), *arguments[1:], "--no-set-global"],
        cwd=tmp_path,
        env={**os.environ, "PYTHONPATH": str(tmp_path)},
        capture_output=True,
        text=True,
    )


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("altered", "checksum"),
        ("cut", "Connection broken"),
        ("cut without a length", "checksum"),
        ("missing", "404"),
    ],
)
def test_a_failed_download_leaves_nothing_and_loses_nothing(
    Remote, server, packages, caplog, fault, cause
):
    server.fault = fault
    assert not Remote.install(path=packages)
    assert cause in caplog.text
    assert files_in(packages) == {}

    server.fault = ""
    assert Remote.install(path=packages)
    server.fault = fault
    assert not Remote.install(path=packages, force=True)
    assert files_in(packages) == {"table.csv": CONTENT}


def test_ctrl_c_leaves_nothing(Remote, packages, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(download.tqdm, "update", interrupt)
    with pytest.raises(KeyboardInterrupt):
        Remote.install(path=packages)
    assert files_in(packages) == {}


def test_a_folder_in_the_place_of_the_file_is_kept(Remote, server, packages, caplog):
    folder = packages / "data/remote/table.csv"
    folder.mkdir(parents=True)
    (folder / "notes.txt").write_bytes(b"mine")
    assert not Remote.install(path=packages)
    assert "it is a folder" in caplog.text
    assert files_in(packages) == {"notes.txt": b"mine"}
    assert server.hits == 0


def test_an_oversized_download_is_refused(Remote, packages, monkeypatch, caplog):
    monkeypatch.setattr(download, "MAX_FILE_BYTES", 1000)
    assert not Remote.install(path=packages)
    assert "size limit" in caplog.text


def test_the_command_in_the_error_installs_the_file(Remote, packages, tmp_path):
    with pytest.raises(LoggedError, match="table.csv is not installed") as error:
        Remote(packages_path=str(packages))
    result = run_installer(shlex.split(str(error.value).splitlines()[1]), tmp_path)
    assert result.returncode == 0, result.stdout + result.stderr
    assert Remote(packages_path=str(packages)).content == CONTENT


def test_cobaya_install_takes_a_run_and_reports_failure(Remote, server, packages, tmp_path):
    (tmp_path / "run.yaml").write_text("likelihood:\n  remote_data.Remote:\n")
    command = ["cobaya-install", "run.yaml", "-p", packages]
    server.fault = "altered"
    failed = run_installer(command, tmp_path)
    assert failed.returncode != 0 and "checksum" in failed.stdout
    server.fault = ""
    assert run_installer(command, tmp_path).returncode == 0
    assert files_in(packages) == {"table.csv": CONTENT}


def test_only_a_damaged_copy_is_fetched_again(Remote, server, packages):
    assert Remote.install(path=packages) and Remote.install(path=packages)
    assert server.hits == 1
    (packages / "data/remote/table.csv").write_bytes(CONTENT[:-1])
    with pytest.raises(LoggedError, match="fails its checksum"):
        Remote(packages_path=str(packages))
    assert Remote.install(path=packages)
    assert files_in(packages) == {"table.csv": CONTENT}


def test_path_names_a_local_copy(Remote, server, tmp_path):
    with pytest.raises(LoggedError, match="Correct 'path'"):
        Remote({"path": str(tmp_path)})
    (tmp_path / "table.csv").write_bytes(b"mine")
    for path in (tmp_path, tmp_path / "table.csv"):
        assert Remote({"path": str(path)}).content == b"mine"
    assert server.hits == 0
