"""The parts of the Cobaya theory, as release 373bc99 called them."""

from collections.abc import Mapping
from functools import cache, wraps
from types import SimpleNamespace
from typing import Any

from cobaya.model import Model
from cobaya.output import Output

from ..settings.declarations import Parameter
from ..signals import Signal
from ..theory import checks, class_inputs, cosmology_tables, fiducial
from ..workarounds.messages import with_numbers
from ..workarounds.patches import _lists_us, activate
from ..workarounds.resuming import ready_to_resume


def check_ranges(model: Any, known: Mapping[str, Parameter]) -> None:
    checks.check_ranges(model, known, ())


def typical_inputs(model: Any) -> dict[str, Any]:
    """The run's input parameters at the medians of their priors."""
    return class_inputs.typical_inputs(model)


def check_class_parameters(model: Any, tables: Any, known: Mapping[str, Parameter]) -> None:
    """Refuse misspelt names. Cobaya hands all that it cannot place to CLASS."""
    # With this engine, the checks that came later find nothing.
    engine = SimpleNamespace(input_params=known, input_params_extra=(), output_params=())
    checks.check_derived(model, engine, tables.boltzmann, known)
    checks.check_class_reads_all(model, tables.boltzmann, known)


def fiducial_signal(run: Any, tables: Any, given: Mapping[str, Any]) -> Signal:
    return fiducial.fiducial_signal(run, tables, given, set())


class CosmologyTables:
    def settings(
        self: Any, values: Mapping[str, Any], names: list[str] | None = None
    ) -> dict[str, Any]:
        if names is None:
            return cosmology_tables.CosmologyTables.settings(self, values)
        return class_inputs.class_settings(self.boltzmann, {name: values[name] for name in names})


# Today's wrappers leave alone a run that has none of our components. These two did not.
@cache
def guide_users() -> None:
    """Make every Cobaya model read the numbers that PyYAML left as text."""
    activate()
    build = Model.__init__

    @wraps(build)
    def __init__(self: Any, info_params: Any, *args: Any, **keys: Any) -> None:
        build(self, with_numbers(info_params), *args, **keys)

    Model.__init__ = __init__


@cache
def prepare_resuming() -> None:
    """Let every Cobaya run go on after it was killed while writing, or stopped on a mistake."""
    activate()
    compare = Output.check_and_dump_info

    @wraps(compare)
    def check_and_dump_info(self: Any, given: Any, info: Any, *args: Any, **keys: Any) -> Any:
        if not keys.get("cache_old") or _lists_us(info.get("theory"), info.get("likelihood")):
            return compare(self, given, info, *args, **keys)
        with ready_to_resume(self, info):
            return compare(self, given, info, *args, **keys)

    Output.check_and_dump_info = check_and_dump_info
