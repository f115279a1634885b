"""Write the tables of parameters and options in the manual, from their declarations.

python docs/reference_tables.py
"""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import fields
from pathlib import Path

from zeus21_infer.processes.all_inputs import OPTIONAL_PARAMETERS, PARAMETERS, Options
from zeus21_infer.settings._imitations import OF_PROCESSES, Imitations
from zeus21_infer.settings.declarations import Parameter, as_written

PAGES = [Path(__file__).with_name(name) for name in ("reference.md", "imitations.md")]
_COLUMNS = "Name", "Default", "Valid range", "Unit", "Meaning"


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(cells)} |\n" for cells in lines)


def parameter_row(name: str, parameter: Parameter) -> list[str]:
    low, high = as_written(parameter.low), as_written(parameter.high)
    valid = f"{low} to {high}"
    if parameter.low == -math.inf:
        valid = f"up to {high}"
    elif parameter.high == math.inf:
        valid = f"{low} or more"
    return [f"`{name}`", as_written(parameter.default), valid, parameter.unit, parameter.meaning]


def tables() -> dict[str, str]:
    """Each table, by the name in the comment that precedes it on the page."""
    optional = [
        [f"`{option}`", *parameter_row(*entry)]
        for option, parameters in OPTIONAL_PARAMETERS.items()
        for entry in parameters.items()
    ]
    options = {
        o.name: [f"`{o.name}`", as_written(o.default), o.metadata["allowed"], o.metadata["meaning"]]
        for o in fields(Options)
    }
    imitations = [options.pop(name) for name in (*Imitations.__annotations__, *OF_PROCESSES)]
    header = "Name", "Default", "Allowed", "Meaning"
    return {
        "parameters": table(_COLUMNS, (parameter_row(*entry) for entry in PARAMETERS.items())),
        "optional parameters": table(("Option", *_COLUMNS), optional),
        "options": table(header, options.values()),
        "imitations": table(header, imitations),
    }


def updated(page: str) -> str:
    """The page with today's tables."""
    current = tables()
    marked = re.compile(r"^(<!-- reference_tables\.py: (.*) -->\n\n)(?:\|.*\n)*", re.MULTILINE)
    return marked.sub(lambda match: match[1] + current[match[2]], page)


if __name__ == "__main__":
    for page in PAGES:
        page.write_text(updated(page.read_text(encoding="utf-8")), encoding="utf-8")
