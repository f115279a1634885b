"""Compiled versions of the few functions whose many small steps make NumPy slow.

Each is written twice. Its NumPy version, marked `@compiled`, is the one to read: it defines the
function, tests the other, and serves wherever that could not be built. `kernels.c` has the other.
"""

import logging
import zlib
from collections.abc import Callable
from functools import wraps
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


def _built() -> Any:
    """The compiled module, unless it is missing or was built from another source."""
    try:
        native = import_module(f"{__name__}._native")
    except ImportError:
        native = None
    folder = Path(__file__).parent
    source = b"".join((folder / name).read_bytes() for name in ("kernels.c", "fusing.h", "lanes.h"))
    if native and native.checksum == zlib.crc32(source):
        return native
    logging.getLogger("zeus21_infer").warning(
        "The compiled kernels of zeus21_infer are missing or out of date. The results are the same "
        "without them, but take twice as long. To build them, install it again with a C compiler."
    )
    return None


NATIVE = _built()


def compiled(function: Function) -> Function:
    """The kernel of this name, for calls that give every argument by position."""
    if NATIVE is None:
        return function
    kernel = getattr(NATIVE, function.__name__.lstrip("_"))
    count = kernel.nin

    @wraps(function)
    def quickly(*args: Any, **kwargs: Any) -> Any:
        return kernel(*args) if len(args) == count and not kwargs else function(*args, **kwargs)

    return cast(Function, quickly)
