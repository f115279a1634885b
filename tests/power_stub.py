"""A theory with a known power spectrum, for the tests of the power-spectrum likelihoods."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from cobaya.model import get_model
from cobaya.theory import Theory

DATA = Path(__file__).parents[2] / "shared" / "data" / "power"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="../shared/data/power is absent.")


def law(z, k, amplitude, slope=0.0):
    return amplitude * (np.multiply(z, k) / 8) ** slope


class PowerLaw(Theory):
    """Δ² = amplitude × (k z / 8)^slope, which records what it is asked for."""

    params = {"amplitude": None, "slope": None}

    def initialize(self):
        self.calls = []

    def must_provide(self, **requirements):
        super().must_provide(**requirements)
        self.request = requirements.get("Delta2_21", getattr(self, "request", None))

    def calculate(self, state, want_derived=True, **params):
        state["law"] = params["amplitude"], params["slope"]

    def get_Delta2_21(self, z, k, rsd=None):
        self.calls.append({"z": z, "k": k, "rsd": rsd})
        return law(np.asarray(z)[:, None], k, *self.current_state["law"])

    def get_fiducial(self, params):
        return SimpleNamespace(Delta2_21=lambda z, k, rsd: law(z[:, None], k, **params))


def stub_model(likelihood, packages=None, **options):
    return get_model(
        {
            "theory": {"stub": PowerLaw},
            "likelihood": {f"zeus21_infer.likelihoods.{likelihood}": options},
            "params": {"amplitude": {"prior": [0, 1e12]}, "slope": {"prior": [-3, 3]}},
        },
        packages_path=packages,
    )


def likelihood_of(model):
    return next(iter(model.likelihood.values()))


def loglike(model, amplitude, slope=0.0):
    return model.loglike({"amplitude": amplitude, "slope": slope}, return_derived=False)
