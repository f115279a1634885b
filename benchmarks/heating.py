"""Check the heating terms against 21cmFAST and CLASS, and show their size and their cost.

    python benchmarks/heating.py

The run of 21cmFAST is LB, whose gas is 3 to 10 K, and to which nothing is fitted.
"""

import re
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from against_21cmfast import model_for, score
from classy import Class
from simulations import load_run

from zeus21_infer import Cosmology, Model
from zeus21_infer.cosmology.boltzmann import without
from zeus21_infer.numerics import Array

ROOT = Path(__file__).resolve().parent.parent
LYMAN_ALPHA, CMB = {"lyman_alpha_heating": True}, {"cmb_heating": True}
Z_DECAY = np.array([10.0, 17, 30, 50, 100, 200])


def against_21cmfast(**options: Any) -> dict[str, float]:
    """The errors against run LB. Those of T_k are for z < 22 and x_HI > 0.7."""
    run = load_run(ROOT / "tests/data/21cmfast_heating", "LB")
    model, rows = model_for(run, **options), run.history["xHI"] > 0.7
    errors = np.abs(model.run(**run.params).T_k(run.z[rows]) / run.history["Tk_K"][rows] - 1)
    return {"T_k median": np.median(errors), "T_k": errors.max()} | score(model, run)._asdict()


def manuals_decay() -> Callable[..., Any]:
    """The decaying dark matter of docs/own-physics.md."""
    page = (ROOT / "docs/own-physics.md").read_text(encoding="utf-8")
    (code,) = [b for b in re.findall(r"```python\n(.*?)```", page, re.DOTALL) if "def decay" in b]
    names: dict[str, Any] = {"__name__": "dark_matter"}
    exec(code, names)
    return names["decay"]


def against_class(model: Model, log10_lifetime: float) -> tuple[Array, Array]:
    """T_k and x_e with that term and no stars, over those of CLASS's own decaying dark matter."""
    signal = model.run(log10_lifetime=log10_lifetime, log10_eps_star=-10)
    decay = {"DM_decay_fraction": 1, "DM_decay_Gamma": 10.0**-log10_lifetime}
    deposition = {"f_eff_type": "on_the_spot", "chi_type": "CK_2004"}
    theirs = Class()
    unlit = without(model.cosmology.settings, "tau_reio") | {"reio_parametrization": "reio_none"}
    theirs.set(unlit | decay | deposition)
    theirs.compute(["thermodynamics"])
    table = theirs.get_thermodynamics()
    T_b, x_e = (np.interp(Z_DECAY, table["z"], table[name]) for name in ("Tb [K]", "x_e"))
    return signal.T_k(Z_DECAY) / T_b, signal.x_e(Z_DECAY) / x_e


def best_times(steps: list[Callable[[], object]]) -> Array:
    """Each step's least time in seconds, taking turns."""
    best = np.full(len(steps), np.inf)
    for _ in range(100):
        for i, step in enumerate(steps):
            start = time.perf_counter()
            step()
            best[i] = min(best[i], time.perf_counter() - start)
    return best


def cold_model(model: Model) -> tuple[Array, float, Array]:
    """T_k at z = 8, the trough, and Δ² at z = 8 and k = 0.3/Mpc, with almost no X-rays."""
    signal = model.run(log10_L_X=37)
    return signal.T_k(8)[0], signal.T21_trough, signal.Delta2_21(8, 0.3)[0, 0]


def main() -> None:
    print("| Terms | T_k, median | T_k, worst | T21 | Δ² at dawn | Δ² later |\n" + "|---" * 6 + "|")
    for name, options in {
        "Neither": dict.fromkeys(LYMAN_ALPHA | CMB, False),
        "Both": {},
        "Both, with `cmb_heating_rate: venumadhav`": {"cmb_heating_rate": "venumadhav"},
    }.items():
        e = against_21cmfast(**options)
        means = " | ".join(f"{e[key]:.1%}" for key in ("T_k median", "T_k", "T21"))
        print(f"| {name} | {means} | {e['dawn']:.0%} | {e['later']:.0%} |")

    cosmology = Cosmology.from_class()
    cases = {"Neither": {}, "Lyman-α": LYMAN_ALPHA, "CMB": CMB, "Both": LYMAN_ALPHA | CMB}
    models = [Model(cosmology, fluctuations="haloes", **options) for options in cases.values()]
    print("\n| Terms | T_k(8), K | Trough, mK | Δ²(8, 0.3/Mpc), mK² |\n" + "|---" * 4 + "|")
    for name, model in zip(cases, models, strict=True):
        T_k, trough, power = cold_model(model)
        print(f"| {name} | {T_k:.1f} | {trough:.0f} | {power:.0f} |")

    times = best_times([partial(cold_model, model) for model in models])
    print("\n| Terms | Time, over that with neither |\n|---|---|")
    for name, seconds in zip(cases, times, strict=True):
        print(f"| {name} | {seconds / times[0]:.1f} |")

    model = Model(cosmology, heating=manuals_decay(), collisions=True)
    print("\n| Lifetime, s | T_k(17), K | x_e(10) | T_k, worst | x_e, worst |\n" + "|---" * 5 + "|")
    for value in 28, 27, 26, 25:
        signal = model.run(log10_lifetime=value, log10_eps_star=-10)
        T_k, x_e = (np.abs(ratio - 1).max() for ratio in against_class(model, value))
        state = f"{signal.T_k(17)[0]:.0f} | {signal.x_e(10)[0]:.2g}"
        print(f"| 1e{value} | {state} | {T_k:.1%} | {x_e:.1%} |")


if __name__ == "__main__":
    main()
