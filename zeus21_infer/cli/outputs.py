"""The names of the files that ``zeus21-infer plot`` writes."""

import hashlib
from collections.abc import Sequence
from pathlib import Path

from zeus21_infer.cli.command_error import CommandError
from zeus21_infer.forecasts.fisher_matrix import FisherMatrix
from zeus21_infer.plots.chain_files import chain_files
from zeus21_infer.results.figure_style import checked_format

_LONGEST_NAME = 180  # bytes; most file systems allow 255, and each file adds an ending


class Outputs:
    """Files named after the chain, or after the triangle's file if the user chose that."""

    def __init__(self, chain: Path, triangle: Path | None, image_format: str | None) -> None:
        extension = triangle.suffix[1:].lower() if triangle else ""
        self._format = checked_format(image_format or extension or "png")
        if extension and extension != self._format:
            raise CommandError(f"--output {triangle} and --format {image_format} disagree.")

        if triangle is None:
            self._prefix = str(chain)
            self.triangle = self.file("triangle")
        elif triangle.is_dir() or not triangle.parent.is_dir():
            raise CommandError(f"--output must name a file in a folder that exists: {triangle}.")
        else:
            self._prefix = str(triangle.with_suffix("")).removesuffix("_triangle")
            self.triangle = triangle if extension else triangle.with_suffix(f".{self._format}")

    def names_a_run(self) -> bool:
        """Whether the files are those that a single chain or Fisher matrix would get."""
        return _is_run(Path(self._prefix))

    def file(self, name: str, extension: str | None = None) -> Path:
        """<prefix>_<name>.<extension>, by default in the figures' format."""
        return Path(f"{self._prefix}_{name}.{extension or self._format}")


def comparison_prefix(runs: Sequence[Path]) -> Path:
    """a_vs_b, beside the first run, and never the prefix of a run."""
    name = "_vs_".join(run.name for run in runs)
    if len(name.encode()) > _LONGEST_NAME:
        name = f"{name[:40]}_vs_others_{hashlib.sha256(name.encode()).hexdigest()[:8]}"
    while _is_run(runs[0].parent / name):
        name += "_compared"
    return runs[0].parent / name


def _is_run(prefix: Path) -> bool:
    return bool(chain_files(prefix)) or FisherMatrix.exists(prefix)
