"""The option `datasets`: bundled tables by their names, and users' tables by their files."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from zeus21_infer.errors import InputError, unknown_name
from zeus21_infer.readers.table import Table, read_table

from . import check
from .base import TABLE_SETTINGS, DataLikelihood

_CAUTION = "Caution:"


@dataclass(frozen=True)
class DataSets:
    """The tables that one kind of likelihood can read.

    Attributes:
        kind: what messages call them.
        files: the path of the bundled ones, with {} for each of the `bundled` names.
        constants: the columns that a setting beside a `file` may stand for.
    """

    kind: str
    files: Path
    bundled: Sequence[str]
    constants: Sequence[str]

    @property
    def file_settings(self) -> tuple[str, ...]:
        """The settings that go with a `file`."""
        return (*TABLE_SETTINGS, *self.constants, "h")

    def open(self, likelihood: DataLikelihood, name: str, settings: Mapping[str, Any]) -> Table:
        """One set. A bundled one warns of each note in its file that starts with "Caution:"."""
        if "file" in settings:
            file = settings["file"]
            return likelihood.open_table(file, settings, constants=self.constants, label=name)
        if name not in self.bundled:
            allowed = [*self.bundled, "or any name with a `file`"]
            raise unknown_name(f"{self.kind} data set", name, allowed)
        if misplaced := settings.keys() & set(self.file_settings):
            setting = min(misplaced, key=str)
            raise InputError(f"'{setting}' describes a 'file' of your own, and {name} is bundled.")
        table = read_table(self.files.with_name(self.files.name.format(name)))
        for note in table.sheet.notes:
            if _CAUTION in note:
                likelihood.mpi_warning("%s: %s", name, note.partition(_CAUTION)[2].strip())
        return likelihood.reported(table, name)

    def open_all(self, likelihood: DataLikelihood, choice: Any) -> dict[str, Table]:
        """Each set that the option `datasets` names."""
        chosen = check.named_settings("datasets", choice, ["file", *self.file_settings])
        return {name: self.open(likelihood, name, settings) for name, settings in chosen.items()}
