"""Sweeps of one parameter, labelled datasets, and objects that describe themselves."""

import pickle
from dataclasses import replace
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray
from matplotlib.text import Text

from zeus21_infer import InputError, Model, Parameter, Results, Signal, UnphysicalModel
from zeus21_infer.results.figure_style import COLUMN_WIDTH, PAGE_WIDTH

from .reference import ROOT

Z, K, L_X = [16, 9, 12], [0.1, 0.5], [41, 39, 40]
MARKUP = "<script>alert(1)</script> & $"
ODD = Parameter(0.01, 0, 1, latex=r"\nonsense{", unit=MARKUP)


def law(haloes, params, *, share=ODD):
    rate = share * haloes.exponential_accretion
    if share > 0.5:
        raise UnphysicalModel(f"Too many stars {MARKUP}")
    return rate


@pytest.fixture(scope="module")
def sweep(model):
    return model.sweep("log10_L_X", L_X, z=Z, k=K, alpha_star=0.4)


@pytest.fixture(scope="module")
def own_model(cosmology):
    return Model(replace(cosmology, settings={"P_k_max_1/Mpc": 20, "note": MARKUP}), sfr=law)


def through_netcdf(dataset, folder):
    dataset.to_netcdf(folder / "data.nc")
    return xarray.load_dataset(folder / "data.nc")


def test_a_dataset_has_dimensions_units_and_inputs(model, tmp_path):
    signal = model.run(log10_L_X=40)
    data = signal.to_xarray(Z, K)
    assert data.Delta2_21.dims == ("z", "k") and set(data.coords) == {"z", "k", "z_UV", "M_UV"}
    assert data.Delta2_21.sel(z=9, k=0.5) == signal.Delta2_21(Z, K)[1, 1]
    assert (data.T21.units, data.k.units, data.x_HI.units) == ("mK", "1/Mpc", "1")
    assert data.T_S.long_name == "Spin temperature" and data.tau_e == signal.tau_e
    assert not [name for name, array in data.variables.items() if array.attrs["long_name"] == name]
    assert (data.param_log10_L_X, data.option_rsd, data.option_dust) == (40, "spherical", 1)
    assert "param_log10_M_turn" not in data.attrs
    xarray.testing.assert_identical(through_netcdf(data, tmp_path), data)


def test_a_stored_file_gives_a_dataset_that_is_a_copy(tmp_path):
    old = Results.load(ROOT / "tests/data/results_v1.h5")
    data = old.to_xarray()
    assert data.T21.sel(z=12) == old.T21[1] and data.cosmology_h == 0.68
    assert data.file_xray_sed == old.inputs.files["xray_sed"]
    xarray.testing.assert_identical(through_netcdf(data, tmp_path), data)
    data.T21.values[:] = 0
    assert old.T21.all()


def test_awkward_inputs_fit_into_netcdf(own_model, tmp_path):
    results = own_model.run().results(Z, K)
    lists = {"heating": ["a.py:f", "b.py:g"], "masses": [0.02, 0.04], "seed": 2**40}
    data = Results(results, replace(results.inputs, options=lists)).to_xarray()
    found = through_netcdf(data, tmp_path).attrs
    assert (found["cosmology_P_k_max_1_Mpc"], found["cosmology_note"]) == (20, MARKUP)
    assert (found["option_heating"], found["option_seed"]) == ("a.py:f, b.py:g", 2**40)
    assert list(found["option_masses"]) == [0.02, 0.04]


def test_each_row_of_a_sweep_is_that_model(model, sweep, tmp_path):
    data = sweep.to_xarray()
    for value in L_X:
        one = model.run(log10_L_X=value, alpha_star=0.4).to_xarray(Z, K)
        xarray.testing.assert_equal(data.sel(log10_L_X=value, drop=True), one)
    assert data.Delta2_21.dims == ("log10_L_X", "z", "k") and "erg/s" in data.log10_L_X.units
    assert data.param_alpha_star == 0.4 and "param_log10_L_X" not in data.attrs
    xarray.testing.assert_identical(through_netcdf(data, tmp_path), data)
    assert pickle.loads(pickle.dumps(sweep)) == sweep


