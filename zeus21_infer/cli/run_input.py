"""Read a run's YAML, and the changes to it that the command line gives."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from cobaya.yaml import InputSyntaxError, yaml_load

from zeus21_infer.cli.command_error import CommandError
from zeus21_infer.workarounds.run_files import read_input


def read_run(path: Path) -> dict[str, Any]:
    """The input of a run, with its !defaults filled in."""
    info = read_input(path)
    if not isinstance(info.get("theory"), Mapping):
        raise CommandError(f"{path} has no 'theory' block. Give a file like yaml/hera.yaml.")
    for name, component in info["theory"].items():
        if not isinstance(component or {}, Mapping):
            raise CommandError(f"{path}: {name} must hold 'name: ...' lines, not {component!r}.")
    return without_records(info) if path.name.endswith(".updated.yaml") else info


def without_records(info: dict[str, Any]) -> dict[str, Any]:
    """A run's updated input, less who took which parameter in it, which --set may change."""
    for component in filter(None, info["theory"].values()):
        for record in ("input_params", "output_params"):
            component.pop(record, None)
    return info


def output_prefix(given: str | None, source: Path, info: Mapping[str, Any], kind: str) -> str:
    """`given`, or else <the run's output>_<kind>. One that ends in a slash is a folder, as it is
    for Cobaya."""
    name = source.stem.removesuffix(".updated").removesuffix(".input")
    prefix = given
    if not prefix:
        # The copies that Cobaya leaves beside a chain do not keep the folder of their `output`.
        prefix = str(source.with_name(name) if name != source.stem else info.get("output") or name)
        prefix += "" if prefix.endswith("/") else f"_{kind}"
    return str(Path(f"{prefix}{name}_{kind}" if prefix.endswith("/") else prefix).expanduser())


def parse_changes(assignments: Sequence[str]) -> dict[str, Any]:
    """The values of --set name=value ..., each read as it would be in YAML."""
    changes = {}
    for assignment in assignments:
        name, equals, text = (part.strip() for part in assignment.partition("="))
        if not (name and equals and text):
            raise CommandError(f"--set takes name=value, as in log10_L_X=40, not {assignment!r}.")
        if name in changes:
            raise CommandError(f"--set gives {name} twice.")
        try:
            value = yaml_load(text)
        except InputSyntaxError:
            value = text
        # Anything but a number, a switch or null stays as typed: a file's name may hold a #.
        changes[name] = value if isinstance(value, int | float | None) else text
    return changes
