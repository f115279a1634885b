"""Each likelihood's ln L by point is what leaving that point out takes from the whole."""

import sys

import numpy as np
import pytest
from cobaya import get_model
from cobaya.yaml import yaml_load_file

from zeus21_infer._diagnosis import validated_range
from zeus21_infer._diagnosis.point_fits import PointCollector
from zeus21_infer.likelihoods import DataLikelihood, DataPoints
from zeus21_infer.likelihoods.common.statistics import BandPowerStatistic, SharedError
from zeus21_infer.likelihoods.galaxies.uvlf_counts import _poisson_pull

from .reference import DATA, ROOT

OURS = "zeus21_infer.likelihoods."


@pytest.mark.parametrize("is_shared", [False, True])
@pytest.mark.parametrize("limits", [0, 4, 9])
def test_band_powers_against_those_without_each_bin(limits, is_shared):
    rng = np.random.default_rng(0)
    data, sigma, z = rng.uniform(5, 15, 9), rng.uniform(1, 3, 9), np.resize([8.0, 10], 9)
    near = 0.6 ** np.abs(np.subtract.outer(range(9), range(9)))
    # Limits share their mean correlation, which must not depend on which are left.
    alike = np.where(z[:, None] == z, 0.5, 0.0) + 0.5 * np.eye(9)
    is_limit, sets = np.arange(9) < limits, np.array(list("aaaaaaabb"))

    def statistic(rows):
        pairs = np.ix_(rows, rows)
        shared = SharedError(0.2, z[rows], alike[pairs]) if is_shared else None
        noise = near[pairs] if is_shared else None
        return BandPowerStatistic(data[rows], sigma[rows], noise, is_limit[rows], 0.1, shared)

    def lost(kept, t):
        return statistic(np.arange(9))(t) - statistic(kept)(t[kept])

    models = rng.uniform(5, 15, (2, 9))
    first, second = (statistic(np.arange(9)).pointwise(t, sets) for t in models)
    # A redshift's last limit has no neighbour to share with, and so another approximation.
    for i in range(4 if limits == 4 and is_shared else 0, 9):
        change = np.diff([lost(np.delete(np.arange(9), i), t) for t in models])
        assert second.ln_L[i] - first.ln_L[i] == pytest.approx(change[0], abs=1e-8)
    change = np.diff([lost(np.arange(7), t) for t in models])
    assert second.of_sets["b"] - first.of_sets["b"] == pytest.approx(change[0], abs=1e-8)


@pytest.mark.parametrize("basis", [None, {"mean": 0, "sigma": 0.02}])
def test_a_channel_against_the_spectrum_without_it(tmp_path, basis):
    nu = np.linspace(60, 100, 21)
    sky = 1750 * (nu / 75) ** -2.5 + 0.03 * np.random.default_rng(0).standard_normal(21)
    covariance = 0.4 ** np.abs(np.subtract.outer(range(21), range(21)))
    np.savetxt(tmp_path / "covariance.txt", covariance)
    np.savetxt(tmp_path / "basis.txt", np.sin(nu))
    options = {"path": str(tmp_path), "file": "sky.txt", "signal": "flattened_gaussian", "terms": 3}
    options |= {"noise": "covariance", "covariance": "covariance.txt", "noise_scale": "s"}
    options |= {"basis": "basis.txt", "basis_prior": basis} if basis else {}
    params = {
        "nu_21": 78,
        "w_21": 19,
        "tau_21": 5,
        "A_21": {"prior": [0, 1]},
        "s": {"prior": [0, 1]},
    }

    def model(weights):
        np.savetxt(tmp_path / "sky.txt", np.c_[nu, sky, weights], header="nu T_sky weight")
        return get_model({"likelihood": {OURS + "GlobalSignal": options}, "params": params})

    whole, without, gaps = model(np.ones(21)), model(np.arange(21) != 6), []
    for point in [0.1, 0.03], [0.4, 0.1]:
        lost = whole.loglike(point, return_derived=False) - without.loglike(point, False, False)
        fit = whole.likelihood[OURS + "GlobalSignal"].pointwise()
        gaps.append(lost - fit.ln_L[6])
    assert gaps[0] == pytest.approx(gaps[1], abs=1e-6)


def test_a_counts_pull_is_nearly_a_unit_gaussian():
    counts = np.random.default_rng(0).poisson(6.0, 20_000).astype(float)
    pull = _poisson_pull(counts, np.full(20_000, 6.0))
    assert abs(pull.mean()) < 0.03 and 0.95 < pull.std() < 1.01


