"""Gives Cobaya's `Output` a lock that we took before it, or one that `yaml/run.sh` holds."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from cobaya import mpi
from cobaya.log import LoggedError

from ..errors import InputError
from ._locks import RunLock, lock_file

_reserved: set[Path] = set()


class _KeptLock:
    """Stands in for a lock that outlasts the `Output`, or that another rank holds."""

    def set_lock(self, *_: object, **__: object) -> None: ...

    def check_error(self) -> None: ...

    def clear_lock(self) -> None: ...


def _take(prefix: str, infix: str | None, force: bool) -> RunLock | _KeptLock:
    """The first rank takes the lock, and all of them stop if it cannot."""
    locks: list[RunLock | _KeptLock] = [_KeptLock()]

    @mpi.from_root
    def take_lock() -> None:
        try:
            locks.append(RunLock(lock_file(prefix, infix), force))
        except (InputError, OSError) as error:
            raise LoggedError("output", "%s", error) from None

    take_lock()
    return locks.pop()


@contextmanager
def reserved(prefix: str, infix: str | None = None, force: bool = False) -> Iterator[None]:
    """Hold a run's lock throughout the block, in which this process may start that run."""
    lock = _take(prefix, infix, force)
    _reserved.add(lock_file(prefix, infix))
    try:
        yield
    finally:
        _reserved.discard(lock_file(prefix, infix))
        lock.clear_lock()


def is_reserved(prefix: str, infix: str | None) -> bool:
    """Whether we are inside `reserved` for this run."""
    return lock_file(prefix, infix) in _reserved


@contextmanager
def locked_for(output: Any, prefix: str, infix: str | None, force: bool) -> Iterator[None]:
    """Surrounds `Output.__init__`. The lock is taken before it, and is the output's afterwards."""
    lock = _KeptLock() if is_reserved(prefix, infix) else _take(prefix, infix, force)
    try:
        yield
    except BaseException:
        lock.clear_lock()
        raise
    output.lock = lock
