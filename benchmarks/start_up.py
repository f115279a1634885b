"""Time a fresh process that loads every bundled data set, against that of an earlier commit.

    python benchmarks/start_up.py COMMIT

CLASS and the tables are left out, so that they cannot hide a slower import or reader. The two
take turns, and each counts with its best time.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time

from against_commit import ROOT, export

ROUNDS = 15
LOAD = """
from zeus21_infer import Zeus21, likelihoods
for name in ("HERA", "NeutralFraction", "OpticalDepth", "RadioBackground"):
    getattr(likelihoods, name)({})
likelihoods.UVLF({"datasets": ["bouwens2021", "donnan2024"]})
"""


def seconds(checkout: str, bytecode: str) -> float:
    """The wall time of one start, with compiled files kept in the folder `bytecode`."""
    start = time.perf_counter()
    environment = {**os.environ, "PYTHONPATH": checkout, "PYTHONPYCACHEPREFIX": bytecode}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has them too
    command = [sys.executable, "-c", LOAD]
    subprocess.run(command, cwd=checkout, env=environment, check=True, capture_output=True)
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    with tempfile.TemporaryDirectory() as earlier, tempfile.TemporaryDirectory() as bytecode:
        export(parser.parse_args().commit, earlier)
        rounds = [(seconds(str(ROOT), bytecode), seconds(earlier, bytecode)) for _ in range(ROUNDS)]
    now, before = map(min, zip(*rounds, strict=True))
    print(f"{now:.3f} s to start, against {before:.3f} s: a ratio of {now / before:.2f}")


if __name__ == "__main__":
    main()
