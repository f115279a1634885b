"""A light cone, whose slice m lies at the distance m Δx and is the box's slice m mod `cells`."""

from itertools import pairwise

import numpy as np
from tqdm import tqdm

from ..constants import NU_21
from ..cosmology.background import Background
from ..errors import InputError
from ..numerics import Array
from ..prediction._calculation import Calculation
from .cell_outputs import barrier_at, fill
from .coeval import BYTES_PER_CELL, epochs_for, scatter_on_electrons, snapshot
from .epochs import Epoch, between
from .memory_limit import require_memory
from .remapping import to_redshift_space
from .request import Request

# The sources and their light are mapped at these steps in ln(1+z), whatever the band, and are
# interpolated between. The gas is then computed at each slice's own redshift.
EPOCH_STEP = 0.07
_BARRIERS = np.linspace(0.0, 1.0, 5)  # the times within a step at which the barrier is found
_MARGIN = 24.0  # Mpc beyond each end of the band, from which gas may move into it
_PATIENCE = 1  # second before a progress bar appears


def redshift_at(background: Background, distance: Array) -> Array:
    """The inverse of `Background.distance`."""
    nearest = np.ones(1)
    return background.shell_redshift(nearest, distance - background.distance(nearest))[0]


def slices_in(background: Background, width: float, nu_min: float, nu_max: float) -> Array:
    """The numbers m of the slices between two frequencies in MHz, from the nearest on."""
    near, far = background.distance(NU_21 / np.array([nu_max, nu_min]) - 1) / width
    slices = np.arange(np.ceil(near), np.floor(far) + 1).astype(int)
    if len(slices) < 2:
        raise InputError(
            f"The band from {nu_min:g} to {nu_max:g} MHz is {(far - near) * width:.2g} Mpc deep, "
            f"which is less than two cells of {width:.3g} Mpc."
        )
    return slices


def cone_fields(
    calculation: Calculation,
    request: Request,
    slices: Array,
    progress: bool,
    growth: float = 1.0,
) -> dict[str, Array]:
    """The fields that the `request` names, in these `slices`.

    `growth` is how much larger they will be once they are in pixels and channels.
    """
    tables, width = calculation.tables, request.side / request.cells
    margin = round(_MARGIN / width) * ("velocity" in request.extras)
    slices = np.arange(slices[0] - margin, slices[-1] + margin + 1)
    # Saving makes a second copy, and the velocity is one more field.
    per_column = 4 * len(slices) * (2 * max(growth, 1.0) * len(request.fields) + 1)
    require_memory(request, lambda n: (1.5 * BYTES_PER_CELL * n + per_column) * float(n) ** 2)
    z = redshift_at(tables.cosmology.background, slices * width).clip(*tables.options.z_range)
    steps = np.log1p(z) / EPOCH_STEP
    nodes = np.arange(np.floor(steps[0]), np.floor(steps[-1]) + 2)

    shape = request.cells, request.cells, len(slices)
    outputs = {name: np.empty(shape, "f4") for name in request.fields}
    velocity = np.empty(shape, "f4") if margin else None
    mean, epochs = np.empty(len(z)), epochs_for(calculation, request)

    def redshifts(steps: Array) -> Array:
        return np.expm1(steps * EPOCH_STEP).clip(*tables.options.z_range)

    bar = tqdm(nodes, "Light cone", unit="epoch", delay=_PATIENCE, disable=not progress)
    mapped = (epochs(snapshot(calculation, redshifts(np.array([node])))) for node in bar)
    for node, (near, far) in zip(nodes, pairwise(mapped), strict=False):
        inside = slice(*np.searchsorted(steps, [node, node + 1]))
        if inside.start == inside.stop:
            continue
        at, share = snapshot(calculation, z[inside]), steps[inside] - node
        of_barriers = snapshot(calculation, redshifts(node + _BARRIERS))
        ionizing = _only(near, "density", "own", "spheres")
        barriers = [
            barrier_at(between(ionizing, far, each), of_barriers, i)
            for i, each in enumerate(_BARRIERS)
        ]
        fields = between(near, far, share, (..., slices[inside] % request.cells))
        into = {name: output[..., inside] for name, output in outputs.items()}
        fill(into, fields, calculation.history.sources(), at, np.interp(share, _BARRIERS, barriers))
        mean[inside] = at.T21()
        if velocity is not None:
            velocity[..., inside] = fields["velocity"] * np.ravel(at.mean().gas.escape).astype("f4")
    if velocity is not None:
        to_redshift_space(outputs["T21"], velocity, periodic=False)
    if "T21" in outputs:
        scatter_on_electrons(outputs["T21"], mean, calculation.damping(z))
    return {
        name: np.ascontiguousarray(outputs.pop(name)[..., margin : len(z) - margin])
        for name in request.fields
    }


def _only(fields: Epoch, *names: str) -> Epoch:
    return {name: fields[name] for name in names if name in fields}