def test_a_sweep_of_the_primordial_spectrum_rescales_it(model):
    found = model.sweep("n_s", [0.95, 0.98], z=Z, k=K)
    np.testing.assert_array_equal(found.T21[1], model.rescaled(n_s=0.98).run().T21(Z))
    assert "n_s" not in found.inputs.cosmology


def test_a_sweep_of_the_background_runs_class_without_the_rival_name(model):
    h = model.cosmology.settings["h"]
    found = model.sweep("H0", [110 * h], z=Z, k=K)
    assert "h" not in found.inputs.cosmology
    # At fixed ω_b and ω_c, h acts only through dark energy, which hardly matters so early.
    np.testing.assert_allclose(found.T21[0], model.run().T21(Z), atol=1)
    assert not np.allclose(found.T21[0], model.run().T21(Z), rtol=1e-6)


@pytest.mark.parametrize(
    ("name", "values", "others", "message"),
    [
        ("log10_Lx", [39], {}, "Did you mean 'log10_L_X'"),
        ("L_X", [1e39], {}, "log10_L_X"),
        (["log10_L_X"], [39], {}, "Name one parameter"),
        ("bubbles", [True, False], {}, "bubbles is an option, not a parameter"),
        ("log10_L_X", [39], {"rsd": "none"}, "rsd is an option"),
        ("mean_free_path", [10], {}, "needs the option fluctuations: haloes"),
        ("t_star", [0.2, 0.4], {}, "t_star has no effect on the model without sfr: park"),
        ("log10_L_X", [], {}, "1 to 1000 values of log10_L_X, and was given 0"),
        ("log10_L_X", [39] * 1001, {}, "run_many"),
        ("log10_L_X", 39, {}, "as a list of numbers"),
        ("log10_L_X", [39, "many"], {}, "must be a number, not 'many'"),
        ("log10_L_X", [39, np.nan], {}, "must be finite"),
        ("log10_L_X", [39, 1e40], {}, "It is a logarithm"),
        ("log10_L_X", [39], {"log10_L_X": 40}, "is swept"),
        ("log10_L_X", [39], {"z": 50}, "z = 50"),
        ("log10_L_X", [39] * 999, {"k": np.linspace(0.1, 1, 999)}, "past the limit"),
        ("h", [0.7, 70], {}, "H0 is in km/s/Mpc"),
    ],
)
def test_a_bad_sweep_is_refused_before_any_model(model, monkeypatch, name, values, others, message):
    monkeypatch.delattr(Model, "run")
    with pytest.raises(InputError, match=message):
        model.sweep(name, values, **others)


def test_a_sweep_that_changes_nothing_says_so(model):
    with pytest.warns(UserWarning, match="E_fold_X change none of the results"):
        model.sweep("E_fold_X", [1e4, 1e5], z=Z, k=K)


def test_a_model_with_no_answer_is_a_gap(own_model, tmp_path):
    with pytest.warns(UserWarning, match="1 of 3 values of share.*share = 0.9: .*Too many") as said:
        found = own_model.sweep("share", [0.9, 0.01, 0.02], z=Z, k=K)
    assert [warning.filename for warning in said] == [__file__]
    assert np.isnan(found.T21).all(axis=1).tolist() == [True, False, False]
    # The parameter's LaTeX is broken, so its name and unit are drawn as text.
    *_, summary, bar = found.plot(tmp_path / "gap.png", ["T21", "tau_e"]).axes
    assert bar.get_ylabel() == summary.get_xlabel() == f"share [{MARKUP}]"
    with pytest.raises(UnphysicalModel, match="no answer at any of these share"):
        own_model.sweep("share", [0.9], z=Z, k=K)


def test_a_gap_in_the_power_spares_the_histories(model):
    with pytest.warns(UserWarning, match="1 of 2 values of log10_M_turn"):
        found = model.sweep("log10_M_turn", [8, 11], z=20, k=0.3, gamma_scale=2)
    assert np.isnan(found.Delta2_21).ravel().tolist() == [False, True]
    assert np.isfinite(found.T21).all()


