"""Keeps arrays that are slow to compute on disk, for later runs and for other processes."""

import hashlib
import io
import logging
import os
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from ..errors import InputError
from ..numerics import Array
from .atomic import replacing


def cache_folder() -> Path:
    """$ZEUS21_INFER_CACHE, or else zeus21_infer in the user's usual cache."""
    usual = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache", "zeus21_infer")
    return Path(os.environ.get("ZEUS21_INFER_CACHE") or usual).expanduser()


def cached_arrays(
    kind: str, key: str, compute: Callable[[], Mapping[str, Array]]
) -> Mapping[str, Array]:
    """compute(), from the cache's folder `kind` if it is there. `key` is all that it depends on.

    A file appears whole or not at all, so any number of processes may share the cache.
    """
    file = cache_folder() / kind / f"{hashlib.sha256(key.encode()).hexdigest()}.npz"
    try:
        with file.open("rb") as stream, np.lib.npyio.NpzFile(stream, allow_pickle=False) as stored:
            return dict(stored)
    except (OSError, ValueError, EOFError, BadZipFile):
        pass  # it is missing, or fails its checksum
    arrays = compute()
    image = io.BytesIO()  # a zip file that fails half-way complains again when it is collected
    np.savez(image, **arrays)  # type: ignore[arg-type]
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        with replacing(file) as partial:
            partial.write_bytes(image.getbuffer())
    except (OSError, InputError):
        _warn_of_no_cache(file.parent)
    return arrays


@cache  # once, and not for each file
def _warn_of_no_cache(folder: Path) -> None:
    logging.getLogger("zeus21_infer").warning(
        "Cannot write to %s, which may be read-only or on a full disk, so the next run will repeat "
        "this work. Set ZEUS21_INFER_CACHE to another folder.",
        folder,
    )
