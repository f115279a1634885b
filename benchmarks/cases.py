"""What speed.py times.

A case is a function that imports and sets up a code, and returns a function computing one model
for a given log10 L_X. Imports stay inside the cases, so that each pays for its own alone.
"""

from collections.abc import Callable
from functools import partial
from pathlib import Path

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

    def step(log10_L_X: float) -> object:
        posterior = model.logposterior(start * (1 + 1e-4 * (log10_L_X - 40)))
        if not np.isfinite(posterior.logpost):
            raise RuntimeError("The point was rejected, so its time means nothing.")
        return posterior

    return step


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
    "joint": partial(cobaya_step_case, "joint"),
    "zeus21": zeus21_case,
}
