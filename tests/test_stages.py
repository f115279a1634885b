"""The stages are computed once, only when they are read, and cannot be changed afterwards."""

import numpy as np
import pytest

from zeus21_infer.prediction._stages import halo_model, paper_model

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
