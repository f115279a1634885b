"""The likelihoods of the photoionization rate, the mean free path, and the forest's neutral gas."""

import numpy as np
import pandas as pd
import pytest
from cobaya.log import LoggedError

from zeus21_infer import Model
from zeus21_infer.plots.charts import plan_charts

from .surveys import OURS, SHARED, alone, best_fit, needs_shared, run_with

SUBGRID = {"recombinations": "subgrid"}


def points_of(name, folder, text, **settings):
    (file := folder / "mine.csv").write_text(text, encoding="utf-8")
    (points,) = alone(name, datasets={"mine": {"file": str(file), **settings}}).data_points()
    return points


@needs_shared
def test_the_bundled_sets_hold_the_published_values():
    gaikwad, zhu, bosman, rates = (
        pd.read_csv(SHARED / "forest" / f"{name}.csv")
        for name in ("gaikwad2023", "mfp_zhu2023", "mean_flux_bosman2022", "gamma_HI")
    )
    cases = [
        ("PhotoionizationRate", "gaikwad2023", gaikwad[["Gamma_HI", "Gamma_lo", "Gamma_hi"]]),
        ("MeanFreePath", "gaikwad2023", gaikwad[["mfp", "mfp_lo", "mfp_hi"]] / 0.678),
        ("MeanFreePath", "zhu2023", zhu.iloc[:, 1:].mul(1 + zhu.z, axis=0)),
        ("ResidualNeutralFraction", "gaikwad2023", gaikwad.iloc[:4, 1:4]),
        ("ForestFlux", "bosman2022", bosman.iloc[:, 1:4]),
    ]
    for paper, rows in rates[rates.reference != "Davies2018"].groupby("reference"):
        cases.append(("PhotoionizationRate", paper.lower(), 1e-12 * rows.iloc[:, 1:4]))
    for name, dataset, published in cases:
        (ours,) = alone(name, datasets=dataset).data_points()
        np.testing.assert_allclose([ours.value, ours.err_lo, ours.err_hi], published.T, rtol=1e-3)


@pytest.mark.parametrize(
    ("header", "settings", "factor"),
    [
        ("mfp [cMpc]", {}, 1),
        ("mean_free_path (comoving Mpc)", {}, 1),
        ("mfp_cMpc", {}, 1),
        ("mfp [h^-1 cMpc]", {"h": 0.5}, 2),
        ("mfp [pMpc]", {}, 6),
        ("mfp [proper Mpc]", {}, 6),
        ("mfp [physical Mpc]", {}, 6),
        ("mfp_pMpc", {}, 6),
        ("mfp [pkpc]", {}, 6e-3),
        ("mfp [Mpc]", {"units": {"mfp": "pMpc"}}, 6),
        ("mfp", {"units": {"mfp": "cMpc"}}, 1),
    ],
)
def test_proper_and_comoving_paths(tmp_path, header, settings, factor):
    points = points_of("MeanFreePath", tmp_path, f"z,{header},error\n5,9,2\n", **settings)
    np.testing.assert_allclose([points.value, points.err_hi], [[9 * factor], [2 * factor]])


@pytest.mark.parametrize(
    "text",
    [
        "z,Gamma_HI,error\n5,5e-13,1e-13\n",
        "z,Gamma_12,error\n5,0.5,0.1\n",
        "z,Gamma_HI [1e-12 s^-1],error\n5,0.5,0.1\n",
        "z,Gamma_12 [1e-12 s^-1],error\n5,0.5,0.1\n",
    ],
)
def test_rates_as_papers_scale_them(tmp_path, text):
    points = points_of("PhotoionizationRate", tmp_path, text)
    np.testing.assert_allclose([points.value, points.err_lo], [[5e-13], [1e-13]])


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("MeanFreePath", "z,mfp [Mpc],error\n5,9,2\n", "proper or comoving"),
        ("MeanFreePath", "z,mfp,error\n5,9,2\n", "proper or comoving"),
        ("MeanFreePath", "z,length,error\n5,9,2\n", "mfp"),
        ("PhotoionizationRate", "z,Gamma_HI,error\n5,0.5,0.1\n", "If the table is scaled"),
        ("PhotoionizationRate", "z,Gamma_12,error\n3,0.5,0.1\n", "outside the model's"),
        ("ResidualNeutralFraction", "z,x_HI,error\n5.8,0.1,0.05\n", "belongs in NeutralFraction"),
        ("ForestFlux", "z,F,error\n5,1.84,0.1\n", "at most 1"),
    ],
)
def test_tables_that_are_refused(tmp_path, name, text, message):
    with pytest.raises(LoggedError, match=message):
        points_of(name, tmp_path, text)