class Drawn(DataLikelihood):
    """A plugin that offers its points to the plots, and no more."""

    doubled: bool = False

    def get_requirements(self):
        return {"Delta2_21": {"z": [8, 9], "k": [0.2, 0.9]}, "tau_e": None}

    def logp(self, **_):
        power = self.provider.get_Delta2_21([8, 9], [0.2, 0.9]).diagonal()
        pulls = [(power[0] - 10) / 3, max(power[1] - 5, 0) / 2]
        pulls += [(self.provider.get_param("tau_e") - 0.06) / 0.01]
        return -(1 + self.doubled) * np.sum(np.square(pulls)) / 2

    def data_points(self):
        power = {"z": [8, 9], "k": [0.2, 0.9], "value": [10, 5], "kind": [0, -1]}
        return [
            DataPoints(quantity="Delta2_21", label="power", err_lo=3, err_hi=[3, 2], **power),
            DataPoints(quantity="tau_e", label="tau", value=[0.06], err_lo=0.01, err_hi=0.01),
        ]


def test_every_likelihood_adds_up_to_its_own_ln_L(tmp_path):
    info = yaml_load_file(str(ROOT / "yaml/joint.yaml"))
    (tmp_path / "pdf.csv").write_text("x_HI,pdf\n0,1\n0.4,3\n1,2\n")
    fractions = {"mason2019": None, "mine": {"posterior": str(tmp_path / "pdf.csv"), "z": 7}}
    info["likelihood"] |= {
        "counts": {"class": OURS + "UVLF", "datasets": "perezgonzalez2025"},
        "fractions": {"class": OURS + "NeutralFraction", "datasets": fractions},
        "late": {"class": OURS + "KineticSZ", "late_time": [1, 0.5]},
        OURS + "ForestFlux": None,
        OURS + "RadioBackground": None,
        "drawn": {"external": Drawn},
        "doubled": {"external": Drawn, "doubled": True},
    }
    info["theory"]["zeus21_infer.Zeus21"]["radio"] = "galaxies"
    del info["params"]["D3000_patchy"]  # which two likelihoods would claim
    model = get_model(info)
    model.add_requirements({"signal": None})
    collectors = [PointCollector(n, 0, each, 3) for n, each in model.likelihood.items()]
    rng, ln_L = np.random.default_rng(0), []
    for draw in range(3):
        ln_L.append(model.loglikes(model.prior.reference(random_state=rng), return_derived=False))
        for collector in collectors:
            collector.read(draw)
    notes = []
    sets = {
        each.name: each
        for collector, own in zip(collectors, np.transpose(ln_L), strict=True)
        for each in collector.data_sets(own, 3, notes.append)
    }
    assert len(notes) == 1 and notes[0].startswith("doubled is not split")
    assert {"drawn: power", "drawn: tau", "fractions: mine"} <= sets.keys()
    assert all(np.isfinite(each.pull).all() for name, each in sets.items() if name != "doubled")
    hera = sets[OURS + "HERA"]
    assert len(set(hera.names)) == 173 and np.all(hera.kind == -1)
    outside = validated_range.points_outside(hera, dict.fromkeys(hera.z, 0.25))
    np.testing.assert_array_equal(outside["any"], np.where(hera.k > 0.5, 1, 0.25))
    beyond = validated_range.beyond_the_preset(model.theory["zeus21_infer.Zeus21"].options)
    assert sorted(beyond) == ["radio: galaxies", "recombinations: subgrid", "uv_scatter: bursts"]


def test_the_validated_range_is_that_of_the_blind_fits(monkeypatch):
    monkeypatch.setattr(sys, "path", [str(ROOT / "benchmarks"), *sys.path])
    from simulations import K_TRUSTED, load_run, run_names

    folders = [DATA / f"21cmfast_{name}" for name in ("skies", "haloes", "unmatched")]
    runs = [load_run(folder, name) for folder in folders for name in run_names(folder)]
    heated = [run for run in runs if "saturated_spin" not in run.heating]
    spans = {name: [run.params[name] for run in heated] for name in ("log10_L_X", "E0_X")}
    spans["alpha_star"] = [run.params["alpha_star"] for run in runs]
    # One run's turnover is set by its minihaloes.
    spans["log10_M_turn"] = [run.params["log10_M_turn"] for run in runs if run.name != "MA"]
    spans["z_reion_mid"] = [np.interp(0.5, r.history["xHI"][::-1], r.z[::-1]) for r in runs]
    for name, values in spans.items():
        assert validated_range.MODELS[name] == pytest.approx((min(values), max(values)), rel=0.012)
    deepest = min(run.history["Tb_mK"].min() for run in runs)
    assert validated_range.MODELS["T21_trough"][0] == pytest.approx(deepest, abs=2)
    assert len(runs) == 25 and validated_range.K_RANGE == K_TRUSTED
