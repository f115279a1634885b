"""The command line, on a short chain that Cobaya samples from a Gaussian."""

import shutil
import subprocess
import sys

import cobaya
import numpy as np
import pytest
from matplotlib.image import imread

from zeus21_infer.cli.chains import load_chain
from zeus21_infer.cli.main import main
from zeus21_infer.cli.plot import choose_parameters

ROWS = 400


@pytest.fixture(scope="module")
def finished_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    uniform = {"prior": {"min": -5, "max": 5}, "ref": 0, "proposal": 1}
    cobaya.run(
        {
            "likelihood": {"gauss": "lambda a, b: -(a**2 + b**2) / 2"},
            "params": {
                "a": {**uniform, "latex": r"\alpha"},
                "b": uniform,
                "total": {"derived": "lambda a, b: a + b"},
                "constant": {"derived": "lambda a: 1.0"},
            },
            "sampler": {"mcmc": {"max_samples": ROWS, "learn_every": 2 * ROWS, "seed": 1}},
            "output": str(folder / "toy"),
        }
    )
    return folder


@pytest.fixture
def chain(finished_run, tmp_path):
    return shutil.copytree(finished_run, tmp_path / "chains") / "toy"


def test_plot_writes_a_triangle_beside_the_chain(chain):
    command = [sys.executable, "-m", "zeus21_infer", "plot", str(chain)]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    image = imread(f"{chain}_triangle.png")
    blue = image[..., 2] - image[..., 0] > 0.2
    assert blue.mean() > 0.02, "the filled contours are missing"


def test_plot_accepts_a_chain_file_and_options(chain, tmp_path):
    output = tmp_path / "a.pdf"
    assert main(["plot", f"{chain}.1.txt", "--params", "a", "--output", str(output)]) == 0
    assert output.read_bytes().startswith(b"%PDF")


def test_burn_in_is_dropped_from_the_start(chain):
    kept = np.loadtxt(f"{chain}.1.txt")[ROWS // 4 :]
    samples = load_chain(chain, burn_in=0.25)
    np.testing.assert_array_equal(samples.weights, kept[:, 0])
    np.testing.assert_array_equal(samples["a"], kept[:, 2])


def test_default_parameters_are_the_physical_ones_that_vary(chain):
    assert choose_parameters(load_chain(chain, burn_in=0), None) == ["a", "b", "total"]


@pytest.mark.parametrize("name", ["absent", "absent/toy"])
def test_missing_chain_is_named(tmp_path, capsys, name):
    assert main(["plot", str(tmp_path / name)]) == 1
    assert f"no chain {tmp_path / name}.1.txt" in capsys.readouterr().err


def test_missing_column_names_are_reported(chain, capsys):
    chain.with_suffix(".updated.yaml").unlink()
    assert main(["plot", str(chain)]) == 1
    assert "toy.updated.yaml" in capsys.readouterr().err


@pytest.mark.filterwarnings("ignore:loadtxt")
@pytest.mark.parametrize(
    ("text", "message"), [("# weight\n", "too short"), ("1 2 3\n1 2\n", "cannot read")]
)
def test_unfinished_chain_is_reported(chain, capsys, text, message):
    chain.with_suffix(".1.txt").write_text(text)
    assert main(["plot", str(chain)]) == 1
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--params", "a", "c"], "parameter c. It has a, b, total"),
        (["--burn-in", "30"], "burn-in must be a fraction"),
    ],
)
def test_bad_options_are_named(chain, capsys, options, message):
    assert main(["plot", str(chain), *options]) == 1
    assert message in capsys.readouterr().err
