"""Labelled results, their file and their figure, and the examples of docs/notebook.md."""

import os
import re
import shlex
import subprocess
import sys
from copy import deepcopy
from dataclasses import asdict, replace
from pathlib import Path

import h5py
import numpy as np
import pytest

from zeus21_infer import InputError, Model, Results, Signal, UnphysicalModel, __version__
from zeus21_infer.cli.main import main
from zeus21_infer.prediction.observables import HISTORIES, SUMMARIES

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs/notebook.md").read_text(encoding="utf-8")
Z, K = [16, 9, 12], [0.1, 0.5]
SED = "# Ångström-free\nenergy [keV],luminosity\n0.1,10\n10,0.1\n"


@pytest.fixture(scope="module")
def signal(model):
    return model.run(log10_L_X=40)


@pytest.fixture(scope="module")
def results(signal):
    return signal.results(Z, K)


@pytest.fixture
def saved(results, tmp_path):
    results.save(tmp_path / "model.h5")
    return tmp_path / "model.h5"


def test_results_hold_what_the_signal_gives(signal, results):
    for name, (unit, _) in HISTORIES.items():
        np.testing.assert_array_equal(results[name], getattr(signal, name)(Z))
        assert (results[name].unit, results[name].axes) == (unit, ("z",))
    for name, (unit, _) in SUMMARIES.items():
        assert (getattr(results, name), results[name].unit) == (getattr(signal, name), unit)
    np.testing.assert_array_equal(results.Delta2_21, signal.Delta2_21(Z, K))
    z, M_UV = np.meshgrid(results.z_UV, results.M_UV, indexing="ij")
    np.testing.assert_array_equal(results.UVLF.ravel(), signal.UVLF(z.ravel(), M_UV.ravel()))
    assert results.inputs.options == asdict(signal.options)
    assert results.inputs.params == signal.params
    assert results.inputs.cosmology == signal.cosmology.settings


def test_results_describe_themselves(results):
    assert re.search(r"Delta2_21 +\(z, k\) .* to .* mK²", repr(results))
    assert "T21" in dir(results) and "T_21" not in results
    with pytest.raises(AttributeError, match="Did you mean 'T21'"):
        _ = results.T_21
    assert deepcopy(results) == results


@pytest.mark.parametrize(
    ("z", "k", "message"),
    [(40, None, "z = 40"), (None, 9, "k = 9"), (np.linspace(5, 9, 1001), None, "past the limit")],
)
def test_bad_axes_are_refused(signal, z, k, message):
    with pytest.raises(InputError, match=message):
        signal.results(z, k)


def test_unphysical_redshifts_are_nan_and_the_rest_is_kept(signal, results, monkeypatch, tmp_path):
    def power(self, z, k):
        if 16 in z:
            raise UnphysicalModel("Too rare.")
        return results.Delta2_21[[Z.index(value) for value in z]]

    monkeypatch.setattr(Signal, "Delta2_21", power)
    with pytest.warns(UserWarning, match="no Delta2_21. Too rare"):
        partial = signal.results(Z, K)
    np.testing.assert_array_equal(partial.Delta2_21, [[np.nan] * 2, *results.Delta2_21[1:]])
    partial.save(tmp_path / "gaps.h5")
    assert Results.load(tmp_path / "gaps.h5") == partial != results


def law(haloes, params, *, share=0.01):
    return share * haloes.exponential_accretion


def test_own_physics_is_recorded_as_the_model_read_it(cosmology, tmp_path):
    sed = tmp_path / "sed.csv"
    sed.write_text(SED, encoding="utf-16")
    settings = {"P_k_max_1/Mpc": np.float32(20), "m_ncdm": (0.02, 0.04), "N_ncdm": 2, "a": "b"}
    signal = Model(replace(cosmology, settings=settings), sfr=law, xray_sed=sed).run(share=0.02)
    signal.results(Z, K).save(tmp_path / "own.h5")
    inputs = Results.load(tmp_path / "own.h5").inputs
    assert inputs.files == {"xray_sed": SED}
    assert inputs.options["sfr"] == "tests.test_results:law"
    assert inputs.params["share"] == 0.02
    assert inputs.cosmology == settings | {"m_ncdm": [0.02, 0.04]}

    sed.write_text(SED.replace("10,0.1", "10,1"), encoding="utf-8")
    assert signal.results(Z, K).inputs.files == {"xray_sed": SED}


def test_file_loads_back_whole_and_explains_itself(results, saved):
    loaded = Results.load(saved)
    assert loaded == results and repr(loaded) == repr(results)
    assert loaded.inputs.options["dust"] is True and loaded.inputs.params["log10_M_turn"] is None
    with h5py.File(saved) as file:
        assert isinstance(file.attrs["format_version"], np.integer)
        assert (file.attrs["format_version"], file.attrs["package_version"]) == (1, __version__)
        assert file["results/Delta2_21"].attrs["units"] == "mK²"
        assert list(file["results/Delta2_21"].dims[1]["k"]) == K


