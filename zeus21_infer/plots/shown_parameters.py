"""Which parameters the triangle and the table show, and which of them in log10."""

from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np
from getdist import MCSamples

from ..errors import InputError
from ..theory.derived import history_and_redshift
from .marginals import Marginal, marginals_of
from .marginals import quantiles as quantiles

LONG_TAIL = 10.0  # the 99th percentile over the median, above which a linear axis hides the bulk
_SCALES = ("T_k", "T_S", "x_alpha", "sfrd")  # histories whose bulk counts from their low end

# One parameter in each of several runs, or None in those that lack it.
Compared = list[Marginal | None]


def _as_list(names: Iterable[str] | None) -> list[str]:
    return list(dict.fromkeys([names] if isinstance(names, str) else names or ()))


def _chosen(available: Sequence[str], requested: Sequence[str] | None) -> list[str]:
    if not (requested := _as_list(requested)):
        return [name for name in available if not name.startswith(("chi2", "minuslogprior"))]
    if unknown := [str(name) for name in requested if name not in available]:
        raise InputError(
            f"the chain has no parameter {', '.join(unknown)}. It has {', '.join(available)}."
        )
    return requested


def _has_long_tail(column: Marginal) -> bool:
    # In log10, a prior that reaches zero would seem to bound the parameter from below.
    if not column.varies or ((column.lower or 0) <= 0 and not column.is_derived):
        return False
    history = history_and_redshift(column.name)
    bulk, tail = column.quantiles(0.01 if history and history[0] in _SCALES else 0.5, 0.99)
    return bool(column.is_positive and tail > LONG_TAIL * bulk)


def shown_marginals(
    runs: Sequence[Mapping[str, Marginal]],
    params: Sequence[str] | None = None,
    log: Collection[str] = (),
    linear: Collection[str] = (),
) -> dict[str, Compared]:
    """The columns `params`, or all but Cobaya's χ² and priors, on one scale for all the runs.

    One that spans decades, or is in `log`, becomes its log10.
    """
    names = _chosen(list(dict.fromkeys(name for run in runs for name in run)), params)
    log, linear = _as_list(log), _as_list(linear)
    if not names:
        raise InputError("the chain has no parameter that is sampled or derived.")
    if unknown := [name for name in (*log, *linear) if name not in names]:
        raise InputError(f"{unknown[0]} is not among the parameters shown: {', '.join(names)}.")
    shown = {}
    for name in names:
        columns = [run[name] for run in runs if name in run]
        is_positive = all(column.is_positive for column in columns)
        if name in log and name in linear:
            raise InputError(f"{name} cannot be shown both in log10 and linearly.")
        if name in log and not is_positive:
            raise InputError(f"{name} is not always positive, so it has no log10.")
        in_log10 = name in log or (
            name not in linear and is_positive and any(map(_has_long_tail, columns))
        )
        compared = [run.get(name) for run in runs]
        shown[name] = [c and c.log10() for c in compared] if in_log10 else compared
    return shown


def choose_parameters(samples: MCSamples, requested: Sequence[str] | None) -> list[str]:
    """The requested names, or by default all that vary but Cobaya's χ² and prior columns."""
    return _chosen([name for name, c in marginals_of(samples).items() if c.varies], requested)


def shown_samples(
    samples: MCSamples,
    names: Sequence[str],
    *,
    log: Collection[str] = (),
    linear: Collection[str] = (),
) -> MCSamples:
    """The named columns as they are shown, row for row, for getdist's own plots."""
    if not names:
        raise InputError("no parameter of the chain varies.")
    compared = shown_marginals([marginals_of(samples)], names, log, linear)
    columns = {column.shown_name: column for (column,) in compared.values() if column}
    shown = MCSamples(
        samples=np.column_stack([column.values for column in columns.values()]),
        weights=samples.weights,
        loglikes=samples.loglikes,
        names=list(columns),
        ranges={name: [column.lower, column.upper] for name, column in columns.items()},
        sampler=samples.sampler,
        settings={"ignore_rows": 0, "fine_bins_2D": 128},
    )
    for parameter in shown.paramNames.names:
        parameter.label = columns[parameter.name].latex
    return shown
