"""The base class of likelihoods that read data, ours and users' alike."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from os import PathLike
from pathlib import Path
from types import MappingProxyType
from typing import Any, ClassVar

import numpy as np
from cobaya.likelihood import Likelihood
from cobaya.log import LoggedError

from zeus21_infer import __version__
from zeus21_infer.errors import InputError
from zeus21_infer.readers.formats.detect import as_plain, in_memory
from zeus21_infer.readers.qualifiers import check_options, check_unused
from zeus21_infer.readers.sheet import Sheet
from zeus21_infer.readers.table import Table, read_table
from zeus21_infer.workarounds.patches import OurComponent

from . import check
from ._plain_options import Units, plain_options
from ._pointwise import Pointwise, described
from ._repeats import DataInUse, repeats_between, repeats_within
from .data_points import DataPoints

PACKAGE = "zeus21_infer.likelihoods"

# The settings that say how to read a table, wherever one is named.
TABLE_SETTINGS = ("columns", "units", "sheet")


class DataLikelihood(OurComponent, Likelihood):
    """A likelihood with data. Subclasses give `load`, `get_requirements` and `logp`."""

    # The folder that file names are relative to. By default, the working folder.
    path: str | None = None
    # Otherwise Cobaya would turn a bug into a rejected point.
    stop_at_error: bool = True
    # The units of the numerical options, and the options that the log states.
    _OPTION_UNITS: ClassVar[Units] = {}
    _STATED: ClassVar[tuple[str, ...]] = ()

    @classmethod
    def get_qualified_names(cls) -> list[str]:
        """Ours go by their public names, not their folders', since chains store those names."""
        if cls.__module__.startswith(f"{PACKAGE}."):
            parts = [*PACKAGE.split("."), cls.__name__]
            return [".".join(parts[start:]) for start in range(len(parts))]
        return super().get_qualified_names()

    @classmethod
    def get_modified_defaults(
        cls, defaults: dict[str, Any], input_options: Mapping[str, Any] = MappingProxyType({})
    ) -> dict[str, Any]:
        """Turn tables and quantities into plain lists, which Cobaya can store beside a chain."""
        if isinstance(input_options, dict):
            with suppress(InputError):  # `initialize` meets the same fault, and reports it
                input_options.update(cls._plain_options(input_options))
        datasets = input_options.get("datasets")
        of_datasets = datasets.values() if isinstance(datasets, dict) else ()
        for settings in [input_options, input_options.get("array"), *of_datasets]:
            if isinstance(settings, dict):
                for name in settings.keys() & {"file", "posterior", "antennas"}:
                    settings[name] = _storable(settings[name])
        return super().get_modified_defaults(defaults, input_options)

    @classmethod
    def _plain_options(cls, options: Mapping[str, Any]) -> dict[str, Any]:
        return plain_options(options, cls._OPTION_UNITS)

    def get_version(self) -> str | None:
        """The package's, which a chain then records, unless the class is a user's."""
        return __version__ if type(self).__module__.startswith(f"{PACKAGE}.") else None

    def set_instance_defaults(self) -> None:
        super().set_instance_defaults()
        self._opened: list[tuple[str, Table]] = []
        self._in_use: list[DataInUse] = []
        self._has_met_run = False

    def initialize(self) -> None:
        try:
            given = {name: getattr(self, name, None) for name in self._OPTION_UNITS}
            for name, value in self._plain_options(given).items():
                setattr(self, name, value)
            self.load()
            self._report_tables()
        except (ValueError, OSError) as error:
            raise LoggedError(self.log, "%s", error) from None
        if choices := self._choices():
            self.mpi_info("Fitted with %s.", "; ".join(choices))
        for sentence in repeats_within(self._real_data()):
            self.mpi_warning("%s", sentence)

    def initialize_with_provider(self, provider: Any) -> None:
        super().initialize_with_provider(provider)
        # Cobaya calls this again whenever a requirement is added.
        if not self._has_met_run:
            self._has_met_run = True
            self._meet_run(provider)

    def _meet_run(self, provider: Any) -> None:
        """Warn of data that an earlier likelihood of the run has too."""
        for name, other in provider.model.likelihood.items():
            if other is self:
                break
            if isinstance(other, DataLikelihood):
                for sentence in self._shared_with(name, other):
                    self.mpi_warning("%s", sentence)

    def _shared_with(self, name: str, other: "DataLikelihood") -> list[str]:
        if self._in_use or other._in_use:
            return repeats_between(name, other._real_data(), self.get_name(), self._real_data())
        # Of a user's own class we know only the files and the options.
        files = [{path.resolve() for path in each.user_files} for each in (self, other)]
        if type(self) is not type(other) or not files[0] or files[0] != files[1]:
            return []
        names = self.get_defaults().keys() - {"file", "path", "speed"}
        if getattr(self, "mock", None) or any(
            repr(getattr(self, n, None)) != repr(getattr(other, n, None)) for n in names
        ):
            return []
        both = f"{name} and {self.get_name()}"
        return [f"{both} read {min(files[0]).name} with the same options, so its data count twice."]

    def _real_data(self) -> list[DataInUse]:
        return [] if getattr(self, "_mock", None) else self._in_use

    def _choices(self) -> list[str]:
        """A phrase for each choice that moves the answer, whether the user or a default made it."""
        values = {name: getattr(self, name) for name in self._STATED}
        phrases = [f"{name}: {_as_yaml(v)}" for name, v in values.items() if v is not None]
        mock = getattr(self, "_mock", None)
        return [*phrases, mock.describe()] if self._STATED and mock else phrases

    def load(self) -> None:
        """Check the options and read the data. A ValueError or OSError stops the run."""

    def locate(self, file: str | PathLike[str]) -> Path:
        """Where a file that an option names is, given the option `path`."""
        place = _as_path("'path'", self.path or ".") / _as_path("A file option", file)
        self.user_files.append(place)
        return place

    def open_table(
        self,
        file: object,
        settings: Mapping[str, Any] | None = None,
        *,
        constants: Sequence[str] = (),
        label: str = "",
    ) -> Table:
        """The table that an option names, or holds if it is an astropy Table, DataFrame or dict.

        `settings`, by default this likelihood's options, may hold `columns`, `units`, `sheet`, `h`
        and the `constants`. Once `load` ends, the table is logged as it was understood, and is
        refused if a column that marks limits or scales was left unread.
        """
        if settings is None:
            names = (*TABLE_SETTINGS, "h", *constants)
            settings = {name: getattr(self, name, None) for name in names}
        table = read_table(
            file if in_memory(file) or isinstance(file, Sheet) else self.locate(file),  # type: ignore[arg-type]
            **{name: settings.get(name) for name in TABLE_SETTINGS},
            constants={name: _checked_constant(name, settings.get(name)) for name in constants},
            h=check.little_h("h", settings.get("h")),
        )
        return self.reported(table, label)

    def reported(self, table: Table, label: str = "") -> Table:
        """`table`, which will be checked and logged like one from `open_table`."""
        self._opened.append((label, table))
        return table

    def refuse(self, names: Sequence[str], reason: str) -> None:
        """Stop if any of these options is set, since it would have no effect."""
        for name in names:
            if getattr(self, name) is not None:
                raise InputError(f"'{name}' cannot be used {reason}.")

    def _report_tables(self) -> None:
        for label, table in self._opened:
            check_unused(table)
            check_options(table)
            for warning in table.reading.warnings:
                self.mpi_warning("%s", warning)
            self.mpi_info("%s%s", label and f"{label}: ", table.summary())
        self._opened.clear()

    def short_name(self) -> str:
        """This likelihood's name in a legend: the user's own name whole, or an import path's end.

        `SKA_AA0.5` stays as it is, and `zeus21_infer.likelihoods.HERA` becomes `HERA`.
        """
        name, cls = self.get_name(), type(self)
        end = name.rpartition(".")[2]
        is_import_path = end == cls.__name__ or name == cls.__module__
        return end if is_import_path or name.startswith(f"{PACKAGE}.") else name

    def data_points(self) -> list[DataPoints]:
        """What plots draw. It is called once the model has been evaluated at the best sample."""
        return []

    def chi2(self) -> tuple[float, int] | None:
        """χ² at the current point and the number of data points, or None if it has no meaning."""
        return None

    def pointwise(self) -> Pointwise | None:
        """ln L at the current point, by data point, for `diagnose`.

        Without it, the `data_points` serve if ln L is just that of their Gaussian errors.
        """
        return None

    @cached_property
    def _described(self) -> dict[str, Any]:
        """Fields of a `Pointwise` whose points are the `data_points`."""
        return described(self.data_points())


def _as_yaml(value: object) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_as_yaml, value))}]"
    if isinstance(value, bool | None):
        return {True: "true", False: "false", None: "null"}[value]
    return f"{value:g}" if isinstance(value, float) else str(value)


def _storable(file: Any) -> Any:
    if isinstance(file, list):
        return [_storable(entry) for entry in file]
    try:
        return as_plain(file) if in_memory(file) else file
    except InputError:
        return file  # `load` meets the same fault, and reports it as Cobaya expects


def _checked_constant(name: str, value: object) -> object:
    """A constant is a finite number, or a list of them. `type` and `cl` may be words."""
    if value is None or name in ("type", "cl"):
        return value
    if isinstance(value, list | tuple | np.ndarray):
        return [check.number(name, entry) for entry in value]
    return check.number(name, value)


def _as_path(option: str, value: object) -> Path:
    if not isinstance(value, str | PathLike) or not str(value).strip():
        raise InputError(f"{option} must be the name of a file or folder, not {value!r}.")
    return Path(value).expanduser()
