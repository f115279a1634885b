"""A chain's model, and the values of its sampled parameters in some of its rows."""

from pathlib import Path
from typing import Any

import numpy as np

from zeus21_infer.cli.run_input import without_records
from zeus21_infer.numerics import Array
from zeus21_infer.plots.bands import draw_rows
from zeus21_infer.plots.chain_files import Chain, read_chain
from zeus21_infer.plots.posterior import model_input


def input_of_chain(prefix: Path) -> dict[str, Any]:
    return without_records(model_input(Path(f"{prefix}.updated.yaml")))


def _sampled(chain: Chain, row: Array) -> dict[str, float]:
    columns = zip(chain.parameters(), row[2:].tolist(), strict=True)
    return {each.name: value for each, value in columns if not each.isDerived}


def best_point(prefix: Path) -> dict[str, float]:
    """The row of the highest posterior."""
    chain = read_chain(prefix)
    rows = np.concatenate(chain.tables)
    return _sampled(chain, rows[rows[:, 1].argmin()])


def drawn_points(prefix: Path, draws: int, seed: int) -> list[dict[str, float]]:
    """Rows after the burn-in, in proportion to their weights."""
    chain = read_chain(prefix)
    rows = np.concatenate(chain.kept_rows(None))
    return [_sampled(chain, row) for row in rows[np.repeat(*draw_rows(rows[:, 0], draws, seed))]]
