"""The X-ray luminosity at which the default galaxies fill each band of the unresolved background.

python benchmarks/xray_ceiling.py
"""

import logging

import numpy as np

from zeus21_infer import Model
from zeus21_infer.likelihoods import XrayBackground


def main() -> None:
    logging.disable(logging.WARNING)
    model, data = Model(), XrayBackground({"datasets": ["hickox2006", "harrison2016"]})
    low, high = (
        np.concatenate([getattr(b, E) for b in data.sets.values()]) for E in ("E_min", "E_max")
    )
    bands = [f"{first:g}–{last:g} keV" for first, last in zip(low, high, strict=True)]
    print("| `E_fold_X` |", " | ".join(bands), "|\n" + "|---" * (len(bands) + 1) + "|")
    for E_fold in (1e4, 3e4, np.inf):
        intensity = model.run(log10_L_X=40, E_fold_X=E_fold).xray_background(low, high)
        filling = 40 + np.log10(data.ceiling / intensity)
        print(f"| {E_fold / 1e3:g} keV |", " | ".join(f"{x:.1f}" for x in filling), "|")


if __name__ == "__main__":
    main()
