"""Text and HTML with which objects describe themselves at a prompt and in a notebook."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from html import escape
from numbers import Real
from typing import Any

from .declarations import Parameter, Params
from .options import EngineOptions
from .user_functions import function_name

_LEADING_OPTIONS = ("preset", "fluctuations", "shot_noise", "mass_window")  # these imply others
_LEFT = 'style="text-align: left"'  # Jupyter sets tables flush right


def short(value: Any) -> str:
    """A value as one would type it, to six figures. A function is given by its name."""
    if isinstance(value, Real) and not isinstance(value, bool):
        return f"{float(value):.6g}"
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(short, value))}]"
    return function_name(value) if callable(value) else repr(value)


def assignments(values: Mapping[str, Any]) -> str:
    """The values as in a call: a=1, b='x'."""
    return ", ".join(f"{name}={short(value)}" for name, value in values.items())


def cosmology_in_words(settings: Mapping[str, Any]) -> str:
    """The settings that CLASS was given."""
    return assignments(settings) or "CLASS's defaults, Planck 2018"


def chosen_options(options: EngineOptions) -> dict[str, Any]:
    """The options that differ from their defaults, less those that follow from the others."""
    defaults = {field.name: field.default for field in fields(options)}
    leading = {name: options[name] for name in _LEADING_OPTIONS if options[name]}
    expected = defaults | options._implied_by(leading)
    return {name: options[name] for name in defaults if options[name] != expected[name]}


def set_up_rows(settings: Mapping[str, Any], options: EngineOptions) -> list[tuple[str, str]]:
    """A model's cosmology and options, each with its heading."""
    return [
        ("cosmology", cosmology_in_words(settings)),
        ("options", assignments(chosen_options(options)) or "the defaults"),
    ]


def as_text(title: str, rows: Sequence[Sequence[str]]) -> str:
    """A title, and under it the rows in aligned columns."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    return "\n".join([title, *lines])


def html_table(rows: Iterable[Sequence[str]], header: Sequence[str] = ()) -> str:
    """A table whose cells stay text, whatever they hold."""

    def line(tag: str, cells: Sequence[str]) -> str:
        return f"<tr>{''.join(f'<{tag} {_LEFT}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"

    head = f"<thead>{line('th', header)}</thead>" if header else ""
    return f"<table>{head}<tbody>{''.join(line('td', row) for row in rows)}</tbody></table>"


def html_parameters(heading: str, values: Params, known: Mapping[str, Parameter]) -> str:
    """Parameters with their units, in a table that is folded away under `heading`."""
    rows = [(name, short(value), known[name].unit) for name, value in values.items()]
    table = html_table(rows, ("Parameter", "Value", "Unit"))
    return f"<details><summary>{escape(heading)}</summary>{table}</details>"


def as_html(title: str, *parts: str) -> str:
    """A title above some parts, which are HTML already."""
    return f"<div><strong>{escape(title)}</strong>{''.join(parts)}</div>"
