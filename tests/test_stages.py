"""The stages are computed once, only when they are read, and cannot be changed afterwards."""

import numpy as np
import pytest
from cobaya import get_model
from cobaya.sampler import get_sampler

from zeus21_infer.prediction._stages import halo_model, paper_model
from zeus21_infer.samplers.jumps import Jumps
from zeus21_infer.samplers.mixture import single
from zeus21_infer.samplers.proposal import Proposal
from zeus21_infer.samplers.shear import no_shear
from zeus21_infer.theory._foresight import in_batches

from .test_theory import minimal

Z, K = np.array([8.0, 12.0]), np.array([0.1, 0.5])
OPTIONS = [{}, {"preset": "physical", "refine": False}]
MODELS = list(zip(OPTIONS, [paper_model, halo_model], strict=True))


@pytest.mark.parametrize("options", OPTIONS)
def test_any_number_of_angles_costs_one(model_with, options, monkeypatch):
    signal = model_with(**options).run()
    across, half, along = (signal.Delta2_21(Z, K, rsd=mu) for mu in (0, 0.5**0.5, 1))
    monkeypatch.delattr(type(signal._calculation), "_new_power")
    for mu2 in 0.1, 0.8:
        parabola = np.polyfit([0, 0.5, 1], np.reshape([across, half, along], (3, -1)), 2)
        found = signal.Delta2_21(Z, K, rsd=mu2**0.5)
        np.testing.assert_allclose(found.ravel(), np.polyval(parabola, mu2), 1e-9)


@pytest.mark.parametrize(("options", "stages"), MODELS)
def test_a_later_stage_is_not_run_for_an_earlier_result(model_with, options, stages, monkeypatch):
    def refuse(*inputs):
        raise LookupError

    monkeypatch.setattr(stages, "correlate", refuse)
    signal = model_with(**options).run()
    assert np.isfinite(signal.T21(Z)).all()
    with pytest.raises(LookupError):
        signal.Delta2_21(Z, K)


@pytest.mark.parametrize("options", OPTIONS)
def test_records_are_frozen_and_their_arrays_read_only(model_with, options):
    calculation = model_with(**options).run()._calculation
    at = calculation.at(Z)
    for record in calculation.history.xrays(), at.ionization(), at.mean():
        names = vars(record)
        values = [getattr(record, name) for name in names]
        assert not any(v.flags.writeable for v in values if isinstance(v, np.ndarray))
        with pytest.raises(AttributeError):
            setattr(record, next(iter(names)), None)


def test_foreseen_points_give_what_they_give_alone(monkeypatch):
    run = get_model(minimal({"N_ion": {"prior": [3e3, 9e3]}}, OPTIONS[1]))
    points = np.array([[38.5, 4e3], [39.0, 8e3], [50.0, 5e3], [38.2, 6e3]])  # one is out of bounds
    alone = [run.logposterior(x, cached=False, as_dict=True) for x in points]
    calls, correlate = [], halo_model.correlate
    monkeypatch.setattr(halo_model, "correlate", lambda *x: calls.append(0) or correlate(*x))
    for x, expected in zip(in_batches(run, points), alone, strict=True):
        found = run.logposterior(x, cached=False, as_dict=True)
        assert found["logpost"] == pytest.approx(expected["logpost"], rel=1e-4)
        assert found["derived"] == pytest.approx(expected["derived"], rel=1e-6, nan_ok=True)
    assert len(calls) == 1


def test_a_round_of_jumps_shares_its_cosmologies(monkeypatch):
    run = get_model(minimal({"n_s": {"prior": [0.9, 1.0]}, "N_ion": {"prior": [3e3, 9e3]}}))
    sampler = get_sampler({"mcmc": {"seed": 1, "max_samples": 10}}, run)
    jumps = Jumps(sampler)
    assert jumps._slow == [list(run.prior.params).index("n_s")]
    jumps._proposals.append(Proposal(no_shear(3), single(np.zeros(3), 0.3 * np.eye(3))))
    calls, correlate = [], paper_model.correlate
    monkeypatch.setattr(paper_model, "correlate", lambda *x: calls.append(0) or correlate(*x))
    trials = jumps._new_round()
    tilts = {trial.x[jumps._slow[0]] for trial in trials}
    assert len(tilts) == len(calls) == 8 and sampler.current_point.values[jumps._slow[0]] in tilts
    for trial in trials[:5]:
        alone = run.logposterior(trial.x, cached=False)
        assert trial.result.logpost == pytest.approx(alone.logpost, rel=1e-4)


def test_a_long_list_of_redshifts_goes_in_pieces(model):
    z, signal = np.linspace(6, 30, 2500), model.run()
    np.testing.assert_allclose(signal.T21(z)[::50], signal.T21(z[::50]), 1e-10)
    assert len(signal._calculation._snapshots) == 1


def test_the_presets_power_goes_in_pieces_too(model_with):
    z, signal = np.linspace(6, 30, 130), model_with(preset="physical").run(log10_M_turn=9.5)
    whole, few = (signal.Delta2_21(each, [0.1, 1.0]) for each in (z, z[::10]))
    np.testing.assert_allclose(whole[::10], few, 1e-6)
