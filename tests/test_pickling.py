"""Models and signals cross to other processes, as multiprocessing and emcee send them."""

import multiprocessing
import pickle

import numpy as np
import pytest

from zeus21_infer import Model

from .beside_others import HALOES, numbers
from .test_options import write_xrays

PHYSICS = """
import numpy as np

def law(haloes, params, *, boost=2.0):
    return boost * 0.01 * haloes.exponential_accretion

def counts(sigma, z):
    return 1.35 / sigma * np.exp(-1.42 / sigma**2)
"""


@pytest.mark.parametrize(
    "options",
    [
        {"bubbles": True},
        HALOES | {"pop3": True, "radio": "both", "collisions": True},
        {"preset": "21cmfast", "bubbles": True, "mass_function": "yung"},
    ],
    ids=["lognormal", "haloes", "21cmfast"],
)
def test_a_used_model_and_its_signal_pickle(model_with, options):
    model = model_with(**options)
    signal = model.run(log10_L_X=39)
    expected, uvlf = numbers(signal), signal.UVLF(6, -20)
    copied_signal, copied_model = pickle.loads(pickle.dumps((signal, model)))
    for each in copied_signal, copied_model.run(log10_L_X=39):
        np.testing.assert_array_equal(numbers(each), expected)
        assert each.UVLF(6, -20) == uvlf
    assert copied_model.rescaled(n_s=1).run().tau_e == model.rescaled(n_s=1).run().tau_e


def test_a_worker_builds_the_tables_of_each_model_once(model, model_with):
    first, second = (pickle.loads(pickle.dumps(model)) for _ in range(2))
    other = pickle.loads(pickle.dumps(model_with(sfr="park")))
    assert first.clustering is second.clustering is not other.clustering


def test_results_pickle(model):
    results = model.run().results([15], [0.1])
    assert pickle.loads(pickle.dumps(results)).inputs == results.inputs


def run_with_boost(model, boost):
    return model.run(boost=boost)


def test_a_fresh_process_gets_the_users_files(cosmology, tmp_path, monkeypatch):
    (tmp_path / "physics.py").write_text(PHYSICS)
    sed = write_xrays(tmp_path / "sed.csv", -2.5)
    with monkeypatch.context() as patch:
        patch.chdir(tmp_path)
        own = {"sfr": "physics:law", "mass_function": "physics.py:counts", "xray_sed": sed}
        model = Model(cosmology, bubbles=True, **own)
    (tmp_path / "sed.csv").unlink()
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        signals = pool.starmap(run_with_boost, [(model, 1.0), (model, 3.0)])
        computed_there = pool.apply(numbers, [signals[1]])
    np.testing.assert_allclose(computed_there, numbers(model.run(boost=3)), rtol=1e-10)
    assert signals[1].sfrd(10) == pytest.approx(3 * signals[0].sfrd(10))
