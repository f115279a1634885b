"""The base class of likelihoods that read data, ours and users' alike."""

from os import PathLike
from pathlib import Path

from cobaya.likelihood import Likelihood
from cobaya.log import LoggedError

from zeus21_infer.errors import InputError
from zeus21_infer.workarounds.patches import OurComponent

from .data_points import DataPoints
from .moved import PACKAGE


class DataLikelihood(OurComponent, Likelihood):
    """A likelihood with data. Subclasses give `load`, `get_requirements` and `logp`."""

    # The folder that file names are relative to. By default, the working folder.
    path: str | None = None
    # Otherwise Cobaya would turn a bug into a rejected point.
    stop_at_error: bool = True

    @classmethod
    def get_qualified_names(cls) -> list[str]:
        """Ours go by their public names, not their folders', since chains store those names."""
        if cls.__module__.startswith(f"{PACKAGE}."):
            parts = [*PACKAGE.split("."), cls.__name__]
            return [".".join(parts[start:]) for start in range(len(parts))]
        return super().get_qualified_names()

    def initialize(self) -> None:
        try:
            self.load()
        except (ValueError, OSError) as error:
            raise LoggedError(self.log, "%s", error) from None

    def load(self) -> None:
        """Check the options and read the data. A ValueError or OSError stops the run."""

    def locate(self, file: str | PathLike[str]) -> Path:
        """Where a file that an option names is, given the option `path`."""
        place = _as_path("'path'", self.path or ".") / _as_path("A file option", file)
        self.user_files.append(place)
        return place

    def data_points(self) -> list[DataPoints]:
        """What plots draw. It is called once the model has been evaluated at the best sample."""
        return []

    def chi2(self) -> tuple[float, int] | None:
        """χ² at the current point and the number of data points, or None if it has no meaning."""
        return None


def _as_path(option: str, value: object) -> Path:
    if not isinstance(value, str | PathLike) or not str(value).strip():
        raise InputError(f"{option} must be the name of a file or folder, not {value!r}.")
    return Path(value).expanduser()
