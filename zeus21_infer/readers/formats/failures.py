"""Turning what another library raises on a damaged file into one message."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ...errors import InputError


@contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Hide a parser's warnings, and report its failure as an `InputError`."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            yield
        except InputError:
            raise
        # Parsers raise nearly every type of exception on damaged input.
        except Exception as error:
            cause = " ".join(str(error).split())[:300].rstrip(".") or type(error).__name__
            raise InputError(f"{path} cannot be read as {kind}: {cause}.") from None


def too_large(path: Path, limit: int, what: str = "holds") -> InputError:
    """The error for content past a limit in bytes."""
    return InputError(f"{path} {what} more than the size limit of {limit / 1e6:g} MB.")
