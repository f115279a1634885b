"""Leave out the part of a figure that fails, and say so."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from getdist import chains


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


@contextmanager
def quiet_getdist() -> Iterator[None]:
    """Silence getdist's notices, as of each smoothing width that it falls back on.

    Users cannot act on those, and what matters to them is said in our own warnings.
    """

    def is_not_from_getdist(record: logging.LogRecord) -> bool:
        return Path(record.pathname).parent.name != "getdist"

    # Without a handler, getdist's first notice would configure the user's logging.
    handler = logging.NullHandler()
    chains.print_load_details = False
    logging.root.addHandler(handler)
    logging.root.addFilter(is_not_from_getdist)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            yield
    finally:
        logging.root.removeFilter(is_not_from_getdist)
        logging.root.removeHandler(handler)
