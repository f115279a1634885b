"""The steps of the build: the start-up hook beside the package, and the compiled kernels."""

import shutil
import zlib
from pathlib import Path

import numpy as np
from setuptools import Extension
from setuptools.command.build_ext import build_ext
from setuptools.command.build_py import build_py


class BuildWithHook(build_py):
    """No option of setuptools ships a .pth file both in a wheel and from a checkout."""

    def run(self) -> None:
        super().run()
        # An editable wheel has nothing of build_lib, only what is put straight into it.
        target = self.get_finalized_command("install").install_lib
        for name in ("zeus21_infer.pth", "_zeus21_infer_startup.py"):
            source = Path(__file__).with_name(name)
            shutil.copy(source, target if self.editable_mode else self.build_lib)


class BuildKernels(build_ext):
    """Gives them NumPy's headers, and the checksum by which a stale build is known."""

    def build_extension(self, extension: Extension) -> None:
        files = [*extension.sources, *extension.depends]
        checksum = zlib.crc32(b"".join(Path(file).read_bytes() for file in files))
        extension.define_macros.append(("CHECKSUM", f"{checksum}UL"))
        extension.include_dirs.append(np.get_include())
        super().build_extension(extension)
