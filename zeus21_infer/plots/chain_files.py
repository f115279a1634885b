"""Read the chains that Cobaya writes, whether finished, running or cut short."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from getdist import MCSamples, ParamInfo, ParamNames, chains
from getdist.cobaya_interface import (
    cobaya_params_file,
    expand_info_param,
    get_info_params,
    get_range,
    get_sampler_key,
    get_sampler_temperature,
    get_sampler_type,
    is_derived_param,
    is_sampled_param,
)
from getdist.yaml_tools import InputSyntaxError, yaml_load_file

from ..errors import InputError
from ..samplers.evidence import EXTENSION, Evidence
from .omissions import quiet_getdist

MCMC_BURN_IN = 0.3
_LEAST_WEIGHT = 1e-30  # relative to the largest; getdist drops lighter rows
_RUN_FILE = r"\.(\d+\.txt|(updated\.|input\.)?yaml|logZ|covmat|checkpoint|progress)$"


@dataclass(frozen=True, kw_only=True, eq=False)
class Chain:
    """A run's files. Each of `tables` is one file's rows: weight, −ln posterior, then `names`.

    `sampler` is the input's block, `kind` is "mcmc", "nested" or "evaluate", and `notes` say what
    could not be read.
    """

    prefix: Path
    info: Mapping[str, Any]
    sampler: Mapping[str, Any]
    kind: str
    names: list[str]
    tables: list[np.ndarray]
    notes: list[str]

    def kept_rows(self, burn_in: float | None = None) -> list[np.ndarray]:
        """Each table without the first fraction `burn_in` of its rows, at unit temperature.

        By default only a Markov chain loses any, and not if `cobaya post` has skipped some.
        """
        if burn_in is None:
            burn_in = MCMC_BURN_IN if self.kind == "mcmc" and not _skipped(self.prefix) else 0.0
        if not 0 <= burn_in < 1:
            raise InputError(f"the burn-in must be a fraction from 0 to below 1, not {burn_in}.")
        tables = [t[min(round(burn_in * len(t)), len(t) - 1) :].copy() for t in self.tables]
        # A run at a raised `temperature` samples a flattened posterior.
        temperature = get_sampler_temperature(self.info) or 1
        best = min(table[:, 1].min() for table in tables)
        for table in tables:
            table[:, 0] *= np.exp((1 - temperature) * (table[:, 1] - best))
            table[:, 1] *= temperature
        least = _LEAST_WEIGHT * max(table[:, 0].max() for table in tables)
        return [kept for table in tables if len(kept := table[table[:, 0] > least])]

    def parameters(self) -> list[ParamInfo]:
        """getdist's description of each of `names`."""
        params, described = get_info_params(self.info), []
        for name in self.names:
            param = expand_info_param(params[name])
            entry = ParamInfo(derived=not is_sampled_param(param), renames=param.get("renames"))
            # Set afterwards, since getdist refuses the spaces and stars that Cobaya allows.
            entry.name, entry.label = name, str(param.get("latex") or name)
            described.append(entry)
        return described

    def ranges(self) -> dict[str, tuple[float | None, float | None, bool]]:
        """Each parameter's bounds, and whether it is periodic."""
        return {name: _range(param) for name, param in get_info_params(self.info).items()}

    def samples(self, burn_in: float | None = None) -> MCSamples:
        """The kept rows for getdist, which sets aside the columns that do not vary."""
        tables = self.kept_rows(burn_in)
        rows = np.concatenate(tables)
        # Not loadMCSamples: it unpickles any cache file that it finds for the chain.
        sampler = {"evaluate": "uncorrelated"}.get(self.kind, self.kind)
        samples = MCSamples(ranges=self.ranges(), settings={"ignore_rows": 0}, sampler=sampler)
        names = ParamNames()
        names.names, names.info_dict = self.parameters(), self.info
        samples.setParamNames(names)
        # As one table, or getdist would judge which columns vary by the first file alone.
        with quiet_getdist():
            samples.readChains(rows[:, 2:], weights=rows[:, 0])
        # Given afterwards, or getdist would fail where the best row holds most of the weight.
        samples.loglikes = rows[:, 1]
        samples.chain_offsets = np.cumsum([0, *map(len, tables)])
        return samples


def chain_prefix(path: str | Path) -> Path:
    """A run's output prefix (chains/hera), given either that or one of the run's files."""
    return Path(re.sub(_RUN_FILE, "", str(path)))


def chain_files(prefix: Path) -> list[Path]:
    """The files of a run's rows: one for each MPI process."""
    if not prefix.absolute().parent.is_dir():
        return []
    return [Path(file) for file in chains.chainFiles(str(prefix.absolute()), separator=".")]


def read_chain(prefix: Path) -> Chain:
    """Every complete row of a run, with the input that names its columns."""
    files = chain_files(prefix)
    if not files:
        raise InputError(
            f"there is no chain {prefix}.1.txt. Give the 'output' prefix of a Cobaya run or of a "
            f"Fisher matrix, such as {_likely_prefixes(prefix)}."
        )
    described_in = cobaya_params_file(str(prefix.absolute()))
    if not described_in:
        raise InputError(f"{prefix}.updated.yaml, which names the chain's columns, is missing.")
    notes: list[str] = []
    try:
        info = yaml_load_file(described_in)
        if not isinstance(info, Mapping) or not all(
            isinstance(info.get(block), Mapping) for block in ("params", "likelihood")
        ):
            raise ValueError(f"{prefix}.updated.yaml lacks its 'params' or 'likelihood' block.")
        names = _column_names(info)
        tables = [table for file in files if len(table := _read_rows(file, names, notes))]
    except (ValueError, InputSyntaxError) as error:
        raise InputError(f"cannot read the chain {prefix}: {error}") from error
    if not tables:
        raise InputError(f"the chain {prefix} is too short to plot. {' '.join(notes)}")
    with_sampler = _with_sampler(info, prefix)
    if get_sampler_key(with_sampler) == "evaluate":
        kind = "evaluate"
    else:
        kind = "mcmc" if is_markov_chain(with_sampler, tables) else "nested"
    options = next(iter((with_sampler.get("sampler") or {}).values()), None) or {}
    return Chain(
        prefix=prefix,
        info=info,
        sampler=options,
        kind=kind,
        names=names,
        tables=tables,
        notes=notes,
    )


