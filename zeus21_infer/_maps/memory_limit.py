"""Refuses a map that would not fit in memory."""

from bisect import bisect_right
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import psutil

from ..errors import InputError
from .request import FEWEST_CELLS, Request


def free_memory() -> float:
    """The bytes that this process can still take, under the limits of a batch job or `ulimit`."""
    process, free = psutil.Process(), [psutil.virtual_memory().available]
    used = process.memory_info()
    if hasattr(psutil, "RLIMIT_AS") and (limit := process.rlimit(psutil.RLIMIT_AS)[0]) >= 0:
        free.append(limit - used.vms)
    groups = []
    with suppress(OSError):
        groups = [line.split(":", 2) for line in Path("/proc/self/cgroup").read_text().splitlines()]
    for _, controllers, group in groups:
        file = "memory.limit_in_bytes" if controllers else "memory.max"
        for folder in (Path(group), *Path(group).parents):
            with suppress(OSError, ValueError):  # there is no such file, or it says "max"
                limit = int(Path(f"/sys/fs/cgroup/{controllers}{folder}/{file}").read_text())
                free.append(limit - used.rss)
    return float(max(min(free), 0))


def require_memory(request: Request, bytes_for: Callable[[int], float]) -> None:
    """`bytes_for` gives what the map takes with so many cells on a side, at their present width."""
    free = free_memory()
    if (needed := bytes_for(request.cells)) <= free:
        return
    # A little less, so that the advice still holds when it is followed.
    fits = bisect_right(range(request.cells), 0.95 * free, key=bytes_for) - 1
    advice = "Not even the smallest would fit."
    if fits >= FEWEST_CELLS:
        side = fits * request.side / request.cells
        advice = f"cells={fits} would fit, which at this cell size is side={side:.0f}."
    raise InputError(
        f"The map needs {needed / 1e9:.3g} GB of memory, and {free / 1e9:.3g} GB are free. {advice}"
    )
