"""The Cobaya likelihood of the public EDGES low-band spectrum."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, ClassVar

from zeus21_infer.errors import InputError
from zeus21_infer.readers.table import Table, read_table

from ..common.download import DownloadedData, RemoteFile
from .flattened_gaussian import PARAMETERS
from .likelihood import GlobalSignal

# The team's release, as kept in the ARES repository at a fixed commit.
SPECTRUM = RemoteFile(
    name="figure1_plotdata.csv",
    url="https://raw.githubusercontent.com/mirochaj/ares/"
    "dab60b412e90c5ee5e692b75e5d8277395c768f2/input/edges/figure1_plotdata.csv",
    sha256="6eebf9cd0a73280c002f630406e6692d7408e59f37bec1aef3664ceaac1cb030",
)


class EDGES(GlobalSignal, DownloadedData):
    """The EDGES low-band spectrum: 123 channels from 51 to 99 MHz (Bowman et al. 2018)."""

    data_folder: ClassVar[str] = "EDGES"

    @classmethod
    def remote_files(cls) -> list[RemoteFile]:
        return [SPECTRUM]

    @classmethod
    def get_modified_defaults(
        cls, defaults: dict[str, Any], input_options: Mapping[str, Any] = MappingProxyType({})
    ) -> dict[str, Any]:
        """Keep only the default noise level and priors that the chosen options use."""
        defaults = super().get_modified_defaults(defaults, input_options)
        if input_options.get("noise", defaults["noise"]) != "white":
            defaults["sigma"] = None
        chosen = {**defaults, **input_options}
        used = [chosen["sigma"], *(PARAMETERS if chosen["signal"] == "flattened_gaussian" else ())]
        defaults["params"] = {n: info for n, info in defaults["params"].items() if n in used}
        return defaults

    def read_table(self) -> Table:
        if self.file is not None or self.columns is not None:
            raise InputError(
                f"EDGES takes no 'file' or 'columns'. Set 'path' to the folder that holds "
                f"{SPECTRUM.name}, or use GlobalSignal for another spectrum."
            )
        self.refuse(["units", "sheet", "cl"], "with EDGES's own file")
        return self.reported(read_table(self.data_file(SPECTRUM.name)))
