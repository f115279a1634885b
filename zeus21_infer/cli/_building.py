"""Reports a model that cannot be built, without a traceback."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from zeus21_infer.cli.command_error import CommandError


@contextmanager
def building(source: Path) -> Iterator[None]:
    """Building a model runs its components, which may raise anything."""
    try:
        yield
    except Exception as error:
        raise CommandError(f"cannot build the model of {source}: {str(error).strip()}") from error