def is_markov_chain(info: Mapping[str, Any], tables: Sequence[np.ndarray]) -> bool:
    """Whether the rows are the steps of a walk, and not weighted points as from nested sampling."""
    kind = get_sampler_type(info)
    if kind in ("mcmc", "nested", "uncorrelated"):
        return kind == "mcmc"
    return all(np.all(table[:, 0] % 1 == 0) for table in tables)


def load_evidence(prefix: Path, samples: MCSamples) -> Evidence | None:
    """The run's ln Z, if it has one. Beside a Markov chain, the file is an earlier run's."""
    path = Path(f"{prefix}{EXTENSION}")
    return Evidence.read(path) if samples.sampler == "nested" and path.is_file() else None


def sources(prefix: Path) -> Iterator[Path]:
    """The prefix, then in turn those of the chains from which `cobaya post` made it."""
    name = prefix.name
    while name:
        yield prefix.parent / name
        name = name.rpartition(".post.")[0]


def optional_yaml(path: Path) -> Mapping[str, Any]:
    """A file that a run can be plotted without, or nothing if it is missing or half written."""
    try:
        content = yaml_load_file(str(path))
    except (OSError, ValueError, InputSyntaxError):
        return {}
    return content if isinstance(content, Mapping) else {}


def _column_names(info: Mapping[str, Any]) -> list[str]:
    params = get_info_params(info)
    sampled = [name for name, param in params.items() if is_sampled_param(param)]
    return sampled + [
        n for n, param in params.items() if is_derived_param(param) and n not in sampled
    ]


def _read_rows(file: Path, names: Sequence[str], notes: list[str]) -> np.ndarray:
    """A file's usable rows, with columns in the order of `names`. `notes` is told of the others."""
    columns = ["weight", "minuslogpost", *names]
    # What follows the last line break is still being written, and its last number may be cut.
    *lines, unfinished = file.read_text(encoding="utf-8", errors="replace").split("\n")
    header = lines[0].lstrip("#").split() if lines else []
    lines = [line for line in lines if line.strip() and not line.startswith("#")]
    if not lines:
        notes.append(f"{file.name} has no complete row yet.")
        return np.empty((0, len(columns)))
    table = _numbers(lines, len(columns))
    if not len(table):
        raise ValueError(f"the columns of {file.name} are not those that its .updated.yaml names.")
    if unfinished.strip():
        notes.append(f"The half-written last line of {file.name} is left out.")
    if damaged := len(lines) - len(table):
        notes.append(f"{file.name} has damaged lines, which are left out: {damaged}.")
    if sorted(header) == sorted(columns):
        table = table[:, [header.index(name) for name in columns]]
    finite = np.isfinite(table[:, :2]).all(axis=1)
    if not finite.all():
        notes.append(
            f"{file.name} has rows with no finite weight or posterior, which are left out: "
            f"{np.count_nonzero(~finite)}."
        )
    return table[finite & (table[:, 0] > 0)]


def _numbers(lines: Sequence[str], width: int) -> np.ndarray:
    """The lines that hold `width` numbers. Halving finds the few that do not quickly."""
    try:
        table = np.loadtxt(lines, ndmin=2)
    except ValueError:
        if len(lines) == 1:
            return np.empty((0, width))
        half = len(lines) // 2
        return np.concatenate([_numbers(lines[:half], width), _numbers(lines[half:], width)])
    return table if table.shape[1] == width else np.empty((0, width))


def _likely_prefixes(path: Path) -> str:
    """The runs in the folder that `path` names or lies in, or else an example."""
    folder = path if path.is_dir() else path.parent
    found = [*sorted(folder.glob("*.1.txt")), *sorted(folder.glob("*_fisher.yaml"))]
    return " or ".join(str(chain_prefix(file)) for file in found[:10]) or "chains/hera"


def _range(param: Any) -> tuple[float | None, float | None, bool]:
    prior = param.get("prior") if isinstance(param, Mapping) else None
    if isinstance(prior, Mapping):
        # getdist fails on a prior with shape parameters only: {dist: loguniform, a: 1, b: 10}.
        param = {**param, "prior": {"loc": 0, **prior}}
    return get_range(param)


def _inputs(prefix: Path) -> Iterator[Mapping[str, Any]]:
    return (optional_yaml(Path(f"{source}.input.yaml")) for source in sources(prefix))


def _with_sampler(info: Mapping[str, Any], prefix: Path) -> Mapping[str, Any]:
    """`cobaya post` names the sampler in its input file only, and a second `post` not at all."""
    if "sampler" in info:
        return info
    for given in _inputs(prefix):
        if sampler := given.get("sampler"):
            return {**info, "sampler": {name: options or {} for name, options in sampler.items()}}
    return info


def _skipped(prefix: Path) -> bool:
    """Whether `cobaya post` dropped the burn-in. Cobaya records `skip` in the input file only."""
    return any((given.get("post") or {}).get("skip") for given in _inputs(prefix))
