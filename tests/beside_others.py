"""Builds Cobaya models in which we stand beside other people's components."""

from copy import deepcopy

import numpy as np
from cobaya import get_model
from cobaya.likelihood import Likelihood

Z, K = [8.0, 12.0, 15.0, 20.0], [0.1, 0.5]
HALOES = {"fluctuations": "haloes", "shot_noise": True}


def requiring(requirements, **attributes):
    """A likelihood of 0. Like most, it hands Cobaya the same request each time it is asked."""
    requirements = deepcopy(requirements)
    methods = {"get_requirements": lambda self: requirements, "logp": lambda self, **_: 0.0}
    return type("Requiring", (Likelihood,), methods | attributes)


def build(params=(), likelihood=(), extra_args=(), theory=(), options=(), ours=True):
    info = {
        "params": dict(params) or {"h": 0.6781},
        "likelihood": dict(likelihood),
        "theory": {"classy": {"extra_args": {"non_linear": "none", **dict(extra_args)}}},
        "stop_at_error": True,
    }
    if ours:
        info["theory"]["zeus21_infer.Zeus21"] = {"bubbles": True, **dict(options)}
        info["likelihood"]["probe"] = requiring({"signal": None})
    for name, block in dict(theory).items():
        info["theory"][name] = info["theory"].get(name, {}) | block
    return get_model(info)


def numbers(signal):
    """Outputs that between them depend on all of the cosmology, and do not cross zero."""
    histories = [getattr(signal, name)(Z) for name in ("sfrd", "T_k", "x_alpha")]
    return np.concatenate([*histories, signal.Delta2_21(Z, K).ravel(), [signal.tau_e]])


def evaluated(run, **point):
    assert np.isfinite(run.logposterior(point).logpost)
    return numbers(run.provider.get_signal())
