"""Compare `preset: physical` with the boxes of ray_tracing.py, at their sources and their x_HI.

The rays conserve photons, as the preset does. The spheres lose them, and are compared with
`photon_loss`. docs/accuracy.md sums up the table.
"""

import argparse
from functools import cache

import numpy as np
import pandas as pd
from ray_tracing import FOLDER, OPTIONS, RECIPES, galaxies
from scipy.optimize import brentq
from simulations import ALONG

from zeus21_infer import Cosmology, Model, Signal

HELD_OUT = ("late", "opaque", "clear", "massive")
VIEWS = {"real": ["none"], "along": ALONG}


@cache
def _cosmology() -> Cosmology:
    return Cosmology.from_class()


@cache
def _model(**options: object) -> Model:
    return Model(_cosmology(), **OPTIONS | options)


def model_for(name: str, method: str, **changes: object) -> Model:
    return _model(turnover=RECIPES[name].turnover, photon_loss=method == "spheres", **changes)


def ionized_to(
    x_HI: float, z: float, model: Model, params: dict[str, float], by_mass: bool = True
) -> float:
    """The N_ion that leaves this neutral fraction, by mass or by volume."""

    def excess(ln_N_ion: float) -> float:
        signal = model.run(**params, N_ion=np.exp(ln_N_ion))
        ionized = signal.photon_budget(z)["ionizing"] if by_mass else signal.Q(z)
        return 1 - ionized.item() - x_HI

    return float(np.exp(brentq(excess, 0.0, 16.0, xtol=1e-3)))


def over_T_0(signal: Signal, z: float, k: np.ndarray, view: str) -> np.ndarray:
    """Δ² of the neutral gas's density over the mean of all gas, for saturated spins."""
    T_0 = signal.T21(z) / (1 - signal.x_e(z) - signal.photon_budget(z)["ionizing"])
    return np.mean([signal.Delta2_21(z, k, rsd)[0] for rsd in VIEWS[view]], axis=0) / T_0**2


class Comparison:
    """One box, ionized by "rays" or by "spheres". Its photons are matched once."""

    def __init__(self, name: str, method: str, **changes: object) -> None:
        recipe = RECIPES[name]
        self.model, self._z = model_for(name, method, **changes), recipe.z
        free_path = recipe.mean_free_path if method == "rays" else np.inf
        params = galaxies(recipe) | {"mean_free_path": free_path}
        self._box = pd.read_csv(FOLDER / f"{name}_{method}.csv").query("k < 0.5")
        self._params = {
            x_HI: params | {"N_ion": ionized_to(x_HI, recipe.z, self.model, params)}
            for x_HI in self._box.x_HI_mass.unique()
        }
        self._groups = list(self._box.groupby("x_HI_mass", sort=False))

    def ratios(self) -> pd.DataFrame:
        """The box's table, with our power over its own in each of the `VIEWS`."""
        found: dict[str, list[float]] = {view: [] for view in VIEWS}
        for x_HI, rows in self._groups:
            signal, k = self.model.run(**self._params[x_HI]), rows.k.to_numpy()
            # A bin's mean power is not that at its mean k.
            linear = signal.component_power(self._z, k, "delta", linear=True)[0]
            for view, ratios in found.items():
                ours = over_T_0(signal, self._z, k, view) * rows.linear.to_numpy() / linear
                ratios.extend(ours / rows[view].to_numpy())
        return self._box.assign(**found)

    def history_errors(self) -> tuple[float, float]:
        """The largest relative error in the photons needed, and that in x_HI by volume."""
        photons, x_HI = [], []
        for matched, rows in self._groups:
            signal = self.model.run(**self._params[matched])
            needed = sum(signal.photon_budget(self._z).values()).item()
            photons.append(needed / rows.photons.iloc[0] - 1)
            x_HI.append(signal.x_HI(self._z).item() - rows.x_HI.iloc[0])
        return max(photons, key=abs), max(x_HI, key=abs)


def errors(ratios: np.ndarray) -> tuple[float, float]:
    """The median of |ours/theirs − 1|, and the factor within which nine points in ten lie."""
    tail = np.exp(np.quantile(np.abs(np.log(ratios)), 0.9))
    return float(np.median(np.abs(ratios - 1))), float(tail)


def rays_against_radiative_transfer() -> float:
    """The largest relative difference in Δ² between our rays and pyC2Ray, in one box."""
    ours, theirs = (pd.read_csv(FOLDER / f"giants_{code}.csv") for code in ("rays", "pyC2Ray"))
    return float((ours / theirs - 1)[list(VIEWS)].abs().max(axis=None))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--method", choices=["rays", "spheres"], default="rays")
    parser.add_argument("--plain", action="store_true", help="without spreading or displacements")
    options = parser.parse_args()
    changes = {"photon_spreading": False, "displacements": False} if options.plain else {}
    print("| Box | Photons | x_HI | Δ² in real space | Δ² along the line of sight |")
    print("|---" * 5 + "|")
    for name in RECIPES:
        comparison = Comparison(name, options.method, **changes)
        table, (photons, x_HI) = comparison.ratios(), comparison.history_errors()
        power = ("{:.0%}; {:.2f}".format(*errors(table[view].to_numpy())) for view in VIEWS)
        label = f"{name} (held out)" if name in HELD_OUT else name
        print(f"| {label} | {photons:+.0%} | {x_HI:+.3f} |", " | ".join(power), "|")
    print(f"\nThe rays' own power is within {rays_against_radiative_transfer():.0%} of pyC2Ray's.")


if __name__ == "__main__":
    main()
