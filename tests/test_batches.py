"""`Model.run_many` gives what a loop over `run` gives."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest

from zeus21_infer import InputError, Model, UnphysicalModel, batches
from zeus21_infer.igm.heating_terms import HeatingTerm
from zeus21_infer.prediction import _refinement
from zeus21_infer.prediction.observables import HISTORIES

from .test_options import CHANGES

Z, K = [6.0, 9.0, 13.0, 18.0], [0.1, 0.5]
OUTPUTS = {name: {"z": Z} for name in HISTORIES} | {"Delta2_21": {"z": Z, "k": K}, "tau_e": None}
POINTS = {
    "log10_eps_star": [-1.3, -1.0, -0.8],
    "log10_M_turn": [8.0, 9.0, 8.5],
    "log10_f_esc": [-0.5, -1.5, -1.0],
    "log10_L_X": [41.0, 39.0, 40.0],
    "alpha_X": [-1.5, -1.0, 0.0],
    "clumping": [1.0, 5.0, 3.0],
    "t_star": [0.3, 0.5, 0.7],
}
LOOPED = {"largest_halo", "pop3", "radio", "xray_metallicity", "reionization_feedback"}


def assert_as_a_loop(model, points, outputs=OUTPUTS):
    found = model.run_many(points, **outputs)
    iterates_heat = bool(model.physics.of_kind(HeatingTerm))
    for row, values in enumerate(zip(*points.values(), strict=True)):
        signal = model.run(**dict(zip(points, values, strict=True)))
        for name, arguments in outputs.items():
            expected = getattr(signal, name)
            expected = expected if arguments is None else expected(**arguments)
            assert found[name][row].shape == np.shape(expected)
            # A batch sums the lognormal series, and iterates the heat, as far as any point needs.
            rtol = 1e-4 if name == "Delta2_21" else 1e-6 if iterates_heat else 1e-8
            np.testing.assert_allclose(found[name][row], expected, rtol, 1e-12, err_msg=name)


@pytest.mark.parametrize(
    ("option", "value"), [(name, value) for name, values in CHANGES.items() for value in values]
)
def test_every_option(cosmology, option, value):
    model = Model(cosmology, **{option: value})
    if option != "preset":
        assert batches.takes_batches(model.physics) == (option not in LOOPED)
    assert_as_a_loop(model, POINTS)


@pytest.mark.parametrize(
    "options", [{"bubbles": True}, {"bubbles": True, "sfr": "park"}, {"preset": "physical"}]
)
def test_every_parameter_alone(model_with, options):
    model = model_with(**options)
    for name, default in model.defaults.items():
        if name.startswith("gamma_") and "preset" in options:
            continue  # haloes have no γ_R
        start = 8.5 if default is None else default
        assert_as_a_loop(model, {name: [start, 1.01 * start + 0.02]})


@pytest.mark.parametrize(("options", "atol"), [({}, 1e-12), ({"preset": "physical"}, 1e-4)])
def test_neither_model_takes_a_loop_and_both_any_length(model_with, options, atol, monkeypatch):
    model = model_with(**options)
    values = np.linspace(39, 41, 50)
    expected = [model.run(log10_L_X=value, E0_X=300).T21(Z) for value in values]
    monkeypatch.delattr(batches, "_output")
    found = model.run_many({"log10_L_X": values, "E0_X": 300}, T21={"z": Z})["T21"]
    np.testing.assert_allclose(found, expected, rtol=1e-9, atol=atol)


@pytest.mark.parametrize("transparent", [False, True])
def test_the_xray_background_in_a_batch(model_with, transparent):
    points = POINTS | {"E0_X": [200.0, 500.0, 900.0], "E_fold_X": [1e4, 3e4, 2e4]}
    bands = {"E_min": [0.5, 2.0], "E_max": [2.0, 8.0], "transparent": transparent}
    for varied in points, {"clumping": points["clumping"]}:
        model = model_with(bubbles=True)
        found = model.run_many(varied, xray_background=bands)["xray_background"]
        for row, values in enumerate(zip(*varied.values(), strict=True)):
            alone = model.run(**dict(zip(varied, values, strict=True))).xray_background(**bands)
            np.testing.assert_allclose(found[row], alone, 1e-9)


def test_a_batch_refines_only_the_points_that_need_it(model_with, monkeypatch):
    points = {"log10_M_turn": [8.0, 10.0, 8.5], "log10_L_X": [39.5, 42.0, 40.0]}
    model, power = model_with(preset="physical"), {"Delta2_21": OUTPUTS["Delta2_21"]}
    assert_as_a_loop(model, points)
    first = model.run_many(points, **power)["Delta2_21"]
    monkeypatch.setattr(_refinement, "for_power", lambda *_: {})
    second = model.run_many(points, **power)["Delta2_21"]
    assert (first != second).any(axis=(1, 2)).tolist()[:2] == [False, True]


def test_points_may_rescale_the_spectrum_and_use_two_processes(model_with):
    model, power = model_with(mass_window="sharp_k"), {"z": Z, "k": K}
    spectra = {"A_s": [2e-9, 2.3e-9, 2e-9], "n_s": [0.95, 0.98, 0.95], "m_wdm": [9.0, 6.0, 9.0]}
    points = spectra | {"log10_L_X": [39.0, 40.0, 41.0]}
    found = model.run_many(points, Delta2_21=power)["Delta2_21"]
    for row, L_X in enumerate(points["log10_L_X"]):
        alone = model.rescaled(**{name: values[row] for name, values in spectra.items()})
        np.testing.assert_allclose(found[row], alone.run(log10_L_X=L_X).Delta2_21(Z, K), 1e-4)
    shared_out = model.run_many(points, processes=2, Delta2_21=power)["Delta2_21"]
    np.testing.assert_allclose(shared_out, found, 1e-12)


def test_outputs_that_need_a_loop_stand_beside_the_others(model):
    uvlf = {"z": 7, "M_UV": [-20, -18]}
    assert_as_a_loop(model, POINTS, {"UVLF": uvlf, "T21": {"z": 12}, "z_trough": None})


def test_each_form_of_the_points(model):
    table = pd.DataFrame(POINTS, index=[7, 3, 5])
    expected = model.run_many(POINTS, tau_e=None)["tau_e"]
    for points in table, table.to_records(index=False), table.to_dict("records"):
        np.testing.assert_array_equal(model.run_many(points, tau_e=None)["tau_e"], expected)


def test_a_point_with_no_answer_is_nan_and_spares_the_others(model, caplog):
    points, power = {"log10_M_turn": [8.0, 11.0, 8.5], "gamma_scale": 2}, {"z": 20, "k": 0.3}
    with pytest.raises(UnphysicalModel):
        model.run(log10_M_turn=11, gamma_scale=2).Delta2_21(**power)
    found = model.run_many(points, Delta2_21=power, sfrd={"z": 8})
    assert np.isnan(found["Delta2_21"]).ravel().tolist() == [False, True, False]
    assert np.isfinite(found["sfrd"]).all()
    assert "1 of 3 points have no answer, and give NaN. At point 1" in caplog.text
    with pytest.raises(UnphysicalModel, match="No point has an answer for Delta2_21"):
        model.run_many({"log10_M_turn": [11.0], "gamma_scale": 2}, Delta2_21=power)


@pytest.mark.parametrize(
    ("points", "outputs", "message"),
    [
        ({"log10_L_X": [40, 41], "E0_X": [500]}, {"tau_e": None}, "all lists of one length"),
        ({"log10_L_X": 40}, {"tau_e": None}, "At least one parameter must be a list"),
        ({"log10_L_X": []}, {"tau_e": None}, "At least one"),
        ({"log10_L_X": [[40], [41]]}, {"tau_e": None}, "At least one"),
        ({"log10_L_X": [40, "much"]}, {"tau_e": None}, "must be a number or a list of numbers"),
        ({"log10_L_X": [40, 1e40]}, {"tau_e": None}, "It is a logarithm"),
        ({"log10_L_X": [40, np.nan]}, {"tau_e": None}, "log10_L_X = nan is outside"),
        ({"log10_LX": [40]}, {"tau_e": None}, "log10_L_X"),
        ({"h": [0.6, 0.7]}, {"tau_e": None}, "is cosmology"),
        (np.ones((3, 2)), {"tau_e": None}, "must name their parameters"),
        ([{"E0_X": 500}, {"alpha_X": -1}], {"tau_e": None}, "the same parameters"),
        (POINTS, {}, "at least one output"),
        (POINTS, {"T_21": {"z": 9}}, "T21"),
        (POINTS, {"T21": [9, 10]}, "by name"),
        (POINTS, {"Delta2_21": {"z": 9}}, "missing a required argument: 'k'"),
        (POINTS, {"tau_e": {"z": 9}}, "takes no arguments"),
        (POINTS, {"T21": {"z": 90}}, "outside the model's range"),
        (POINTS, {"tracer_moments": {"z": 8, "tracer": {"M_UV": -18}}}, "several arrays"),
    ],
)
def test_mistakes(model, points, outputs, message):
    with pytest.raises(InputError, match=message):
        model.run_many(points, **outputs)


def test_a_long_batch_shows_progress_unless_told_not_to(model, monkeypatch, capsys):
    monkeypatch.setattr(batches, "_PATIENCE", 0)
    model.run_many(POINTS, tau_e=None, progress=False)
    assert not capsys.readouterr().err
    model.run_many(POINTS, tau_e=None)
    assert "3/3" in capsys.readouterr().err


def test_memory_does_not_grow_with_the_batch(model):
    def peak(count):
        tracemalloc.start()
        model.run_many({"alpha_star": np.linspace(0.4, 0.6, count)}, T21={"z": 12})
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    peak(48)  # builds the tables
    assert peak(960) < 1.1 * peak(48)
