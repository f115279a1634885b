"""The EDGES likelihood against the published fits (Bowman et al. 2018)."""

from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path
from threading import Thread

import numpy as np
import pytest
from cobaya import get_model
from cobaya.install import install
from cobaya.log import LoggedError
from scipy.optimize import least_squares

from zeus21_infer.likelihoods.global_signal.edges import EDGES, SPECTRUM

NAME = "zeus21_infer.likelihoods.EDGES"
DATA = Path(__file__).parents[2] / "shared" / "data" / "global"
TROUGH = ["A_21", "nu_21", "w_21", "tau_21"]
needs_data = pytest.mark.skipif(
    not (DATA / SPECTRUM.name).is_file(), reason="The EDGES spectrum is not in ../shared/data."
)


def edges(**options):
    return get_model({"likelihood": {NAME: {"path": str(DATA), **options}}})


def residuals(model, point):
    model.loglike(point)
    return model.likelihood[NAME].residuals()


def rms(values):
    return np.sqrt(np.mean(values**2))


@needs_data
def test_published_residuals():
    alone = residuals(edges(signal="none"), [0.025])
    assert alone.size == 123
    assert rms(alone) == pytest.approx(0.087, abs=0.002)

    model = edges(signal="flattened_gaussian", sigma=0.025)
    best = least_squares(lambda point: residuals(model, point), [0.5, 78, 19, 7], diff_step=1e-5)
    assert rms(best.fun) == pytest.approx(0.025, abs=0.002)
    assert np.all(np.abs(best.x - [0.553, 78.32, 18.74, 6.8]) < [0.001, 0.01, 0.01, 0.1])


@needs_data
@pytest.mark.parametrize(
    ("foreground", "terms", "expected"),
    [("linlog", 5, 0.0946), ("polynomial", 5, 0.1405), ("polynomial", 6, 0.0456)],
)
def test_other_foregrounds_match_independent_fits(foreground, terms, expected):
    model = edges(signal="none", foreground=foreground, terms=terms)
    assert rms(residuals(model, [0.025])) == pytest.approx(expected, abs=1e-4)


@needs_data
def test_loglike_of_the_released_profile():
    """The team's own column for the signal, and a plain least-squares foreground."""
    table = np.loadtxt(DATA / SPECTRUM.name, delimiter=",", skiprows=1)
    nu, _, sky, _, _, profile, _ = table[table[:, 1] > 0].T
    x, sigma = nu / 75, 0.03
    basis = np.column_stack([*(x**-2.5 * np.log(x) ** n for n in range(3)), x**-4.5, x**-2.0])
    chi2 = np.linalg.lstsq(basis, sky - profile)[1][0] / sigma**2
    expected = -chi2 / 2 - 59 * np.log(2 * np.pi * sigma**2) - 5 * np.log(1e4 * np.sqrt(123))
    point = {"A_21": 0.5337, "nu_21": 78.137, "w_21": 18.7, "tau_21": 7, "sigma_EDGES": sigma}
    # The tolerance is that of the rounded parameters.
    assert edges(signal="flattened_gaussian").loglike(point)[0] == pytest.approx(expected, abs=0.05)


@needs_data
@pytest.mark.parametrize(
    ("options", "sampled"),
    [
        ({"signal": "none"}, ["sigma_EDGES"]),
        ({"signal": "flattened_gaussian", "noise": "radiometer", "hours": 100}, TROUGH),
        ({"signal": "flattened_gaussian", "sigma": 0.025}, TROUGH),
    ],
)
def test_only_the_parameters_in_use_are_sampled(options, sampled):
    model = edges(**options)
    assert list(model.parameterization.sampled_params()) == sampled
    # A resumed run starts from the updated input.
    assert list(get_model(model.info()).parameterization.sampled_params()) == sampled


@needs_data
def test_installs_from_a_mirror_and_passes_its_checksum(tmp_path, monkeypatch):
    handler = partial(SimpleHTTPRequestHandler, directory=DATA)
    with HTTPServer(("127.0.0.1", 0), handler) as server:
        Thread(target=server.serve_forever, daemon=True).start()
        mirror = SPECTRUM._replace(url=f"http://127.0.0.1:{server.server_port}/{SPECTRUM.name}")
        monkeypatch.setattr(EDGES, "remote_files", classmethod(lambda cls: [mirror]))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        try:
            install({"likelihood": {NAME: None}}, path=str(tmp_path), no_set_global=True)
        finally:
            server.shutdown()
    model = get_model({"likelihood": {NAME: {"signal": "none"}}}, packages_path=str(tmp_path))
    assert model.loglike([0.08])[0] == edges(signal="none").loglike([0.08])[0]


def test_missing_data_error_gives_the_command(tmp_path):
    with pytest.raises(LoggedError, match=f"cobaya-install {NAME} -p"):
        get_model({"likelihood": {NAME: {"signal": "none"}}}, packages_path=str(tmp_path))


def test_another_file_is_refused():
    with pytest.raises(LoggedError, match="use GlobalSignal"):
        edges(file="mine.csv")
