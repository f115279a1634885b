"""Finding data that a run would count twice, under whatever name, format or unit."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np
from scipy.spatial import KDTree

from zeus21_infer.numerics import Array

# How far the copies of one point may lie apart: in ln(1 + z), and as a share of a value.
SAME_Z, SAME_VALUE = 0.008, 0.01


@dataclass(frozen=True, kw_only=True, eq=False)
class DataInUse:
    """One set of real data, in the form in which copies of it are recognised.

    Attributes:
        kind: Only sets of one kind can be copies, though any may share `samples`.
        where: The coordinates, shape (points, axes), scaled so that copies lie within 1.
        numbers: What is measured, shape (points, columns). NaN is not compared.
        slack: By how much a copy's `numbers` may differ, through rounding.
        spectrum: Which points are copied together or not at all. By default, all of them.
        field: The field or polarisation of each point, or "".
        samples: The observations behind them, which other sets may use too.
        release: Which analysis of those observations this is.
        by_redshift: Whether `samples` are shared only where the first coordinates agree.
    """

    name: str
    kind: str
    where: Array
    numbers: Array
    slack: Array
    spectrum: np.ndarray | None = None
    field: np.ndarray | None = None
    samples: frozenset[str] = frozenset()
    release: str = ""
    by_redshift: bool = False


def measured_points(
    name: str, kind: str, where: Sequence[Array], value: Array, error: Array
) -> DataInUse:
    """Values with errors, which may be NaN. `where` has an array for each coordinate."""
    size = np.abs(value) + 2 * np.nan_to_num(error)
    return DataInUse(
        name=name,
        kind=kind,
        where=np.column_stack(where),
        numbers=np.column_stack([value, error]),
        slack=np.column_stack([np.fmin(SAME_VALUE * size, 0.1 * error), 0.05 * error]),
    )


def scaled_z(z: Array) -> Array:
    """Redshifts as a coordinate of `DataInUse`."""
    return np.log1p(z) / SAME_Z


def repeats_within(sets: Sequence[DataInUse]) -> list[str]:
    """A sentence for each repeat among the sets of one likelihood."""
    found = [
        f"{data.name} lists {_points(count)} again, and the same data then count twice."
        for data in sets
        if (count := _identical_rows(data))
    ]
    pairs = [(a.name, a, b.name, b) for a, b in combinations(sets, 2)]
    return list(dict.fromkeys(found + _sentences(pairs)))


def repeats_between(
    first: str, first_sets: Sequence[DataInUse], second: str, second_sets: Sequence[DataInUse]
) -> list[str]:
    """A sentence for each repeat between the sets of two likelihoods, which have these names."""
    pairs = product(first_sets, second_sets)
    return _sentences([(f"{first} ({a.name})", a, f"{second} ({b.name})", b) for a, b in pairs])


def _sentences(pairs: Sequence[tuple[str, DataInUse, str, DataInUse]]) -> list[str]:
    copied: dict[str, int] = {}
    related: dict[str, str] = {}
    for first, a, second, b in pairs:
        both = f"{first} and {second}"
        if a.kind == b.kind and (count := _copied_points(a, b)):
            copied[both] = copied.get(both, 0) + count
        elif sample := _shared_sample(a, b):
            related[both] = sample
    return [
        f"{both} hold the same data ({_points(count)}), which count twice. Keep only one of them."
        for both, count in copied.items()
    ] + [
        f"{both} may share {sample}, which would count twice. Keep both only if independent."
        for both, sample in related.items()
        if both not in copied
    ]


def _points(count: int) -> str:
    return f"{count} point{'s' * (count != 1)}"


def _identical_rows(data: DataInUse) -> int:
    spectrum = np.zeros(len(data.where)) if data.spectrum is None else data.spectrum
    rows = np.column_stack([spectrum, data.where, np.nan_to_num(data.numbers)])
    return len(rows) - len(np.unique(rows, axis=0))


def _copied_points(a: DataInUse, b: DataInUse) -> int:
    """How many points of `a` are in `b` too.

    Among many points a few agree by chance. So of those that two spectra have at the same place,
    half must agree within rounding, or a fifth to all their digits.
    """
    near = KDTree(a.where).sparse_distance_matrix(KDTree(b.where), 1, np.inf, output_type="ndarray")
    i, j = near["i"], near["j"]
    gap, slack = np.abs(a.numbers[i] - b.numbers[j]), np.fmax(a.slack[i], b.slack[j])
    comparable = ~np.isnan(gap).all(axis=1)
    close, exact = (comparable & ~(gap > share * slack).any(axis=1) for share in (1, 1e-4))
    if a.release and a.release == b.release and a.field is not None and b.field is not None:
        # One release has one spectrum of each field, whichever reduction a file holds.
        named, same = (a.field[i] != "") & (b.field[j] != ""), a.field[i] == b.field[j]
        close = np.where(named, same & (close | (a.name != b.name)), close)
        exact &= close

    pair = np.zeros(len(i), dtype=int)
    if a.spectrum is not None and b.spectrum is not None:
        pair = a.spectrum[i] * (b.spectrum.max() + 1) + b.spectrum[j]
    copied: set[int] = set()
    for each in np.unique(pair[close]):
        placed, agree, identical = (set(i[(pair == each) & rows]) for rows in (True, close, exact))
        if 2 * len(agree) >= len(placed) or 5 * len(identical) >= len(placed):
            copied |= agree
    return len(copied)


def _shared_sample(a: DataInUse, b: DataInUse) -> str:
    shared = a.samples & b.samples
    if not shared or (a.release and a.release == b.release):
        return ""
    ours, theirs = np.unique(a.where[:, 0]), np.unique(b.where[:, 0])
    return "" if a.by_redshift and np.abs(ours[:, None] - theirs).min() > 1 else min(shared)
