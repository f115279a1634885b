"""Writes a file whole or not at all, and says why if the disk refuses it."""

import errno
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import InputError

# The failures that are the disk's, and no bug of ours.
REFUSALS = {
    errno.ENOSPC: "the disk is full (no space left on the device)",
    errno.EDQUOT: "the disk is full (your quota is used up)",
    errno.EFBIG: "the file is too large for the disk, or for the limit of `ulimit -f`",
    errno.EROFS: "the file system is read-only",
    errno.EACCES: "permission denied, as it is read-only for you",
}


@contextmanager
def writing(path: str | Path) -> Iterator[None]:
    """If the disk refuses the block, the OSError names `path` and the cause."""
    try:
        yield
    except OSError as error:
        if error.errno not in REFUSALS:
            raise
        raise OSError(error.errno, f"Cannot write {path}: {REFUSALS[error.errno]}.") from None


def require_writable(folder: str | Path) -> None:
    """Raise OSError, before any long work, if no file can be made in `folder` once it exists."""
    place = Path(folder).expanduser().absolute()
    existing = next(each for each in (place, *place.parents) if each.exists())
    with writing(f"in {folder}"):
        trial = _beside(existing / "trial")
        trial.touch()
        trial.unlink()


def _beside(target: Path) -> Path:
    """A new name in the same folder, because a rename is atomic only within one file system."""
    return target.with_name(f".{uuid.uuid4().hex}.part{target.suffix}")


@contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
    """A temporary file with the same extension, which becomes `path` if the block succeeds."""
    target = Path(path).expanduser().resolve()
    if target.exists() and not target.is_file():
        raise InputError(f"Cannot write {path}: it is a folder, or not a regular file.")
    if not target.parent.is_dir():
        raise InputError(f"Cannot write {path}: there is no folder {target.parent}.")
    partial = _beside(target)
    with writing(path):
        try:
            yield partial
            with partial.open("rb+") as file:
                os.fsync(file.fileno())
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)


@contextmanager
def restoring(*paths: str | Path) -> Iterator[None]:
    """For a block that writes these small files in turn or in place: if it fails, none changes."""
    files = [Path(path).resolve() for path in paths]
    copies = {file: _beside(file) for file in files if file.is_file()}
    with writing(" and ".join(map(str, paths[:2]))):
        try:
            for file, copy in copies.items():
                shutil.copy2(file, copy)
            try:
                yield
            except OSError:
                for file in files:
                    if file in copies:
                        copies[file].replace(file)
                    else:
                        file.unlink(missing_ok=True)
                raise
        finally:
            for copy in copies.values():
                copy.unlink(missing_ok=True)


@contextmanager
def appending(path: str | Path) -> Iterator[None]:
    """For a block that adds to this file: if the disk refuses a part, none of it stays."""
    file = Path(path)
    size = file.stat().st_size if file.exists() else 0
    with writing(path):
        try:
            yield
        except OSError:
            if size:
                os.truncate(file, size)
            else:
                file.unlink(missing_ok=True)
            raise
