"""Shares each batch of a nested sampler's points among processes: a pool, or the ranks of MPI."""

import multiprocessing
import os
import threading
import traceback
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from typing import Any

import numpy as np
from cobaya import mpi
from cobaya.log import LoggedError

from ..errors import InputError
from ..numerics import Array

Evaluated = tuple[Array, Array]
Evaluate = Callable[[Array], Evaluated]
_PARTS_PER_PROCESS = 2  # so that one slow point holds up less
_forked: dict[str, Evaluate] = {}  # in each process of a pool, what it inherited


def _joined(parts: list[Any]) -> Evaluated:
    if errors := [part for part in parts if isinstance(part, InputError)]:
        raise errors[0]
    values, records = zip(*parts, strict=True)
    return np.concatenate(values), np.concatenate(records)


def _reporting(evaluate: Evaluate, points: Array) -> Evaluated | InputError:
    """The results, or else an error that can be sent to the process that waits for them."""
    try:
        return evaluate(points)
    except (InputError, LoggedError) as error:
        return InputError(str(error))
    except Exception:
        return InputError(f"A worker failed:\n{traceback.format_exc()}")


def _start_worker(evaluate: Evaluate) -> None:
    def end_with_parent() -> None:
        """A worker that outlived a killed run would keep its output locked."""
        multiprocessing.parent_process().join()  # type: ignore[union-attr]
        os._exit(1)

    _forked["evaluate"] = evaluate
    threading.Thread(target=end_with_parent, daemon=True).start()


def _in_worker(points: Array) -> Evaluated | InputError:
    return _reporting(_forked["evaluate"], points)


@contextmanager
def in_pool(evaluate: Evaluate, processes: int) -> Iterator[Evaluate]:
    """`evaluate`, shared among copies of this process. A Cobaya model cannot be pickled."""
    context = multiprocessing.get_context("fork")
    with ProcessPoolExecutor(processes, context, _start_worker, (evaluate,)) as pool:
        parts = _PARTS_PER_PROCESS * processes
        yield lambda points: _joined([*pool.map(_in_worker, np.array_split(points, parts))])


def _own_share(evaluate: Evaluate, points: Array) -> Evaluated | InputError:
    return _reporting(evaluate, np.array_split(points, mpi.size())[mpi.rank()])


@contextmanager
def across_ranks(evaluate: Evaluate, products: Callable[[], Any]) -> Iterator[Evaluate]:
    """On the first rank: `evaluate`, shared with the others. They end with `products()`."""

    def shared(points: Array) -> Evaluated:
        return _joined(mpi.gather(_own_share(evaluate, mpi.share(points))))

    try:
        yield shared
    finally:
        mpi.share(products())


def serve(evaluate: Evaluate) -> Any:
    """On any other rank: evaluate shares until the first is done, and return its products."""
    while isinstance(message := mpi.share(), np.ndarray):
        mpi.gather(_own_share(evaluate, message))
    return message
