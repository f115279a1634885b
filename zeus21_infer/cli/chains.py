"""Load the chains that Cobaya writes."""

import re
from pathlib import Path

from getdist import MCSamples
from getdist.chains import WeightedSampleError, chainFiles, loadNumpyTxt
from getdist.cobaya_interface import cobaya_params_file

from zeus21_infer.cli.errors import CommandError

MIN_ROWS = 20  # fewer give getdist nothing to estimate a density from


def chain_prefix(path: str) -> Path:
    """A run's output prefix (chains/hera), given either that or one of the run's files."""
    return Path(re.sub(r"\.(\d+\.txt|updated\.yaml|input\.yaml)$", "", path))


def load_chain(prefix: Path, *, burn_in: float) -> MCSamples:
    """All chains of a run, without the first fraction ``burn_in`` of each one's rows."""
    if not 0 <= burn_in < 1:
        raise CommandError(f"the burn-in must be a fraction from 0 to below 1, not {burn_in}.")
    root = str(prefix.absolute())
    files = chainFiles(root, separator=".") if prefix.parent.is_dir() else []
    if not files:
        raise CommandError(
            f"there is no chain {prefix}.1.txt. Give the 'output' prefix of a Cobaya run, "
            "such as chains/hera."
        )
    if not cobaya_params_file(root):
        raise CommandError(f"{prefix}.updated.yaml, which names the chain's columns, is missing.")

    # Not loadMCSamples: it unpickles any cache file that it finds for the chain.
    try:
        tables = [loadNumpyTxt(file) for file in files]
        rows = min(len(table) - round(burn_in * len(table)) for table in tables)
        if rows < MIN_ROWS:
            raise CommandError(
                f"the chain {prefix} is too short: it needs {MIN_ROWS} rows after burn-in. "
                "Let the run go on for longer."
            )
        samples = MCSamples(root, settings={"ignore_rows": burn_in})
        samples.readChains(
            [table[:, 2:] for table in tables],
            weights=[table[:, 0] for table in tables],
            loglikes=[table[:, 1] for table in tables],
        )
    except (ValueError, WeightedSampleError) as error:
        raise CommandError(f"cannot read the chain {prefix}: {error}") from error
    return samples
