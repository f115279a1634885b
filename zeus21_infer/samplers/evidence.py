"""A run's evidence, and the file that holds it."""

import math
from dataclasses import asdict, dataclass
from pathlib import Path

import yaml

from .. import _STAMP
from ..errors import InputError
from ..readers.files import read_text
from ..results.atomic import replacing

EXTENSION = ".logZ"


@dataclass(frozen=True)
class Evidence:
    """ln Z and its standard error, under the names that Cobaya's PolyChord gives them."""

    logZ: float
    logZstd: float
    converged: bool = True

    def write(self, path: Path) -> None:
        """Save it as YAML."""
        with replacing(path) as partial:
            text = yaml.safe_dump(asdict(self), sort_keys=False)
            partial.write_text(f"{text}# {_STAMP}\n", encoding="utf-8")

    @classmethod
    def read(cls, path: Path) -> "Evidence":
        """Load what `write`, or PolyChord, saved."""
        text = read_text(path)
        try:
            saved = yaml.safe_load(text)
            evidence = cls(
                float(saved["logZ"]), float(saved["logZstd"]), saved.get("converged", True) is True
            )
            if math.isfinite(evidence.logZ) and 0 <= evidence.logZstd < math.inf:
                return evidence
        except (yaml.YAMLError, TypeError, KeyError, ValueError):
            pass
        raise InputError(f"{path} must give the numbers 'logZ' and 'logZstd'.")
