"""Models that share their galaxies share their halo sums, and no result changes by it."""

import gc
import pickle
import weakref

import numpy as np
import pytest
from cobaya import get_model

from zeus21_infer import Model
from zeus21_infer.haloes.response import DensityResponse
from zeus21_infer.prediction._stages.halo_model import host_stages, ionizing_field
from zeus21_infer.processes.pop2 import AtomicCoolingGalaxies
from zeus21_infer.sources.luminosity_function import LuminosityFunction

from .test_cmb import ready

Z = [7.0, 11.0, 17.0]
HALOES = {"fluctuations": "haloes", "shot_noise": True, "uv_scatter": "bursts"}
EXTRAS = {"pop3": True, "radio": "galaxies", "lyman_alpha_heating": True}
YIELDS = {"log10_L_X": 39.5, "E0_X": 900, "alpha_X": -2, "log10_f_esc": -0.6, "N_ion": 3000}


def everything(signal):
    parts = [signal.Delta2_21(Z, [0.1, 0.5]), signal.T21(Z), signal.x_HI(Z), signal.emissivity(Z)]
    parts += [signal.UVLF(7, [-20, -17]), signal.galaxy_bias(6, -20), signal.xray_background(1, 2)]
    parts += [signal.threshold_bias(6, number_density=1e-3), signal.tau_e]
    return np.concatenate([np.ravel(part) for part in parts])


def afresh(model, **params):
    model._shared._tables.clear()
    return everything(model.run(**params))


@pytest.mark.parametrize("options", [{"bubbles": True}, HALOES, EXTRAS, HALOES | EXTRAS])
def test_no_parameter_reads_a_stale_sum(cosmology, options):
    model = Model(cosmology, **options)
    for name, default in model.defaults.items():
        if name.startswith("gamma_") and "fluctuations" in options:
            continue
        change = {name: 8.5 if default is None else 0.98 * default + 0.03}
        afresh(model)
        np.testing.assert_array_equal(everything(model.run(**change)), afresh(model, **change))


@pytest.mark.parametrize("options", [{"bubbles": True}, HALOES])
def test_a_step_in_xrays_or_escape_sums_no_haloes(cosmology, options, monkeypatch):
    model = Model(cosmology, **options)
    expected, before = afresh(model, **YIELDS), afresh(model)
    for owner, name in [
        (AtomicCoolingGalaxies, "galaxies"),
        (LuminosityFunction, "__call__"),
        (DensityResponse, "gamma"),
        (host_stages, "halo_average"),
        (host_stages, "poisson_noise"),
        (ionizing_field, "halo_average"),
    ]:
        monkeypatch.delattr(owner, name)
    found = everything(model.run(**YIELDS))
    np.testing.assert_allclose(found, expected, rtol=1e-12)
    assert not np.allclose(found, before)
    with pytest.raises((AttributeError, TypeError)):
        everything(model.run(alpha_star=0.6))


def reading_xrays(haloes, params):
    return 1e-3 * haloes.exponential_accretion * (params["log10_L_X"] - 38)


@pytest.mark.parametrize("options", [{"sfr": reading_xrays}, {"populations": [reading_xrays]}])
def test_a_users_galaxies_may_depend_on_any_parameter(cosmology, options):
    model = Model(cosmology, **options)
    assert model.run(log10_L_X=39).sfrd(8) < model.run(log10_L_X=41).sfrd(8)


def test_editing_a_result_harms_no_later_model(model_with):
    model = model_with(**HALOES)
    for params in {}, {"dsigma_UV_dz": 0.1}:
        expected, signal = afresh(model, **params), model.run(**params)
        signal.UVLF(7, [-20, -17])[:] = 0
        signal.galaxy_bias(6, -20)[:] = 0
        signal.threshold_bias(6, number_density=1e-3)[:] = 0
        np.testing.assert_array_equal(everything(model.run(**params)), expected)


def test_a_pickled_model_leaves_its_sums_behind(cosmology):
    model = Model(cosmology)
    size = len(pickle.dumps(model))
    everything(model.run())
    assert len(pickle.dumps(model)) < size + 100_000


@pytest.mark.parametrize("options", [{"bubbles": True}, HALOES])
def test_old_tables_are_freed_without_the_garbage_collector(cosmology, options):
    gc.disable()
    try:
        model = Model(cosmology, **options)
        everything(model.run())
        tables = weakref.ref(model.clustering)
        del model
        assert tables() is None
    finally:
        gc.enable()


def test_cobaya_sees_the_two_speeds(monkeypatch):
    model = get_model(ready("joint") | {"timing": True})
    blocks, _ = model.get_param_blocking_for_sampler()
    assert [len(block) for block in blocks] == [8, 6]
    assert set(blocks[1]) == {
        "log10_f_esc",
        "beta_esc",
        "log10_L_X",
        "E0_X",
        "mean_free_path",
        "T_HII",
    }

    # While Cobaya times them, the galaxies are made within the helper's time alone.
    helper, engine = (model.theory[f"zeus21_infer.Zeus21{end}"] for end in (".galaxies", ""))
    point = model.prior.reference(random_state=np.random.default_rng(0))
    model.logpost(point)
    params = engine.current_state["params"] | {"alpha_star": 0.7}
    helper.calculate({}, **{name: params[name] for name in helper.input_params})
    monkeypatch.delattr(AtomicCoolingGalaxies, "galaxies")
    assert engine.calculate({}, **params)
