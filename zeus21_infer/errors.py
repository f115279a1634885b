"""The two ways in which a model can fail, and help with misspelt names."""

import logging
from collections.abc import Iterable
from difflib import get_close_matches
from importlib.util import find_spec


class InputError(ValueError):
    """An option, parameter or request that the user must correct. It stops a run."""


class UnphysicalModel(ArithmeticError):
    """A parameter point at which the model has no answer. A sampler rejects it."""


def closest(name: str, allowed: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The allowed name most like `name`, ignoring case, or None."""
    by_lower = {candidate.lower(): candidate for candidate in allowed}
    matches = get_close_matches(name.lower(), by_lower, n=1, cutoff=cutoff)
    return by_lower[matches[0]] if matches else None


def unknown_name(kind: str, name: object, allowed: Iterable[str]) -> InputError:
    """The error for a name that is not among those allowed."""
    names = list(allowed)
    match = closest(str(name), names)
    hint = f" Did you mean {match!r}?" if match else ""
    return InputError(f"Unknown {kind} {name!r}.{hint} Allowed: {', '.join(names)}.")


def unknown_attribute(package: str, name: str, public: Iterable[str]) -> AttributeError:
    """The error of a package's `__getattr__`. Cobaya discards it, so a likely typo is logged."""
    match = closest(name, public, cutoff=0.7)
    # Python also asks here before it imports a submodule.
    if match and name.isidentifier() and not find_spec(f"{package}.{name}"):
        log = logging.getLogger("zeus21_infer")
        log.warning("There is no %s.%s. Did you mean %s.%s?", package, name, package, match)
    return AttributeError(f"module {package!r} has no attribute {name!r}")
