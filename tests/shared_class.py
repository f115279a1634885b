"""Most tests ask CLASS for one of a few cosmologies, so each process computes those only once."""

import re
from collections import OrderedDict

import classy

_Class = classy.Class
_MOST_KEPT = 6
_computed = OrderedDict()
# The files or commands that these name may change between tests.
READS_FILES = re.compile(r"_file|command")


class SharedClass:
    """Stands in for `classy.Class`. A matter spectrum comes from any earlier run of its input."""

    def __init__(self):
        self._own = self._run = _Class()

    def __getattr__(self, name):
        return getattr(self._run, name)

    def _on_own(name):
        def method(self, *args, **kwargs):
            self._run = self._own
            return getattr(self._own, name)(*args, **kwargs)

        return method

    set, empty, struct_cleanup = map(_on_own, ("set", "empty", "struct_cleanup"))

    def compute(self, level=("distortions",)):
        settings = dict(self._own.pars)
        key = repr(sorted(settings.items()))
        is_whole = "distortions" in level and settings.get("output", "").strip() == "mPk"
        if not is_whole or READS_FILES.search(key):
            return self._own.compute(list(level))
        if key not in _computed:
            run = _Class()
            run.set(settings)
            run.compute()
            _computed[key] = run
            if len(_computed) > _MOST_KEPT:
                _computed.popitem(last=False)  # CLASS frees it once nothing reads it
        _computed.move_to_end(key)
        self._run = _computed[key]
