"""The step of the build that puts the start-up hook in site-packages itself, beside the package."""

import shutil
from pathlib import Path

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
