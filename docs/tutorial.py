"""Follow tutorial.md as a reader would, and keep the figures that it shows.

Usage: python docs/tutorial.py [folder to work in]
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

PAGE = Path(__file__).resolve().with_name("tutorial.md")
# The page's figures, and the files that the reader's commands write.
FIGURES = {
    "tutorial-model.png": "model.png",
    "tutorial-sweep.png": "sweep.png",
    "tutorial-fit.png": "chains/hera_triangle.png",
    "tutorial-bands.png": "chains/hera_Delta2_k.png",
    "tutorial-forecast.png": "forecast.png",
    "tutorial-mine.png": "chains/hera_vs_mine_T_S.png",
}
# A block, and the name of its file if the sentence before it ends with "as `name`:".
_BLOCK = re.compile(r"(?:as\s+`([^`]+)`:\n\n)?^```(\w+)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def follow() -> dict:
    """Save or run each block in the working folder. Returns the Python session's variables."""
    session: dict = {}
    for file, language, text in _BLOCK.findall(PAGE.read_text(encoding="utf-8")):
        if file:
            Path(file).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(text, session)
        elif language == "sh":
            for program, *arguments in map(shlex.split, text.splitlines()):
                subprocess.run(
                    [Path(sysconfig.get_path("scripts"), program), *arguments], check=True
                )
        else:
            raise ValueError(f"The page does not say where to save this {language}:\n{text}")
    return session


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(sys.argv[1] if len(sys.argv) > 1 else scratch)
        follow()
        for figure, written in FIGURES.items():
            shutil.copyfile(written, PAGE.parent / "figures" / figure)
        os.chdir(PAGE.parent)


if __name__ == "__main__":
    main()
