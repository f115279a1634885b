"""Whether a run is live, by the lock that Cobaya holds on PREFIX.input.yaml.locked while it lasts.

We take the same lock, but before anything is deleted, and leave no trace when it is refused.
"""

import os
import socket
import time
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

import portalocker
from cobaya.input import get_info_path, split_prefix
from cobaya.output import use_portalocker

from ..errors import InputError
from ..results.atomic import require_writable, writing

# Another process that only asks whether the run is live holds the lock for an instant.
_ATTEMPTS, _PAUSE_SECONDS = 4, 0.03


def lock_file(prefix: str | Path, infix: str | None = None) -> Path:
    """The lock of a run, or with the infix "minimize" that of its minimiser."""
    return Path(get_info_path(*split_prefix(os.fspath(prefix)), infix, "input") + ".locked")


def is_held(lock: Path) -> bool:
    """Whether a run is live. The file alone does not tell, since a killed run leaves it."""
    if not use_portalocker():
        return lock.exists() and _owner_is_alive(lock) is not False
    try:
        with lock.open("rb") as file:
            return not _try_to_lock(file, portalocker.LOCK_SH)
    except (FileNotFoundError, NotADirectoryError):
        return False


def refuse_if_live(prefix: str | Path) -> None:
    """Raise InputError if a run is writing to this prefix."""
    if is_held(lock := lock_file(prefix)):
        raise _live_run_error(lock)


class RunLock:
    """Holds a run's lock. It has the methods that Cobaya's `Output` calls on its own."""

    def __init__(self, lock: Path, force: bool = False) -> None:
        """Take it, or raise InputError if a run is live, or OSError if the folder is read-only.

        Without the system's locks, `force` takes over a file whose owner we cannot see.
        """
        self._file: BinaryIO | None = None
        self._path, self._process = lock.absolute(), os.getpid()
        stale = lock.exists()
        if _owner_is_alive(lock) if force and not use_portalocker() else is_held(lock):
            raise _live_run_error(lock)
        require_writable(lock.parent)
        with writing(f"in {lock.parent}"):
            lock.parent.mkdir(parents=True, exist_ok=True)
            self._file = _open_locked(lock) if use_portalocker() else _create(lock, stale)
        if self._file is None:
            raise _live_run_error(lock)
        with suppress(OSError):  # on a full disk, --force may be about to make room
            self._file.truncate(0)
            self._file.write(f"{os.getpid()} {socket.gethostname()}\n".encode())

    def clear_lock(self) -> None:
        """Remove the file and only then unlock it, or we might remove the next run's."""
        if self._file is not None and os.getpid() == self._process:  # and not a forked worker
            for file in (self._path.with_suffix(".lock_err"), self._path):
                with suppress(OSError):
                    file.unlink()
            self._file.close()
            self._file = None

    __del__ = clear_lock

    def has_lock(self) -> bool:
        return self._file is not None

    def set_lock(self, *_: object, force: bool = False) -> None:
        if not self.has_lock():
            RunLock.__init__(self, self._path, force)

    def check_error(self) -> None:
        """Cobaya would here stop the live run, because another had been refused."""


def _try_to_lock(file: BinaryIO, kind: portalocker.LockFlags) -> bool:
    try:
        portalocker.lock(file, kind | portalocker.LOCK_NB)
    except portalocker.AlreadyLocked:
        return False
    except portalocker.LockException as error:
        raise InputError(
            f"Cannot lock {file.name} ({error}). If this file system has no locks, set "
            "COBAYA_USE_FILE_LOCKING=False."
        ) from None
    return True


def _open_locked(lock: Path) -> BinaryIO | None:
    """The file, with the system's lock on it; None if another run has that."""
    if lock.exists() and not os.access(lock, os.W_OK):
        lock.unlink()  # left by a colleague's killed run
    for _ in range(_ATTEMPTS):
        file = lock.open("ab", buffering=0)
        # A run that has just ended may have removed the file that we opened.
        with suppress(FileNotFoundError):
            if _try_to_lock(file, portalocker.LOCK_EX) and os.path.samestat(
                os.fstat(file.fileno()), lock.stat()
            ):
                return file
        file.close()
        time.sleep(_PAUSE_SECONDS)
    return None


def _create(lock: Path, stale: bool) -> BinaryIO | None:
    """Without the system's locks, the file belongs to whoever makes it."""
    if stale:
        lock.unlink(missing_ok=True)
    try:
        return lock.open("xb", buffering=0)
    except FileExistsError:
        return None


def _owner(lock: Path) -> tuple[int, str] | None:
    """The process and the machine that a lock of ours names."""
    with suppress(OSError, ValueError):
        process, machine = lock.read_text(encoding="utf-8").split()
        return int(process), machine
    return None


def _owner_is_alive(lock: Path) -> bool | None:
    """None if the lock names no process of this machine."""
    owner = _owner(lock)
    if not owner or owner[1] != socket.gethostname() or os.name != "posix":
        return None
    try:
        os.kill(owner[0], 0)  # sends no signal
    except OSError as error:
        return not isinstance(error, ProcessLookupError)
    return True


def _live_run_error(lock: Path) -> InputError:
    owner = _owner(lock)
    where = f", as process {owner[0]} on {owner[1]}" if owner else ""
    unsure = not use_portalocker() and _owner_is_alive(lock) is None
    return InputError(
        f"Another run is live on this output{where}: {lock} is locked. Nothing was changed. "
        "Wait for it to end, stop it, or choose another output."
        + (" If it is no longer running, delete that file." if unsure else "")
        + " If you started one run with MPI, then mpi4py is missing or comes from another MPI."
    )
