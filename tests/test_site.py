"""The site's build, on a manual of a few lines: what it makes, and what makes it fail."""

import shutil
import subprocess
import sys
from os import environ, pathsep
from pathlib import Path

import pytest

from .reference import ROOT

pytest.importorskip("myst_parser", reason="the extra [docs] is not installed")

INDEX = "# Manual\n\n## Physics\n\n| Page | Topic |\n|---|---|\n| [The gas](gas.md) | Heat |\n"
GAS = r"""# Gas

## Δ² of T_k

See [above](#δ-of-t_k), [the index](index.md#physics), [code](../code/law.py) and [all](../code).

$$
\mathcal{L} = 2 \ln x_\mathrm{HI}
$$
"""
FAULTS = {
    "[a](absent.md)": "absent.md",
    "[b](index.md#no-such-heading)": "no-such-heading",
    "[c](#nor-this)": "nor-this",
    "[d](../code/absent.py)": "absent.py",
    "![e](absent.png)": "absent.png",
    r"$\nonsense x$": r"Undefined control sequence: \nonsense",
    r"$\frac{1}{2$": "expected '}'",
}


def build(root, pages):
    """Run the real script and settings on these pages."""
    shutil.copytree(ROOT / "docs/site", root / "docs/site")
    for name in ("build.sh", "conf.py"):
        shutil.copy(ROOT / "docs" / name, root / "docs")
    (root / "code").mkdir()
    (root / "code/law.py").write_text("# <script>\n", encoding="utf-8")
    for name, text in (pages | {"index.md": INDEX}).items():
        (root / "docs" / name).write_text(text, encoding="utf-8")
    path = f"{Path(sys.executable).parent}{pathsep}{environ['PATH']}"
    command = ["bash", root / "docs/build.sh"]
    return subprocess.run(command, env=environ | {"PATH": path}, capture_output=True, text=True)


def test_a_sound_manual_gives_a_site_that_needs_no_network(tmp_path):
    result = build(tmp_path, {"gas.md": GAS})
    assert result.returncode == 0, result.stderr

    def page(name):
        return (tmp_path / "build/site" / name).read_text(encoding="utf-8")

    gas = page("docs/gas.html")
    assert "<mi>ℒ</mi>" in gas and '<mi mathvariant="normal">H</mi>' in gas
    assert 'class="after-symbol">ln' in gas and 'src="http' not in gas
    assert (tmp_path / "build/site/_static/STIXTwoMath-Regular.ttf").is_file()
    assert ">The gas</a>" in gas and "docs/index.html" in page("index.html")
    assert 'href="../source/code/law.py.html"' in gas and 'href="../source/code.html"' in gas
    assert "# &lt;script&gt;" in page("source/code/law.py.html")
    assert 'href="code/law.py.html"' in page("source/code.html")


def test_each_fault_is_named_and_fails_the_build(tmp_path):
    result = build(tmp_path, {"gas.md": "\n\n".join([GAS, *FAULTS]), "unlisted.md": "# Lost\n"})
    assert result.returncode != 0
    assert not [name for name in [*FAULTS.values(), "unlisted.md"] if name not in result.stderr]
