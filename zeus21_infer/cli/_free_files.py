"""Checks that a command may write its files."""

from collections.abc import Iterable
from pathlib import Path

from zeus21_infer.cli.command_error import CommandError
from zeus21_infer.results.atomic import require_writable
from zeus21_infer.workarounds._locks import refuse_if_live


def require_free(files: Iterable[Path], force: bool) -> None:
    for path in files:
        require_writable(path.parent)
        if path.name.endswith(".nautilus.h5"):  # the one file of a run that we could replace
            refuse_if_live(str(path).removesuffix(".nautilus.h5"))
        if path.exists() and not force:
            raise CommandError(f"{path} exists. Choose another --output, or add --force.")
