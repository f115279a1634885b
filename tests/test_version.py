"""The version has one source, and stored files record it."""

import re
from importlib.metadata import version

import pytest
import yaml
from cobaya import run

from zeus21_infer import FisherMatrix, __version__, fisher
from zeus21_infer.cli.main import main

from .reference import ROOT

STAMP = f"zeus21_infer {__version__}"


def test_the_package_the_command_and_the_citation_agree(capsys):
    assert version("zeus21_infer") == __version__
    assert not re.search(
        r'^version = "', (ROOT / "pyproject.toml").read_text("utf-8"), re.MULTILINE
    )
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))["version"] == __version__
    with pytest.raises(SystemExit):
        main(["--version"])
    assert capsys.readouterr().out.strip() == STAMP


@pytest.mark.filterwarnings("ignore:.*Not converged")
def test_a_run_without_the_theory_records_it_in_every_file(tmp_path):
    likelihood = {"zeus21_infer.likelihoods.OpticalDepth": None}
    info = {"likelihood": likelihood, "params": {"tau_e": {"prior": [0, 0.1], "proposal": 0.01}}}
    info["likelihood"]["one"] = None
    prefix = tmp_path / "tau"
    run(info | {"sampler": {"mcmc": {"max_samples": 100, "seed": 0}}, "output": str(prefix)})
    record = yaml.safe_load((tmp_path / "tau.updated.yaml").read_text("utf-8"))
    assert record["likelihood"]["zeus21_infer.likelihoods.OpticalDepth"]["version"] == __version__

    before = set(tmp_path.iterdir())
    for image_format in "png", "pdf":
        assert main(["plot", str(prefix), "--draws", "0", "--format", image_format]) == 0
    fisher(info).save(tmp_path / "forecast")
    written = set(tmp_path.iterdir()) - before
    assert len(written) == 6 and all(STAMP.encode() in file.read_bytes() for file in written)
    assert FisherMatrix.load(tmp_path / "forecast").errors["tau_e"] == pytest.approx(0.0073, 0.01)
