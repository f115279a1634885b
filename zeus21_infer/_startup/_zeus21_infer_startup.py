"""Lets a run of zeus21_infer check its output before Cobaya touches it.

Cobaya first imports a run's components after `--force` has deleted the earlier run's record, even
if that run is live, and after it has blamed a read-only folder on a lock. So Python reads this
file as it starts, through zeus21_infer.pth. It imports nothing, and waits for `cobaya.output`.
A run that does not use us passes straight through.
"""

import sys

TYPE_CHECKING = False  # importing typing would slow the start of every Python
if TYPE_CHECKING:
    from typing import Any


def _may_be_ours(caller: "dict[str, Any]") -> bool:
    """From the variables of Cobaya's `run` or `post`. `workarounds/patches.py` then decides."""
    inputs = [caller.get(name) for name in ("info", "info_in", "add")]
    blocks = [
        info.get(kind)
        for info in inputs
        if isinstance(info, dict)
        for kind in ("theory", "likelihood", "sampler")
    ]
    return "zeus21_infer.workarounds.patches" in sys.modules or "zeus21_infer" in repr(blocks)


def _watch(module: "Any") -> None:
    from functools import wraps

    original = module.get_output

    @wraps(original)
    def get_output(*args: object, **keys: object) -> object:
        if _may_be_ours(sys._getframe(1).f_locals):
            try:
                from zeus21_infer.workarounds.patches import activate_for_output
            except ImportError:  # a checkout of an earlier release
                pass
            else:
                activate_for_output()
        return original(*args, **keys)

    module.get_output = get_output


class _AwaitCobaya:
    """An import hook that is used once, and then removes itself."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> "Any":
        if name != "cobaya.output":
            return None
        from importlib.util import find_spec

        sys.meta_path.remove(self)
        spec: Any = find_spec(name)
        if spec is not None:
            execute = spec.loader.exec_module

            def exec_module(module: "Any") -> None:
                execute(module)
                if module.__name__ == name:
                    _watch(module)

            spec.loader.exec_module = exec_module
        return spec


sys.meta_path.insert(0, _AwaitCobaya())
