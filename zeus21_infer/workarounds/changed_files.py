"""Notices that a chain's data or functions have changed. Cobaya compares only their names.

A run records the SHA-256 of each file of the user's that it reads. On resuming, some of the chain's
samples are also evaluated again, which shows whether a change matters, and finds those of no file.
"""

import hashlib
import inspect
import json
import os
import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from cobaya import mpi
from cobaya.conventions import get_chi2_name, get_minuslogpior_name
from cobaya.log import LoggedError
from cobaya.tools import load_DataFrame

from ..readers.files import MAX_FILE_BYTES
from ..results.atomic import replacing

EXTENSION = ".checksums.json"
_IMPORTED = re.compile(r"""import_module\(\s*['"]([\w.]+)""")
_ROWS_AFTER_A_CHANGE = 8


def _record(output: Any) -> Path:
    return Path(output.folder, output.prefix + EXTENSION)


def _checksum(file: str) -> str | None:
    """None for a file that is gone, or too large to read at each start."""
    with suppress(OSError):
        if os.path.isfile(file) and os.path.getsize(file) <= MAX_FILE_BYTES:
            return hashlib.sha256(Path(file).read_bytes()).hexdigest()
    return None


def _source_file(code: Any) -> Iterator[str]:
    """The file of a module, class or function, unless it is ours or Cobaya's."""
    module = code.__name__ if inspect.ismodule(code) else getattr(code, "__module__", None)
    if str(module).partition(".")[0] not in ("zeus21_infer", "cobaya"):
        with suppress(TypeError, OSError):
            yield inspect.getfile(code)


def _files_named(option: Any, folder: str) -> Iterator[str]:
    """What may be a file among the values of an option, and the source of its functions."""
    if isinstance(option, Mapping | list | tuple):
        for value in option.values() if isinstance(option, Mapping) else option:
            yield from _files_named(value, folder)
    elif isinstance(option, str | os.PathLike):
        yield from (os.fspath(option), os.path.join(folder, option))
        for module in _IMPORTED.findall(str(option)):
            yield from _source_file(sys.modules.get(module))
    elif callable(option):
        yield from _source_file(option)


def _checksums(model: Any) -> dict[str, dict[str, str]]:
    """For each component, and for the priors and parameters, its files and their checksums."""
    info = model.info()
    files = {block: [*_files_named(info.get(block), "")] for block in ("prior", "params")}
    for kind in ("theory", "likelihood"):
        for name, component in getattr(model, kind).items():
            folder = getattr(component, "path", None)
            files[name] = [
                *_files_named(
                    (info[kind] or {}).get(name), folder if isinstance(folder, str) else ""
                ),
                *(file for base in type(component).__mro__ for file in _source_file(base)),
                *map(str, getattr(component, "user_files", ())),
            ]
    sums = {
        name: {_portable(file): digest for file in set(found) if (digest := _checksum(file))}
        for name, found in files.items()
    }
    return {name: found for name, found in sums.items() if found}


def _portable(file: str) -> str:
    """Relative to the working folder if it lies in it, so that the folder can be moved."""
    path = Path(os.path.abspath(file))
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)


@mpi.root_only
def record_files(model: Any, output: Any) -> None:
    """Write the checksums beside the chain. A run that reads no file of the user's has none."""
    if sums := _checksums(model):
        with replacing(_record(output)) as partial:
            partial.write_text(json.dumps(sums, indent=1, sort_keys=True) + "\n", encoding="utf-8")
    else:
        _record(output).unlink(missing_ok=True)


def changed_files(output: Any) -> dict[str, list[str]]:
    """For each component of the stored run, its files that are no longer as recorded."""
    if not _record(output).exists():
        return {}
    try:
        changed = {
            name: [file for file, digest in sums.items() if _checksum(file) not in (digest, None)]
            for name, sums in json.loads(_record(output).read_text(encoding="utf-8")).items()
        }
    except (OSError, ValueError, AttributeError):
        output.log.warning("%s is damaged, so the run's files are not checked.", _record(output))
        return {}
    return {name: files for name, files in changed.items() if files}


def _differences(model: Any, row: Mapping[str, float]) -> list[str]:
    """The columns of a stored sample to which the model now gives other values."""
    now = model.logposterior({name: row[name] for name in model.prior.params}, as_dict=True)
    logs = {get_chi2_name(name): -2 * value for name, value in now["loglikes"].items()}
    logs |= {get_minuslogpior_name(name): -value for name, value in now["logpriors"].items()}
    # Wide enough for the chain's eight digits, and for another machine's rounding.
    tolerances = [(logs, 1e-4, 0.01), (now["derived"], 1e-3, 0.0)]
    return [
        f"{name} was {row[name]:.5g} and is now {value:.5g}"
        for values, rtol, atol in tolerances
        for name, value in values.items()
        if name in row and not np.isclose(value, row[name], rtol, atol, equal_nan=True)
    ]


def _replay(model: Any, output: Any, rows: int) -> str | None:
    """How samples from along the chain now differ: "" if they do not, None if there are none."""
    chains = output.find_collections()
    if not chains or (table := load_DataFrame(chains[0])).empty:
        return None
    for index in np.unique(np.linspace(len(table) - 1, 0, rows).astype(int))[::-1]:
        if differences := _differences(model, table.iloc[index].to_dict()):
            return f"At a stored sample, {'; '.join(differences[:3])}."
    return ""


@mpi.from_root
def check_unchanged(model: Any, output: Any) -> None:
    """Refuse to resume after a change of a file that changes the posterior. Warn of any other."""
    files = ", ".join(sorted({file for each in changed_files(output).values() for file in each}))
    evidence = _replay(model, output, _ROWS_AFTER_A_CHANGE if files else 1)
    if files and evidence != "":
        raise LoggedError(
            output.log,
            "The data, the priors or the model have changed since this chain began, in %s. %s"
            "Going on would join two posteriors. Undo the change, or start again with --force. "
            "--allow-changes goes on regardless.",
            files,
            f"{evidence} " if evidence else "",
        )
    if files:
        message = "%s changed since this chain began. It goes on, as its samples fit as they did."
        output.log.warning(message, files)
    elif evidence:
        # A chain must resume in a later release, even where that has corrected a result.
        output.log.warning(
            "The data or the model have changed since this chain began. %s It goes on, but then "
            "joins two posteriors: start again with --force unless the change is negligible.",
            evidence,
        )
