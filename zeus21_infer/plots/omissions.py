"""Leave out the part of a figure that fails, and say so."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager


class PlotWarning(UserWarning):
    """Something was left out of a figure or a table, or a run cannot be trusted yet."""


def warn(message: str) -> None:
    """Tell the user of something that does not stop the work."""
    warnings.warn(message, PlotWarning, stacklevel=2)


def reason(error: Exception) -> str:
    """An exception as one line."""
    return " ".join(f"{type(error).__name__}: {error}".split())


@contextmanager
def left_out_on_error(subject: str) -> Iterator[None]:
    """Turn an exception into a warning that names `subject`."""
    try:
        yield
    except OSError:  # a full disk is no fault of one panel, and must not pass for success
        raise
    except Exception as error:  # users' chains and data reach getdist and Matplotlib unforeseen
        warn(f"{subject} is left out: {reason(error)}")
