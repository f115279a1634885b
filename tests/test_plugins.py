"""The examples of docs/plugins.md, run as written from a folder outside the checkout."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

PAGE = (Path(__file__).parents[1] / "docs/plugins.md").read_text(encoding="utf-8")


@pytest.fixture
def chain_of(tmp_path):
    for name, text in re.findall(r"`([\w.]+)`:\n\n```\w+\n(.*?)```", PAGE, re.DOTALL):
        (tmp_path / name).write_text(text, encoding="utf-8")

    def run(name):
        assert f"`cobaya-run {name}.yaml`" in PAGE
        command = [Path(sys.executable).with_name("cobaya-run"), f"{name}.yaml"]
        result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert "The run has converged" in result.stdout, result.stdout + result.stderr
        return np.genfromtxt(tmp_path / f"chains/{name}.1.txt", names=True)

    return run


def test_a_table_needs_only_yaml(chain_of):
    chain = chain_of("survey")
    limit = np.maximum(chain["x_HI_z6"] - 0.1, 0) / 0.05
    measurement = (chain["x_HI_z7p5"] - 0.55) / 0.15
    np.testing.assert_allclose(chain["chi2"], limit**2 + measurement**2, atol=1e-4)


def test_a_class_in_the_users_own_folder(chain_of):
    chain = chain_of("star_formation")
    expected = sum(
        ((np.log10(chain[f"sfrd_z{z}"]) + chain["offset"] - value) / error) ** 2
        for z, value, error in [(6, -1.2, 0.2), (8, -1.7, 0.2), (10, -2.3, 0.3)]
    )
    np.testing.assert_allclose(chain["chi2"], expected, atol=1e-4)
    assert chain["log10_eps_star"].std() < 0.3  # the prior's is 0.72
