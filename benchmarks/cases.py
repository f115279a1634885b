"""What speed.py times.

A case is a function that imports and sets up a code, and returns a function computing one model
for a given log10 L_X. Imports stay inside the cases, so that each pays for its own alone.
"""

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

READY_RUNS = Path(__file__).resolve().parent.parent / "yaml"

Step = Callable[[float], object]


def zeus21_infer_case(**options: object) -> Step:
    """T21 at 64 redshifts from 5 to 35, and Δ² at 8 redshifts × 16 wavenumbers."""
    import numpy as np

    from zeus21_infer import Model

    model = Model(**options)
    z_history = np.geomspace(5, 35, 64)
    z_power = np.linspace(7, 21, 8)
    k = np.geomspace(0.05, 1.0, 16)

    def step(log10_L_X: float) -> object:
        signal = model.run(log10_L_X=log10_L_X)
        return signal.T21(z_history), signal.Delta2_21(z_power, k)

    return step


def cobaya_step_case(name: str) -> Step:
    """One call of Cobaya's log-posterior for yaml/<name>.yaml, with every fast parameter new."""
    import numpy as np
    from cobaya import get_model

    model = get_model(str(READY_RUNS / f"{name}.yaml"))
    start = model.prior.reference(random_state=np.random.default_rng(0))
    return lambda x: _accepted(model, start * (1 + 1e-4 * (x - 40)))


def cosmology_case(parameter: str) -> Step:
    """One Cobaya step of yaml/cosmology.yaml that changes `parameter`: logA, or h for all of it."""
    import numpy as np
    from cobaya import get_model
    from cobaya.yaml import yaml_load_file

    info = yaml_load_file(str(READY_RUNS / "cosmology.yaml"))
    info["params"]["h"] = {"prior": {"min": 0.6, "max": 0.8}, "ref": 0.68}
    model = get_model(info)
    start = dict(
        zip(
            model.prior.params,
            model.prior.reference(random_state=np.random.default_rng(0)),
            strict=True,
        )
    )
    return lambda x: _accepted(model, start | {parameter: start[parameter] * (1 + 0.01 * (x - 40))})


def _accepted(model: Any, point: Any) -> object:
    posterior = model.logposterior(point)
    if not math.isfinite(posterior.logpost):
        raise RuntimeError("The point was rejected, so its time means nothing.")
    return posterior


def zeus21_case() -> Step:
    """T21 and Δ² down to z = 5 at default precision, on Zeus21's own fixed grids of z and k."""
    import zeus21

    user = zeus21.User_Parameters()
    inputs = zeus21.Cosmo_Parameters_Input()
    classy = zeus21.runclass(inputs)
    cosmology = zeus21.Cosmo_Parameters(user, inputs, classy)
    correlations = zeus21.Correlations(user, cosmology, classy)
    haloes = zeus21.HMF_interpolator(user, cosmology, classy)

    def step(log10_L_X: float) -> object:
        astro = zeus21.Astro_Parameters(user, cosmology, L40_xray=10 ** (log10_L_X - 40))
        history = zeus21.get_T21_coefficients(user, cosmology, classy, astro, haloes, zmin=5.0)
        return zeus21.Power_Spectra(user, cosmology, astro, classy, correlations, history)

    return step


CASES: dict[str, Callable[[], Step]] = {
    "zeus21_infer": zeus21_infer_case,
    "bubbles": partial(zeus21_infer_case, bubbles=True),
    "new_cosmology": partial(cosmology_case, "h"),
    "new_A_s": partial(cosmology_case, "logA"),
    "pop3": partial(zeus21_infer_case, pop3=True),
    "joint": partial(cobaya_step_case, "joint"),
    "zeus21": zeus21_case,
}