def test_failed_write_leaves_the_earlier_file(results, saved):
    unwritable = Results(results, replace(results.inputs, cosmology={"h": object()}))
    with pytest.raises(TypeError):
        unwritable.save(saved)
    assert list(saved.parent.iterdir()) == [saved]
    assert Results.load(saved) == results


def test_bad_destinations_are_named(results, tmp_path):
    with pytest.raises(InputError, match="no folder"):
        results.save(tmp_path / "absent/model.h5")
    with pytest.raises(InputError, match="is a folder"):
        results.save(tmp_path)
    with pytest.raises(InputError, match="image format 'pgn'"):
        results.plot(tmp_path / "model.pgn")


@pytest.mark.parametrize(
    ("keep", "message"), [(0, "not an HDF5"), (100, "truncated"), (-1, "truncated")]
)
def test_truncated_file_is_refused(saved, keep, message):
    saved.write_bytes(saved.read_bytes()[:keep])
    with pytest.raises(InputError, match=f"model.h5 is {message}"):
        Results.load(saved)


def test_changed_number_is_noticed(results, saved):
    saved.write_bytes(saved.read_bytes().replace(results.T21.tobytes(), (-results.T21).tobytes()))
    with pytest.raises(InputError, match="damaged"):
        Results.load(saved)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda file: file.attrs.clear(), "not a file of zeus21_infer results"),
        (lambda file: file.attrs.update(format_version=2), "format version 2.*Upgrade"),
        (lambda file: file.attrs.update(format_version="one"), "format_version is 'one'"),
        (lambda file: file.pop("results/T21"), "has no T21"),
        (lambda file: file.pop("inputs/params"), "damaged"),
        (lambda file: file.create_dataset("results/vast", (10**11,), "f8"), "exceed the limit"),
    ],
)
def test_foreign_or_newer_file_is_refused(saved, edit, message):
    with h5py.File(saved, "r+") as file:
        edit(file)
    with pytest.raises(InputError, match=message):
        Results.load(saved)


def test_version_1_file_still_opens(tmp_path):
    old = Results.load(ROOT / "tests/data/results_v1.h5")
    assert old.z.tolist() == [8, 12, 16]
    assert old.T21 == pytest.approx([14.769, -40.656, -129.092], abs=1e-3)
    assert (old["Delta2_21"].axes, old["Delta2_21"].unit) == (("z", "k"), "mK²")
    assert (old.inputs.params["log10_L_X"], old.inputs.cosmology) == (40, {"h": 0.68})
    assert old.inputs.files["xray_sed"].startswith("energy [keV]")
    old.plot(tmp_path / "old.svg")
    assert "<svg" in (tmp_path / "old.svg").read_text()


def test_figure_draws_the_results_in_order_of_redshift(signal, results, tmp_path):
    plots = results.plot(tmp_path / "model.png").axes
    z = sorted(Z)
    np.testing.assert_allclose(plots[0].lines[0].get_data(), [z, signal.T21(z)])
    np.testing.assert_allclose(plots[3].lines[1].get_ydata(), signal.Delta2_21(z, K)[:, 1])
    assert "mK" in plots[0].get_ylabel() and "0.5" in plots[3].lines[1].get_label()


def test_figure_says_why_a_panel_is_empty(signal, tmp_path):
    plots = signal.results(4, 0.1).plot(tmp_path / "ionized.png").axes
    assert [text.get_text() for text in plots[4].texts] == ["Zero throughout"]


def test_the_pages_python_runs_without_cobaya(tmp_path):
    blocks = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
    assert len(blocks[0].splitlines()) <= 5
    check = (
        "import sys; assert not {'cobaya', 'getdist'} & set(sys.modules)\n"
        "assert len(sys.modules['matplotlib.pyplot'].figure(1).axes) == 6"
    )
    command = [sys.executable, "-c", "\n".join([*blocks, check])]
    environment = os.environ | {"MPLBACKEND": "Agg"}
    result = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert (tmp_path / "model.pdf").read_bytes().startswith(b"%PDF")


def test_the_pages_command_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("yaml").symlink_to(ROOT / "yaml")
    (command,) = re.findall(r"```sh\nzeus21-infer (.*?)```", PAGE, re.DOTALL)
    assert main(shlex.split(command)) == 0
    inputs = Results.load("chains/cold.h5").inputs
    assert (inputs.params["log10_L_X"], inputs.options["rsd"]) == (39, "none")
    assert Path("chains/cold.png").is_file()
