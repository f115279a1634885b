"""What Cobaya needs before it can resume one of our runs."""

import mmap
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from logging import Logger
from pathlib import Path
from typing import Any

from cobaya import mpi
from cobaya.sampler import get_sampler_name_and_class
from cobaya.tools import find_with_regexp
from cobaya.yaml import InputImportError

from .earlier_releases import as_the_earlier_run
from .messages import with_numbers


@contextmanager
def ready_to_resume(output: Any, info: dict[str, Any]) -> Iterator[None]:
    """Surrounds the step in which Cobaya compares the run `info` with the stored one."""
    if info.get("params"):  # as the earlier run recorded them
        info["params"] = with_numbers(info["params"])
    earlier: Mapping[str, Any] = {}
    with suppress(InputImportError):
        earlier = output.get_updated_info() or {}  # all ranks must read it together
    _forget_false_start(output, earlier)
    _keep_labels(earlier, info)
    with as_the_earlier_run(earlier, info, output):
        yield
    # The minimiser has its own lock, so the chain beside it may still be running.
    if output.is_resuming() and "minimize" not in info["sampler"]:
        _mend_files(output)


@mpi.root_only
def _forget_false_start(output: Any, earlier: Mapping[str, Any]) -> None:
    """A run that stopped on a mistake leaves only its record, which would block the correction."""
    start = f"{output.prefix}." if output.prefix else ""
    records = {Path(file).name for file in (output.file_input, output.file_updated)}
    names = {file.name for file in Path(output.folder).iterdir() if file.suffix != ".locked"}
    only_records = {name for name in names if name.startswith(start)} == records
    if only_records and not output.is_resuming() and not _has_sampler_state(output, earlier):
        output.delete_infos()


def _has_sampler_state(output: Any, earlier: Mapping[str, Any]) -> bool:
    """Whether the earlier sampler left work elsewhere, as PolyChord does in a folder."""
    if not earlier.get("sampler"):
        return False
    name, sampler = get_sampler_name_and_class(earlier["sampler"])
    places = sampler.output_files_regexps(output, info=earlier["sampler"][name], minimal=True)
    return any(find_with_regexp(pattern, folder or output.folder) for pattern, folder in places)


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
