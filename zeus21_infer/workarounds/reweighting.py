"""Keeps `cobaya post` from mixing a changed model with what the chain stored of the old one.

Cobaya recomputes only what is removed and added. It passes the rest on as it was stored.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..errors import InputError
from .changed_files import changed_files
from .earlier_releases import LEGACY_PRESET, had_legacy_preset
from .internals import arguments_of_derived, needs, variables_of

# Options of a theory that change none of its results.
_BOOKKEEPING = {"input_params", "output_params", "params", "speed", "stop_at_error", "version"}


@dataclass(frozen=True)
class Reweighting:
    """The `cobaya post` that is building a model.

    Attributes:
        before: the input of the chain. `added` is the `add` block, and `after` their sum.
        stored: the derived parameters that are read from the chain, and not computed.
        arguments: for each derived parameter that is a function, those that it rests on.
        output, new_output: the files of the two chains; false for samples in memory.
    """

    before: Mapping[str, Any]
    added: Mapping[str, Any]
    after: Mapping[str, Any]
    stored: set[str]
    arguments: Mapping[str, set[str]]
    output: Any
    new_output: Any

    @classmethod
    def in_progress(cls) -> "Reweighting | None":
        """None, unless `post` has called us to reweight samples."""
        post = variables_of("cobaya.post", "post")
        if "out_func_parameterization" not in post:
            return None
        arguments = arguments_of_derived(post["dummy_model_in"].parameterization)
        inputs = post["info_in"], post["add"], post["out_combined"]
        return cls(
            *inputs, post["dropped_theory"], arguments, post["output_in"], post["output_out"]
        )

    def keeps_legacy_preset(self, name: str) -> bool:
        """Whether this theory goes on with the preset that 21cmfast was. The new chain says so."""
        keeps = (
            had_legacy_preset(_options(self.before, name))
            and _options(self.after, name).get("preset") == "21cmfast"
            and not _options(self.added, name).get("preset")
        )
        if keeps:
            self.after["theory"][name]["preset"] = LEGACY_PRESET
        return keeps

    def _changes(self, name: str, theory: Any, files: Mapping[str, list[str]]) -> list[str]:
        """The options, fixed parameters and files of a theory that are not the chain's."""
        old, new = dict(_options(self.before, name)), _options(self.after, name)
        if had_legacy_preset(old):
            old["preset"] = LEGACY_PRESET
        options = sorted((old.keys() | new.keys()) - _BOOKKEEPING)
        fixed = set(theory.input_params) - set(self.before["params"]) - {"output_verbose"}
        return [
            *(option for option in options if _given(old, option) != _given(new, option)),
            *sorted(fixed),
            *files.get(name, ()),
        ]

    def check(self, run: Any, engine: Any) -> list[str]:
        """Refuse to compute anything from an outdated value. Returns warnings of those kept."""
        files = changed_files(self.output) if self.output else {}
        kept = [name for name in self.after["likelihood"] if name not in run.likelihood]
        warnings = [
            f"{', '.join(files[name])} changed since the chain was made, but {name} keeps its "
            "stored values. To recompute it, remove it and add it."
            for name in kept
            if name in files
        ]
        changes: list[str] = []
        affected: set[str] = set()
        had = tuple(f"{name}." for name in self.before.get("theory") or ())
        for name, theory in run.theory.items():
            # A helper's name continues that of its theory.
            if f"{name}.".startswith(had) and (found := self._changes(name, theory, files)):
                changes += found
                affected |= _derived_through(run, theory, engine)
        if not changes:
            return warnings
        affected -= set(run.input_params) - self.stored  # CLASS can derive h, but may be given it
        outdated = {n for n in self.stored if affected & {n, *self.arguments.get(n, ())}}
        cause = f"The model is not the chain's: {', '.join(changes)} changed."
        if read := sorted(outdated & _read_by(run)):
            self.new_output.clear_lock()  # a notebook keeps the traceback, and with it the lock
            raise InputError(
                f"{cause} But {', '.join(read)} would be read from the chain, as the old model "
                f"gave it. To recompute it, put in 'post':\n\n{_recomputing(read)}"
            )
        if old := [*sorted(outdated), *kept]:
            warnings.append(
                f"{cause} These keep the old model's values: {', '.join(old)}. To recompute a "
                "parameter or a likelihood, remove it and add it."
            )
        return warnings


def _derived_through(run: Any, theory: Any, engine: Any) -> set[str]:
    """The derived parameters that a change of `theory` may alter."""
    users = list(run.theory.values())
    # Cobaya forgets what a skipped theory needs, so only for our engine can we narrow this down.
    if theory is engine:
        users = [each for each in users if each is engine or needs(run, each, engine)]
    return {name for each in users for name in each.get_can_provide_params()}


def _options(info: Mapping[str, Any], theory: str) -> Mapping[str, Any]:
    return (info.get("theory") or {}).get(theory) or {}


def _given(options: Mapping[str, Any], name: str) -> Any:
    """An option's value, for comparing. One that is empty is as one that is left out."""
    value = options.get(name)
    return None if isinstance(value, Mapping) and not value else value


def _read_by(run: Any) -> set[str]:
    """The parameters that the added likelihoods, priors and functions read."""
    return set(run.prior.external_dependence).union(
        *(like.input_params for name, like in run.likelihood.items() if name != "one"),
        *arguments_of_derived(run.parameterization).values(),
    )


def _recomputing(names: list[str]) -> str:
    added = ", ".join(f"{name}: " for name in names)
    return f"remove:\n  params: [{', '.join(names)}]\nadd:\n  params: {{{added}}}\n"
