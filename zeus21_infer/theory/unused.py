"""Spares `cobaya post` the CLASS run of each sample, when nothing reads it.

Cobaya skips a theory that no new likelihood needs, but still computes what that theory requires.
"""

from typing import Any


def is_skipped(run: Any, component: Any) -> bool:
    """Whether the Cobaya model `run` leaves this component out of each evaluation."""
    return component not in run._component_order


def skip_if_unused(run: Any, theory: Any) -> None:
    """Leave `theory` out, unless it gives a derived parameter or another component needs it."""
    order = run._component_order
    if not theory.output_params and not any(theory in run._dependencies[each] for each in order):
        del run._params_of_dependencies[list(order).index(theory)]
        del order[theory]
