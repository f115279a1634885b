"""The error that subcommands raise, and the way in which they warn."""

import sys
from collections.abc import Callable
from typing import Any


class CommandError(Exception):
    """A problem that the user can fix, shown as its message with no traceback."""


def warning_printer(command: str) -> Callable[..., None]:
    """For `warnings.showwarning`: prints the message alone, without its line of code."""

    def show(message: Warning | str, *args: Any, **kwargs: Any) -> None:
        print(f"zeus21-infer {command}: warning: {message}", file=sys.stderr)

    return show
