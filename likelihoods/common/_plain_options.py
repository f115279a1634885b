"""Options that come from Python, as the plain numbers that YAML would give and can store."""

from collections.abc import Mapping
from typing import Any

from zeus21_infer._numbers import plain_numbers

# The unit of each numerical option, or for one that has settings, the units of those.
# "*" stands for any name.
Units = Mapping[str, Any]

MOCK_UNITS: Units = {"mock": {"params": {"*": ""}}}


def plain_options(options: Mapping[str, Any], units: Units, within: str = "") -> dict[str, Any]:
    """A copy in which each quantity, array or series is a float or a list, in the option's unit."""
    plain = dict(options)
    for name, value in options.items():
        unit = units.get(name, units.get("*"))
        if isinstance(unit, str):
            plain[name] = _plain(value, f"'{within}{name}'", unit)
        elif unit is not None and isinstance(value, Mapping):
            plain[name] = plain_options(value, unit, f"{within}{name}: ")
    return plain


def _plain(value: Any, name: str, unit: str) -> Any:
    if isinstance(value, list | tuple):
        return [_plain(entry, name, unit) for entry in value]
    if isinstance(value, str | int | float | Mapping | None):
        return value  # the option's own check judges it
    return plain_numbers(value, name, unit).tolist()
