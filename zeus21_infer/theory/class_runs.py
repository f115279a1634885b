"""Exact runs of a Cobaya model's classy, as arrays that are kept on disk."""

import hashlib
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

from cobaya import mpi
from tqdm import tqdm

from .. import constants, numerics
from ..cosmology import interpolated
from ..cosmology.boltzmann import baryon_transfers
from ..cosmology.interpolated import Arrays
from ..errors import InputError, UnphysicalModel
from ..readers.files import MAX_FILE_BYTES
from ..results.disk_cache import cached_arrays
from ..workarounds.internals import calculate_exactly
from . import class_products, class_tables
from .class_inputs import class_settings


def _checksum(file: Path) -> str:
    return hashlib.sha256(file.read_bytes()).hexdigest()


@cache
def _code_checksums(class_file: str) -> list[str]:
    """Of CLASS as compiled, since an edit keeps its version, and of our code that reads it."""
    theirs = Path(class_file)
    compiled = sorted(theirs.parent.glob("*.so")) if theirs.name == "__init__.py" else []
    ours = sorted(Path(interpolated.__file__).parent.glob("*.py"))
    ours += [Path(str(m.__file__)) for m in (class_products, class_tables, constants, numerics)]
    return [_checksum(file) for file in [theirs, *compiled, *ours]]


def _named_files(settings: Mapping[str, Any]) -> list[str]:
    """The checksums of the files that settings name, as a table of P(k) in a `command`."""
    words = sorted(word for value in settings.values() for word in str(value).split())
    files = [word for word in words if os.path.isfile(word)]
    return [_checksum(Path(file)) for file in files if os.path.getsize(file) <= MAX_FILE_BYTES]


class ClassRuns:
    """Runs CLASS at chosen parameters, as the run's `CosmologyTables` would have it run."""

    def __init__(self, tables: Any) -> None:
        self._boltzmann, self._provider = tables.boltzmann, tables.provider
        self._tables: class_tables.ClassTables = tables.class_tables
        processes = tables.physics.processes
        self._with_baryons = any(each.baryons_lag or each.feels_streaming for each in processes)

    def _key(self, params: Mapping[str, Any]) -> str:
        """All that a run depends on."""
        settings = class_settings(self._boltzmann, params)
        settings["output"] = sorted(settings["output"].split())  # Cobaya's order is random
        module = self._boltzmann.classy_module
        code = getattr(module, "__version__", None), _code_checksums(module.__file__)
        products = class_products.description(self._boltzmann), self._with_baryons
        return repr((sorted(settings.items()), _named_files(settings), code, products))

    def _compute(self, params: Mapping[str, Any]) -> Arrays:
        try:
            state = calculate_exactly(self._boltzmann, params)
            if state is None:
                raise UnphysicalModel("CLASS fails there.")
            settings = class_settings(self._boltzmann, params)
            cosmology = self._tables.cosmology(settings, self._provider)
            if self._with_baryons:
                cosmology = replace(
                    cosmology, baryons=baryon_transfers(settings, self._tables.module)
                )
        except UnphysicalModel as reason:
            raise InputError(f"the priors reach {dict(params)}. {reason} Narrow them.") from None
        return interpolated.as_arrays(cosmology) | class_products.products_of(state)

    def at(self, points: Sequence[Mapping[str, Any]], label: str) -> list[Arrays]:
        """The run at each of these sets of parameters.

        Each MPI rank starts at its own share, and then finds the others' on disk. No rank waits for
        another, so this is safe when only some of them call it.
        """
        first = len(points) * mpi.rank() // mpi.size()
        order = [*range(first, len(points)), *range(first)]
        runs = {}
        for i in tqdm(order, desc=label, unit="run", delay=1, disable=not mpi.is_main_process()):
            params = points[i]
            runs[i] = cached_arrays("class", self._key(params), partial(self._compute, params))
        return [runs[i] for i in range(len(points))]
