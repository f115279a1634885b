"""Set our hera_2023 chains beside HERA's own posterior samples, as a table and a figure.

Theirs are in SPOILERS/Paper_Plots/21cmMC_PDFs/ of the repository HERA-Team/H1C_IDR3_Power_Spectra.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from getdist import loadMCSamples

from zeus21_infer.numerics import Array
from zeus21_infer.results.figure_style import DATA_COLOURS, JOURNAL_RC, PAGE_WIDTH, POSTERIOR

# Our name, the end of HERA's file name, and whether the samples still need their logarithm.
QUANTITIES = {
    r"$\log_{10} T_S(z=7.9)$ [K]": ("T_S_z7p93", "Ts_z8", True),
    r"$\log_{10} T_S(z=10.4)$ [K]": ("T_S_z10p37", "Ts_z10", True),
    r"$\log_{10} L_X/\mathrm{SFR}$": ("log10_L_X", "LxSFR", False),
}


def shortest_interval(samples: Array, share: float = 0.95) -> Array:
    """HERA's rule: the shortest interval that holds this share of equally weighted samples."""
    ordered, count = np.sort(samples), int(share * len(samples))
    first = np.argmin(ordered[count:] - ordered[:-count])
    return ordered[[first, first + count]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("chains", nargs="+", type=Path, help="such as chains/hera_2023")
    parser.add_argument("hera", type=Path, help="the folder of HERA's samples")
    parser.add_argument("figure", type=Path)
    args = parser.parse_args()
    settings = {"ignore_rows": 0.3}
    chains = {
        path.name: loadMCSamples(str(path.resolve()), settings=settings, no_cache=True)
        for path in args.chains
    }
    plt.rcParams.update(JOURNAL_RC)
    figure, panels = plt.subplots(1, 3, figsize=(PAGE_WIDTH, 2.2), layout="constrained")
    for panel, (label, (name, suffix, logarithm)) in zip(panels, QUANTITIES.items(), strict=True):
        theirs = args.hera / f"normalL_HERA_update_H1C_{suffix}.npy"
        found = {"HERA (21CMMC)": np.load(theirs, allow_pickle=False)}
        found |= {who: np.repeat(c[name], c.weights.astype(int)) for who, c in chains.items()}
        panel.set_prop_cycle(color=(DATA_COLOURS[0], POSTERIOR, *DATA_COLOURS[1:]))
        for who, samples in found.items():
            samples = np.log10(samples) if logarithm else samples
            ends = shortest_interval(samples)
            print(name, who, (10**ends if logarithm else ends).round(2))
            panel.hist(samples, 30, density=True, histtype="step", linewidth=1.1, label=who)
        panel.set(xlabel=label, yticks=[])
    panels[0].set(ylabel="Posterior density")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    figure.savefig(args.figure, dpi=170)


if __name__ == "__main__":
    main()
