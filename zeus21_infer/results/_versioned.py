"""Opens one of our HDF5 files, and says what is wrong with it if that fails."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..errors import InputError


@contextmanager
def opened(path: Path) -> Iterator[h5py.File]:
    """The file. Whatever the block fails to read in it becomes an `InputError`."""
    try:
        with h5py.File(path, "r") as file:
            yield file
    except InputError:
        raise
    except PermissionError:
        raise InputError(f"{path} cannot be read: permission denied.") from None
    except (OSError, RuntimeError, KeyError, ValueError, TypeError, AttributeError) as error:
        problem = "is truncated or damaged" if h5py.is_hdf5(path) else "is not an HDF5 file"
        raise InputError(f"{path} {problem}: {error}") from None


def check_format(path: Path, attributes: Mapping[str, Any], name: str, newest: int) -> None:
    """Refuse a file of another format than `name`, or of a later version than the `newest`."""
    if _setting(attributes.get("format")) != name:
        raise InputError(f"{path} is HDF5, but not a file of {name}.")
    version = _setting(attributes["format_version"])
    if not isinstance(version, int) or version < 1:
        raise ValueError(f"its format_version is {version!r}.")
    if version > newest:
        raise InputError(
            f"{path} has format version {version}, and this release reads up to {newest}. "
            f"Upgrade zeus21_infer: release {attributes.get('package_version')} wrote the file."
        )


def _setting(value: Any) -> Any:
    if isinstance(value, h5py.Empty):
        return None
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def plain_attributes(attributes: Mapping[str, Any]) -> dict[str, Any]:
    """As Python's own numbers, text and lists."""
    return {name: _setting(value) for name, value in attributes.items()}
