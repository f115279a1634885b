"""The two ways in which a model can fail, and help with misspelt names."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """An option, parameter or request that the user must correct. It stops a run."""


class UnphysicalModel(ArithmeticError):
    """A parameter point at which the model has no answer. A sampler rejects it."""


def closest(name: str, allowed: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The allowed name most like `name`, ignoring case, or None."""
    # Of two that differ in case alone, as omega_b and Omega_b do, the one that starts alike wins.
    ordered = sorted(allowed, key=lambda candidate: candidate[:1] == name[:1])
    by_lower = {candidate.lower(): candidate for candidate in ordered}
    matches = get_close_matches(name.lower(), by_lower, n=1, cutoff=cutoff)
    return by_lower[matches[0]] if matches else None


def unknown_name(
    kind: str, name: object, allowed: Iterable[str], likely: Iterable[str] | None = None
) -> InputError:
    """The error for a name that is not among those allowed. It suggests one of the `likely`."""
    names = list(allowed)
    match = closest(str(name), names if likely is None else likely)
    hint = f" Did you mean {match!r}?" if match else ""
    return InputError(f"Unknown {kind} {name!r}.{hint} Allowed: {', '.join(names)}.")
