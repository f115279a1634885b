"""The gallery's script draws what its page shows, and prints the page's table."""

import re
import runpy
import sys

import pytest
from matplotlib.image import imread

from .reference import ROOT


def split_numbers(row):
    number = r"\d+(?:\.\d+)?"
    return re.sub(number, "#", row), [float(value) for value in re.findall(number, row)]


def test_the_page_matches_the_script(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["gallery.py", str(tmp_path)])
    runpy.run_path(str(ROOT / "docs/gallery.py"), run_name="__main__")
    page = (ROOT / "docs/gallery.md").read_text(encoding="utf-8")

    shown = set(re.findall(r"\(figures/(.+?\.png)\)", page))
    assert shown == {path.name for path in tmp_path.iterdir()}
    for name in shown:
        assert (ROOT / "docs/figures" / name).is_file()
        assert imread(tmp_path / name).std() > 0.05

    table = [line for line in page.splitlines() if line.startswith("|")]
    for printed, written in zip(capsys.readouterr().out.splitlines(), table, strict=True):
        words, numbers = split_numbers(written)
        assert split_numbers(printed) == (words, pytest.approx(numbers, rel=0.02))
