"""docs/coming-from.md names only what exists here, and converts as our error messages do."""

import inspect
import re
from dataclasses import fields
from typing import NamedTuple

import pytest
from cobaya.yaml import yaml_load

from zeus21_infer import Signal
from zeus21_infer.cosmology.unread import USUAL_SETTINGS
from zeus21_infer.processes._from_21cmfast import translate
from zeus21_infer.processes.all_inputs import ALL_NAMES, Options
from zeus21_infer.processes.registry import PROCESSES
from zeus21_infer.settings import other_codes
from zeus21_infer.settings.other_codes import NONE, SAME, translation

from .reference import ROOT

PAGE = (ROOT / "docs/coming-from.md").read_text(encoding="utf-8")
OPTIONS = {option.name for option in fields(Options)}
INPUTS = {*ALL_NAMES, *OPTIONS, *USUAL_SETTINGS, "P_k_max_1/Mpc", "Omega_ncdm"}
NAME = r"[A-Za-z_]\w*(?:/Mpc)?"


class Row(NamedTuple):
    """A row of a table that sets a code's names beside ours."""

    code: str
    is_output: bool
    theirs: list[str]
    ours: list[str]
    note: str


def quoted(text):
    return re.findall(r"`([^`\n]+)`", text)


def read_rows():
    for section in re.split(r"(?m)^### ", PAGE):
        is_output = section.startswith("Outputs")
        for code, body in re.findall(r"(?m)^\| (\w+) \| Here \|.*\n.*\n((?:\|.*\n)+)", section):
            for line in body.splitlines():
                theirs, ours, note = (cell.strip() for cell in line.strip("|").split("|"))
                yield Row(code, is_output, quoted(theirs), quoted(ours), note)


def advice_for(code):
    """What the error messages say of each of that code's names that has a counterpart."""
    names = [*{"21cmFAST": other_codes._21CMFAST, "Zeus21": other_codes._ZEUS21}[code]]
    names += [name for process in PROCESSES for name in process.other_codes.get(code, {})]
    advice = {name: other_codes._advice_by_code(name, PROCESSES)[code] for name in names}
    return {name: text for name, text in advice.items() if not text.startswith(NONE)}


ROWS = list(read_rows())
ADVICE = [("Zeus21", *entry) for entry in advice_for("Zeus21").items()]


def test_our_inputs_exist_and_the_options_take_those_values():
    entries = [entry for row in ROWS if not row.is_output for entry in row.ours]
    entries += [entry for entry in quoted(PAGE) if re.fullmatch(r"\w+: \S+", entry)]
    assert len(entries) > 75
    assert {entry.partition(": ")[0] for entry in entries} <= INPUTS
    for entry in entries:
        if ": " in entry:
            option = yaml_load(entry)
            needed = {"fluctuations": "haloes"} if "shot_noise" in option else {}
            Options.from_input(**option, **needed)


def test_our_outputs_exist_and_take_those_arguments():
    calls = [entry for row in ROWS if row.is_output for entry in row.ours]
    assert len(calls) > 20
    for call in calls:
        name, *arguments = re.findall(r"(?<![=\w])\w+", call)
        member = getattr(Signal, name)
        assert callable(member) == bool(arguments), call
        if arguments:
            assert set(arguments) <= inspect.signature(member).parameters.keys(), call


@pytest.mark.parametrize(("code", "name", "advice"), ADVICE, ids=[name for _, name, _ in ADVICE])
def test_the_page_converts_as_the_error_message_does(code, name, advice):
    rows = [row for row in ROWS if row.code == code and name in row.theirs]
    assert rows, f"The page lacks {name}."
    ours = set(re.findall(r"\w+(?:/Mpc)?", " ".join(entry for row in rows for entry in row.ours)))
    notes = " ".join(row.note for row in rows)
    # The message names our counterpart first, and any conditions on it afterwards.
    assert next(word for word in re.findall(NAME, advice) if word in INPUTS) in ours
    assert set(re.findall(r"\w+: (\w+)", advice.partition("under ")[0])) <= ours
    assert notes.startswith("Same value") == (SAME in advice)
    formulas = [entry for entry in quoted(notes) if " = " in entry]
    assert formulas == re.findall(r"^\w+ = [^,.]+(?:\.\d[^,.]*)?", advice)


def test_the_errors_convert_21cmfasts_parameters_as_from_21cmfast_does():
    links, advice = translate("minihalos-discrete").links, advice_for("21cmFAST")
    assert len(links) > 25
    for theirs in links.keys() - {"A_LW"}:  # that is our name too
        assert advice[theirs].split()[0] == next(iter(links[theirs]))


def test_the_page_converts_no_name_that_the_errors_say_has_no_counterpart():
    converted = {name for row in ROWS if not row.is_output for name in row.theirs}
    assert not [name for name in converted if NONE in (translation(name, PROCESSES) or "")]


def test_the_quoted_error_is_the_real_one():
    assert f"```text\n{translation('L40_xray')}\n```" in PAGE
