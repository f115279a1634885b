"""A box at one redshift."""

import numpy as np

from ..numerics import Array
from ..prediction._calculation import Calculation
from ..prediction._records import Snapshot
from .cell_outputs import barrier_at, fill
from .epochs import Epochs
from .memory_limit import require_memory
from .realisation import Realisation
from .remapping import to_redshift_space
from .request import Request

BYTES_PER_CELL = 100  # at the peak of `Epochs`, which benchmarks/maps.py measures


def epochs_for(calculation: Calculation, request: Request) -> Epochs:
    lattice, density = request.lattice(), request.linear_density()
    realisation = Realisation(calculation.tables, lattice, request.seed, density)
    return Epochs(calculation.history, realisation, request.extras)


def snapshot(calculation: Calculation, z: Array) -> Snapshot:
    """As `Calculation.at`, which would keep every one."""
    return calculation.history.at_redshifts(calculation.tables.geometry.observers(z))


def scatter_on_electrons(T21: Array, mean: Array, damping: Array | float) -> None:
    """T21 → T̄ + (T21 − T̄) e^−τ, in place: scattered light comes from all over the sky."""
    T21 *= np.ravel(damping).astype("f4")
    T21 += (mean * (1 - np.ravel(damping))).astype("f4")


def box_fields(calculation: Calculation, request: Request, z: Array) -> dict[str, Array]:
    """The fields that the `request` names, at the one redshift `z`."""
    require_memory(request, lambda cells: BYTES_PER_CELL * float(cells) ** 3)
    at = calculation.at(z)
    mean = at.T21()  # a model with no answer fails before the long work
    fields = epochs_for(calculation, request)(at)
    outputs = {name: np.empty_like(fields["density"]) for name in request.fields}
    fill(outputs, fields, calculation.history.sources(), at, barrier_at(fields, at))
    if "velocity" in fields:
        fields["velocity"] *= np.ravel(at.mean().gas.escape).astype("f4")
        to_redshift_space(outputs["T21"], fields["velocity"], periodic=True)
    if "T21" in outputs:
        scatter_on_electrons(outputs["T21"], mean, calculation.damping(z))
    return outputs