def test_proper_lengths_are_not_taken_for_comoving_ones_elsewhere(tmp_path):
    with pytest.raises(LoggedError, match="pMpc"):
        points_of("Emissivity", tmp_path, "z,emissivity [1/s/pMpc^3],error\n5,6e50,1e50\n")


def test_the_flux_is_gaussian_with_the_models_error(cosmology):
    table = {"z": [5.0, 5.5], "F": [0.15, 0.005], "error": [0.01, 0.005]}
    run = run_with({"ForestFlux": {"datasets": {"mine": {"file": table}}}}, **SUBGRID)
    F, model = np.array(table["F"]), Model(cosmology, **SUBGRID).run().forest_flux(table["z"])
    error = -0.05 * F * np.log(F)
    covariance = np.diag(table["error"]) ** 2 + np.outer(error, error) * np.exp(
        [[0, -0.5], [-0.5, 0]]
    )
    chi2 = (F - model) @ np.linalg.solve(covariance, F - model)
    assert -2 * run.loglike([], return_derived=False) == pytest.approx(chi2, rel=0.01)


def test_a_mock_forest_is_recovered_from_elsewhere():
    truth = {"log10_f_esc": -0.93, "mean_free_path": 25.0, "kappa_forest": 1.4}
    mock = {"mock": {"params": truth, "noise": False}}
    names = "PhotoionizationRate", "MeanFreePath", "ForestFlux", "ResidualNeutralFraction"
    priors = {"log10_f_esc": (-1.1, -0.5), "mean_free_path": (10, 70), "kappa_forest": (0.3, 1.7)}
    run = run_with(dict.fromkeys(names, mock), priors, **SUBGRID)
    assert best_fit(run) == pytest.approx(truth, rel=0.01)


@pytest.mark.parametrize("other", ["MeanFreePath", "ForestFlux", "Emissivity", "NeutralFraction"])
def test_data_on_the_same_quasars_warn(other, caplog):
    run_with({"PhotoionizationRate": {"allow_overlap": True}, other: None}, **SUBGRID)
    assert "may share" not in caplog.text
    run_with({"PhotoionizationRate": None, other: None}, **SUBGRID)
    assert "may share forest sight lines" in caplog.text and "subgrid" not in caplog.text


def test_they_warn_without_subgrid_recombinations(caplog):
    run = run_with({"PhotoionizationRate": None})
    assert "Without the option recombinations: subgrid, Gamma_HI" in caplog.text
    assert (
        np.isfinite(run.logpost([]))
        and run.likelihood[OURS + "PhotoionizationRate"].chi2()[1] == 12
    )


def test_they_are_drawn_over_the_model(cosmology):
    names = "PhotoionizationRate", "MeanFreePath", "ForestFlux", "KineticSZ"
    data = [points for name in names for points in alone(name).data_points()]
    charts = {chart.name: chart for chart in plan_charts(data, None)}
    signal = Model(cosmology, preset="physical", refine=False, **SUBGRID).run()
    for name in "Gamma_HI", "measured_mfp", "forest_flux", "patchy_kSZ":
        (panel,) = charts[name].panels
        curve = panel.prediction.compute(signal, panel.prediction.z)
        assert panel.points and curve.size == len(panel.x) and np.all(curve > 0)