def test_the_figure_colours_each_curve_by_its_value(sweep, tmp_path):
    figure = sweep.plot(tmp_path / "sweep.png", k=0.45)
    signal, neutral, power, bar = figure.axes
    order = np.argsort(Z)
    for row, value in enumerate(L_X):
        np.testing.assert_array_equal(signal.lines[row].get_ydata(), sweep.T21[row, order])
        np.testing.assert_array_equal(neutral.lines[row].get_ydata(), sweep.x_HI[row, order])
        np.testing.assert_array_equal(power.lines[row].get_ydata(), sweep.Delta2_21[row, order, 1])
        step = [label.get_text() for label in bar.get_yticklabels()].index(f"${value}$")
        colour = bar.collections[-1].to_rgba(step)
        np.testing.assert_allclose(power.lines[row].get_color(), colour)
    assert power.get_title() == "$k = 0.5$/Mpc" and "L_X" in bar.get_ylabel()
    assert figure.get_figwidth() == PAGE_WIDTH
    assert min(text.get_fontsize() for text in figure.findobj(Text) if text.get_text()) >= 7


def test_other_outputs_are_drawn_on_request(model):
    found = model.sweep("N_ion", np.geomspace(100, 1e4, 9), z=Z, k=K)
    figure = found.plot(None, ["Delta2_21(k)", "UVLF", "tau_e"], z=12, width="column")
    plt.close(figure)
    power, galaxies, depth, bar = figure.axes
    np.testing.assert_array_equal(power.lines[2].get_data(), [K, found.Delta2_21[2, 2]])
    np.testing.assert_array_equal(galaxies.lines[2].get_ydata(), found.UVLF[2, 4])
    np.testing.assert_array_equal(depth.lines[0].get_data(), [found.N_ion, found.tau_e])
    assert (figure.get_figwidth(), bar.get_xscale()) == (COLUMN_WIDTH, "log")


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        ({"outputs": "T_21"}, "Did you mean 'T21'"),
        ({"outputs": []}, "Name 1 to 12 outputs"),
        ({"k": 2}, "k from 0.1 to 0.5"),
        ({"width": "wide"}, "Allowed: column, page"),
        ({"path": "sweep.pgn"}, "image format"),
    ],
)
def test_a_bad_figure_is_refused_and_opens_nothing(sweep, request_, message):
    before = plt.get_fignums()
    with pytest.raises(InputError, match=message):
        sweep.plot(**request_)
    assert plt.get_fignums() == before


def cells(described):
    """The text of each cell of an object's HTML, which must be well formed and hold no script."""
    root = ElementTree.fromstring(described._repr_html_())
    assert root.find(".//script") is None
    return [cell.text or "" for cell in root.iter("td")]


def test_objects_describe_themselves(model_with, sweep):
    model = model_with(preset="zeus21", bubbles=True)
    signal = model.run(log10_L_X=39.5)
    for described in (model, signal):
        assert "preset='zeus21', bubbles=True" in cells(described)
        assert "preset='zeus21', bubbles=True\n" in repr(described)
    assert repr(signal).endswith("parameters  log10_L_X=39.5") and "alpha_star" in repr(model)
    assert f"{signal.T21_trough:.4g} mK" in cells(signal)
    assert f"{model.cosmology.sigma8:.4g}" in cells(model.cosmology)
    assert f"h={model.cosmology.settings['h']}" in repr(model.cosmology)
    assert repr(sweep).startswith("Sweep of log10_L_X over 3 values")
    assert {"(log10_L_X, z, k)", "39 to 41", "mK²"} <= set(cells(sweep))


def test_a_description_keeps_markup_as_text_and_survives_an_unphysical_model(own_model):
    signal = own_model.run(share=0.9)
    for described in (own_model, own_model.cosmology, signal):
        assert any(MARKUP in cell for cell in cells(described))
    assert any("Too many stars" in cell for cell in cells(signal))
    assert "sfr=tests.test_sweeps:law" in repr(signal)


def test_plain_text_computes_nothing(model, monkeypatch):
    monkeypatch.setattr(Signal, "_at", None)
    monkeypatch.setattr(Signal, "tau_e", property(None))
    assert "E0_X=400" in repr(model.run(E0_X=400))
