"""Loads a function that the user names as `package.module:function` or `file.py:function`."""

import importlib
import importlib.util
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .errors import InputError, unknown_name
from .numerics import Array


def load_function(option: str, reference: Any) -> Callable[..., Any]:
    """The function that an option refers to. A module may also lie in the working folder."""
    if callable(reference):
        return reference
    location, _, name = reference.rpartition(":")
    file = Path(location if location.endswith(".py") else f"{location}.py").expanduser()
    try:
        module = _from_file(file) if file.is_file() else importlib.import_module(location)
    except (ImportError, ValueError, TypeError) as error:
        raise InputError(
            f"Option {option}: cannot import {location!r} ({error}). Install it, or give the path "
            "of its file, as in folder/my_physics.py:function."
        ) from error
    if not callable(getattr(module, name, None)):
        functions = [n for n, value in vars(module).items() if callable(value) and n[0] != "_"]
        raise unknown_name(f"function in {location}", name, functions)
    return getattr(module, name)


def _from_file(file: Path) -> Any:
    spec = importlib.util.spec_from_file_location(f"_zeus21_infer_user_{file.stem}", file)
    if spec is None or spec.loader is None:
        raise ImportError("it is not a Python file")
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def checked_output(option: str, values: Any, shape: tuple[int, ...]) -> Array:
    """What a user's function returned, as a finite and non-negative array of `shape`."""
    try:
        array = np.broadcast_to(np.asarray(values, dtype=float), shape)
    except (TypeError, ValueError):
        raise InputError(
            f"The function of option {option} must return numbers of shape (z, M) = {shape}, "
            f"not of shape {np.shape(values)}."
        ) from None
    if not (array.min() >= 0 and array.max() < np.inf):
        raise InputError(f"The function of option {option} returned negative or non-finite values.")
    return array
