"""What earlier releases offered and today's code does not, forwarded with a `DeprecationWarning`.

No other module knows of this folder. `paths` answers the imports of modules that have moved.
`catalogue` lists the other old names, which are added to today's modules as each is imported.
Their code, in the `old_*` files, is loaded only when a program uses one.
"""

import sys

from .amending import AmendedModules
from .paths import MovedModules


def install() -> None:
    """Make every later import of one of our modules go through this folder."""
    sys.meta_path[:0] = MovedModules(), AmendedModules()
