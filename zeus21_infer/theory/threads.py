"""Keeps BLAS and CLASS from starting more threads than there are cores."""

import os

from cobaya import mpi
from threadpoolctl import threadpool_limits

_BLAS_VARIABLES = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def limit_threads() -> None:
    """One BLAS thread, which suits matrices this small, and under MPI one thread for CLASS.

    A variable that the user has set is respected.
    """
    if not any(name in os.environ for name in _BLAS_VARIABLES):
        threadpool_limits(1, user_api="blas")
    if mpi.more_than_one_process():
        # CLASS reads this at every run, and would otherwise take all the node's cores.
        os.environ.setdefault("OMP_NUM_THREADS", os.environ.get("SLURM_CPUS_PER_TASK", "1"))
