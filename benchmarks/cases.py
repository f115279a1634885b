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


def zeus21_infer_case(more_z: int = 1, more_k: int = 1, **options: object) -> Step:
    """T21 at 64 redshifts from 5 to 35, and Δ² at 8 redshifts × 16 wavenumbers."""
    import numpy as np

    from zeus21_infer import Model

    model = Model(**options)
    z_history = np.geomspace(5, 35, 64 * more_z)
    z_power = np.linspace(7, 21, 8 * more_z)
    k = np.geomspace(0.05, 1.0, 16 * more_k)

    def step(log10_L_X: float) -> object:
        # The galaxies are new too, or the model would reuse its halo sums.
        signal = model.run(log10_L_X=log10_L_X, log10_eps_star=-1 + (log10_L_X - 40) / 1000)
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


def data_rows_case(rows: int) -> Step:
    """One Cobaya step for a power-spectrum forecast with this many rows, at 8 redshifts."""
    import numpy as np
    from cobaya import get_model

    grid = {"z": np.linspace(12, 20, 8).tolist(), "k": np.geomspace(0.1, 1, rows // 8).tolist()}
    data = grid | {
        "k_unit": "1/Mpc",
        "sigma": np.ones((8, rows // 8)).tolist(),
        "mock": {"params": {}},
    }
    model = get_model(
        {
            "theory": {"classy": {"extra_args": {"non_linear": "none"}}, "zeus21_infer.Zeus21": {}},
            "likelihood": {"zeus21_infer.likelihoods.PowerSpectrum": data},
            "params": {"log10_L_X": {"prior": {"min": 38, "max": 42}}},
        }
    )
    return lambda log10_L_X: _accepted(model, [log10_L_X])


def zeus21_case(pop3: bool = False) -> Step:
    """T21 and Δ² at default precision, on Zeus21's own fixed grids of z and k.

    It runs to z = 5, or with Pop III only to z = 10, which understates our lead.
    """
    import zeus21

    user = zeus21.User_Parameters()
    inputs = zeus21.Cosmo_Parameters_Input(USE_RELATIVE_VELOCITIES=pop3)
    classy = zeus21.runclass(inputs)
    cosmology = zeus21.Cosmo_Parameters(user, inputs, classy)
    correlations = zeus21.Correlations(user, cosmology, classy)
    haloes = zeus21.HMF_interpolator(user, cosmology, classy)

    def step(log10_L_X: float) -> object:
        astro = zeus21.Astro_Parameters(
            user, cosmology, L40_xray=10 ** (log10_L_X - 40), USE_POPIII=pop3
        )
        history = zeus21.get_T21_coefficients(
            user, cosmology, classy, astro, haloes, zmin=10.0 if pop3 else 5.0
        )
        return zeus21.Power_Spectra(user, cosmology, astro, classy, correlations, history)

    return step


CASES: dict[str, Callable[[], Step]] = {
    "zeus21_infer": zeus21_infer_case,
    "bubbles": partial(zeus21_infer_case, bubbles=True),
    "haloes": partial(zeus21_infer_case, fluctuations="haloes"),
    "shot_noise": partial(zeus21_infer_case, fluctuations="haloes", shot_noise=True),
    "physical": partial(zeus21_infer_case, preset="physical"),
    "largest": partial(zeus21_infer_case, more_z=125, more_k=31, preset="physical"),
    "new_cosmology": partial(cosmology_case, "h"),
    "new_A_s": partial(cosmology_case, "logA"),
    "pop3": partial(zeus21_infer_case, pop3=True),
    "joint": partial(cobaya_step_case, "joint"),
    "more_z": partial(zeus21_infer_case, more_z=10),
    "more_k": partial(zeus21_infer_case, more_k=10),
    "accuracy_3": partial(zeus21_infer_case, accuracy=3),
    "rows_200": partial(data_rows_case, 200),
    "rows_2000": partial(data_rows_case, 2000),
    "zeus21": zeus21_case,
    "zeus21_pop3": partial(zeus21_case, pop3=True),
}
