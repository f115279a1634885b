"""Checks a request for a map before any work is done, and counts the threads that it may use."""

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import fft

from .._numbers import plain_numbers
from ..errors import InputError, unknown_name
from ..numerics import Array
from ..settings.declarations import as_number
from ..settings.options import EngineOptions
from .cell_outputs import FIELDS
from .lattice import Lattice

NARROWEST, USUAL, WIDEST = 0.5, 2.0, 4.0  # cells, Mpc
FEWEST_CELLS, USUAL_CELLS = 8, 128


@dataclass(frozen=True)
class Request:
    """The arguments that `Signal.box` and `Signal.light_cone` share, once they are checked."""

    side: float
    cells: int
    seed: int
    rsd: bool
    density: Any
    fields: tuple[str, ...]
    threads: int

    @property
    def extras(self) -> set[str]:
        """What `Epochs` must make for it besides."""
        return ({"velocity"} if self.rsd and "T21" in self.fields else set()) | (
            {"sfrd"} & {*self.fields}
        )

    def lattice(self) -> Lattice:
        return Lattice(self.side, self.cells, self.threads)

    def linear_density(self) -> Array | None:
        """The user's, on the box's cells. A finer one keeps the modes that those can hold."""
        if self.density is None:
            return None
        field = self.density
        if type(field) is not np.ndarray or field.dtype.kind != "f":
            field = plain_numbers(field, "density")
        if not np.isfinite(field).all():
            raise InputError("density has entries that are NaN or infinite.")
        if abs(mean := field.mean(dtype=float)) > 0.1:
            raise InputError(
                f"density has the mean {mean:.3g}. Give the linear overdensity δ = ρ/ρ̄ − 1 as it "
                "would be today, whose mean is 0."
            )
        if len(field) == self.cells:
            return field
        kept = np.rint(fft.fftfreq(self.cells) * self.cells).astype(int)
        modes = Lattice(self.side, len(field), self.threads).modes(field)
        return self.lattice().field(modes[kept[:, None], kept, : self.cells // 2 + 1])


def checked_request(
    options: EngineOptions,
    side: Any,
    cells: Any,
    seed: Any,
    rsd: Any,
    density: Any,
    fields: str | Sequence[str],
    threads: Any,
) -> Request:
    if options.fluctuations != "haloes":
        raise InputError(
            "Maps need fluctuations: haloes, as in preset: physical. The paper's lognormal model "
            "gives spectra alone, and has no gas in single cells."
        )
    if not isinstance(rsd, bool | np.bool_ | None):
        raise InputError(f"rsd must be true or false for a map, not {rsd!r}.")
    names = tuple(dict.fromkeys(map(str, np.ravel(fields))))
    for name in names or [""]:
        if name not in FIELDS:
            raise unknown_name("field", name, FIELDS)
    return Request(
        *_size(side, cells, density),
        seed=whole_number("seed", seed, 0),
        rsd=options.rsd != "none" if rsd is None else bool(rsd),
        density=density,
        fields=names,
        threads=allowed_threads() if threads is None else whole_number("threads", threads, 1),
    )


def whole_number(name: str, value: Any, least: int) -> int:
    is_integer = isinstance(value, int | np.integer) and not isinstance(value, bool)
    number = value if is_integer else as_number(name, value)
    if not least <= number < 2**63 or number % 1:
        raise InputError(f"{name} must be a whole number from {least} up to 2⁶³, not {value!r}.")
    return int(number)


def _size(side: Any, cells: Any, density: Any) -> tuple[float, int]:
    if cells is not None:
        cells = whole_number("cells", cells, FEWEST_CELLS)
    if density is not None:
        shape = np.shape(density)
        if len(shape) != 3 or len(set(shape)) > 1 or shape[0] < (cells or FEWEST_CELLS):
            raise InputError(
                f"density must be a cube of at least {cells or FEWEST_CELLS} cells on a side; "
                f"its shape is {shape}."
            )
        if side is None:
            raise InputError("Give the side of the density's box in Mpc, as side.")
        cells = cells or shape[0]
    side = USUAL * (cells or USUAL_CELLS) if side is None else as_number("side", side, "Mpc")
    if not NARROWEST * FEWEST_CELLS <= side < np.inf:
        raise InputError(f"side must be at least {NARROWEST * FEWEST_CELLS:g} Mpc, not {side:g}.")
    cells = cells or max(round(side / USUAL), FEWEST_CELLS)
    if not NARROWEST * (1 - 1e-9) <= side / cells <= WIDEST * (1 + 1e-9):
        raise InputError(
            f"The cells would be {side / cells:.3g} Mpc wide, and the model supports cell sizes of "
            f"{NARROWEST:g} to {WIDEST:g} Mpc. For a side of {side:g} Mpc, give cells from "
            f"{max(np.ceil(side / WIDEST), FEWEST_CELLS):.0f} to {side // NARROWEST:.0f}."
        )
    return side, cells


def allowed_threads() -> int:
    """Those of `scipy.fft.set_workers`, or else of OMP_NUM_THREADS, or else all the job's cores."""
    if fft.get_workers() > 1:
        return fft.get_workers()
    with suppress(ValueError):
        return max(int(os.environ.get("OMP_NUM_THREADS", "").partition(",")[0]), 1)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
