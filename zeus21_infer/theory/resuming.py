"""What Cobaya needs before it can resume one of our runs.

Cobaya reads the earlier run before it builds any component, and offers no hook there, so the method
of its `Output` that compares the two runs is wrapped.
"""

import mmap
from collections.abc import Mapping
from contextlib import suppress
from functools import wraps
from logging import Logger
from pathlib import Path
from typing import Any

from cobaya import mpi
from cobaya.output import Output
from cobaya.yaml import InputImportError

from .earlier_releases import as_the_earlier_run
from .guidance import with_numbers


def prepare_resuming() -> None:
    """Make Cobaya's comparison of an earlier run with a new one start with the steps below."""
    compare = Output.check_and_dump_info

    @wraps(compare)
    def check_and_dump_info(output: Any, given: Any, updated: Any, *args: Any, **keys: Any) -> Any:
        # Only the first call of a run caches the earlier input. All ranks must read it together.
        first = keys.get("cache_old")
        earlier: Mapping[str, Any] = {}
        if first:
            _forget_false_start(output)
            if updated.get("params"):  # as the earlier run recorded them
                updated["params"] = with_numbers(updated["params"])
            with suppress(InputImportError):
                earlier = output.get_updated_info() or {}
                _keep_labels(earlier, updated)
        with as_the_earlier_run(earlier, updated, output):
            result = compare(output, given, updated, *args, **keys)
        # The minimiser has its own lock, so the chain beside it may still be running.
        if first and output.is_resuming() and "minimize" not in updated["sampler"]:
            _mend_files(output)
        return result

    Output.check_and_dump_info = check_and_dump_info


@mpi.root_only
def _forget_false_start(output: Any) -> None:
    """A run that stopped on a mistake leaves only its record, which would block the correction."""
    start = f"{output.prefix}." if output.prefix else ""
    records = {Path(file).name for file in (output.file_input, output.file_updated)}
    names = {file.name for file in Path(output.folder).iterdir() if file.suffix != ".locked"}
    if not output.is_resuming() and {name for name in names if name.startswith(start)} == records:
        output.delete_infos()


def _keep_labels(earlier: Mapping[str, Any], new: Mapping[str, Any]) -> None:
    """Carry over the labels that `Zeus21` added, which Cobaya would take for another model."""
    for name, old in (earlier.get("params") or {}).items():
        info = (new.get("params") or {}).get(name)
        unlabelled = isinstance(info, dict) and info.get("latex") in (None, name)
        if unlabelled and isinstance(old, dict) and "latex" in old:
            new["params"][name]["latex"] = old["latex"]


@mpi.root_only
def _mend_files(output: Any) -> None:
    """Remove what a run that died while writing left unfinished."""
    for chain in output.find_collections():
        _drop_unfinished_row(Path(chain), output.log)
    # These are emptied before each rewrite, and Cobaya can start without them.
    for extension in (".covmat", ".checkpoint"):
        file = Path(output.folder, output.prefix + extension)
        if file.is_file() and not file.stat().st_size:
            file.unlink()


def _drop_unfinished_row(chain: Path, log: Logger) -> None:
    """Cobaya misses a row that is cut in its last number, and would append the next to it."""
    size, header_end, rows_end = chain.stat().st_size, 0, 0
    with chain.open("r+b") as file:
        if size:
            with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as text:
                header_end, rows_end = text.find(b"\n") + 1, text.rfind(b"\n") + 1
        if rows_end < size:
            log.warning("The last line of %s was cut short, and is dropped.", chain)
            file.truncate(rows_end)
    if rows_end == header_end:
        chain.unlink()  # Cobaya cannot append to a chain with no rows
