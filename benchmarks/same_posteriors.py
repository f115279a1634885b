"""Do two sets of chains sample one posterior?

    python benchmarks/same_posteriors.py chains/benchmarks/joint_walk chains/benchmarks/joint

Each argument stands for the chains PREFIX_1, PREFIX_2 and so on. Shifts are in units of the first
set's standard deviation, and the noise is what the effective samples of both would give a mean.
"""

import argparse
from pathlib import Path

import numpy as np

from zeus21_infer.cli.chains import chain_prefix, load_chain
from zeus21_infer.plots.shown_parameters import quantiles

TAILS = (0.025, 0.975)


def summary(prefix: Path) -> dict[str, np.ndarray]:
    """Each sampled parameter's mean, standard deviation, effective samples and tails."""
    files = sorted(prefix.parent.glob(f"{prefix.name}_[0-9]*.1.txt"))
    if not files:
        raise SystemExit(f"There is no chain {prefix}_1.")
    chains = [load_chain(chain_prefix(str(file))) for file in files]
    weights, found = np.concatenate([chain.weights for chain in chains]), {}
    for name in chains[0].paramNames.getRunningNames():
        values = np.concatenate([chain[name] for chain in chains])
        mean = np.average(values, weights=weights)
        deviation = np.sqrt(np.average((values - mean) ** 2, weights=weights))
        effective = sum(chain.getEffectiveSamples(chain.index[name]) for chain in chains)
        found[name] = np.array([mean, deviation, effective, *quantiles(values, weights, TAILS)])
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("prefixes", nargs=2, type=Path)
    first, second = map(summary, parser.parse_args().prefixes)
    print("| Parameter | Shift of the mean | Its noise | Ratio of widths | Of the 95% limits |")
    print("|---|--:|--:|--:|--:|")
    for name, (_, deviation, effective, *_) in first.items():
        mean, _, _, low, high = (second[name] - first[name]) / deviation
        noise = np.sqrt(1 / effective + 1 / second[name][2])
        widths = second[name][1] / deviation
        print(f"| `{name}` | {mean:+.3f} | {noise:.3f} | {widths:.3f} | {low:+.2f}, {high:+.2f} |")


if __name__ == "__main__":
    main()
