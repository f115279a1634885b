"""Overlays, true values, priors and plugins' data, from Python and from the command line."""

import os
import re
import shutil
import subprocess
import sys
from itertools import combinations
from pathlib import Path

import cobaya
import matplotlib
import numpy as np
import pytest
from matplotlib.text import Text
from scipy import stats

from zeus21_infer import InputError, plots
from zeus21_infer.cli import plot
from zeus21_infer.cli.main import main
from zeus21_infer.cli.outputs import comparison_prefix
from zeus21_infer.forecasts.information import fisher
from zeus21_infer.likelihoods import DataLikelihood, DataPoints
from zeus21_infer.likelihoods.common.data_points import QUANTITIES
from zeus21_infer.plots import figures
from zeus21_infer.plots.bands import Prediction, posterior_bands
from zeus21_infer.plots.offered_data import offered_points, pooled
from zeus21_infer.processes.registry import HISTORIES
from zeus21_infer.results.figure_style import COLUMN_WIDTH, PAGE_WIDTH
from zeus21_infer.theory.requirements import CALLS

from .reference import CONVERGED, ROOT
from .test_plot_chains import WIDE, A, B, cells, fail, is_drawn, write_chain

pytestmark = pytest.mark.filterwarnings("ignore::zeus21_infer.plots.PlotWarning")

TRUTH = {"log10_eps_star": -1.1, "log10_L_X": 40.3}
SPECTRUM = "zeus21_infer.likelihoods.PowerSpectrum"
Z = np.array([10.0, 14.0])


class Everything(DataLikelihood):
    """Offers the true model's values of many outputs, among entries that cannot be drawn."""

    def get_requirements(self):
        return {"fiducial": None}

    def logp(self, **params):
        return 0.0

    def data_points(self):
        true, k, x_alpha = self.provider.get_fiducial(TRUTH), [0.1, 0.3], {"first": "x_alpha"}
        flux, bright = {"quantity": "J_alpha"}, {"M_UV": -18}
        fields = [
            {"quantity": "T_spin", "z": Z, "value": [1, 2]},
            {"quantity": "T_S", "z": Z, "value": true.T_S(Z)},
            {"quantity": "T21", "z": Z, "value": [1, 2, 3]},
            {"quantity": "Delta2_21", "z": Z, "value": [1, 2]},
            {"quantity": "sfrd", "z": [*Z, 9], "value": [*true.sfrd(Z), np.nan]},
            {"quantity": "z_trough", "value": true.z_trough},
            {"quantity": "coefficients", "z": Z, "entry": "T_X"}
            | {"value": true.coefficients(Z)["T_X"]},
            {"quantity": "component_power", "z": 14, "k": k, "arguments": x_alpha}
            | {"value": true.component_power(14, k, "x_alpha")[0]},
            {"quantity": "gamma_R", "z": 14, "R": 5, "value": 1, "arguments": {"nonsense": 1}},
            {"quantity": "correlation", "z": 14, "r": [5, 20], "arguments": x_alpha}
            | {"value": true.correlation(14, [5, 20], "x_alpha")[0]},
            {"quantity": "linear_window", "z": 14, "k": k, "arguments": flux}
            | {"value": true.linear_window(14, k, **flux)[0]},
            {"quantity": "shell_contribution", "z": 14, "R": [5, 20], "arguments": flux}
            | {"value": true.shell_contribution(14, [5, 20], **flux)[0]},
            {"quantity": "second_order", "z": Z, "entry": "T21"}
            | {"value": true.second_order(Z)["T21"]},
            {"quantity": "tracer_moments", "z": Z, "entry": "bias", "tracer": bright}
            | {"value": true.tracer_moments(Z, bright)["bias"]},
        ]
        return ["a string", *(DataPoints(label=self.short_name(), **entry) for entry in fields)]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Holds chains/forecast, a short chain on a mock, and its Fisher matrix."""
    folder = tmp_path_factory.mktemp("forecast")
    mock = {"z": [12, 14, 16], "k": [0.15, 0.3], "k_unit": "1/Mpc", "sigma": 2}
    info = {
        "theory": {"classy": {"extra_args": {"non_linear": "none"}}, "zeus21_infer.Zeus21": {}},
        "likelihood": {
            "SKA_AA0.5": {"class": SPECTRUM, "mock": {"params": TRUTH}, **mock},
            f"{__name__}.Everything": None,
        },
        "params": {**CONVERGED["cosmology"], "tau_e": None},
    }
    for name, value in TRUTH.items():
        info["params"][name] = {"prior": [value - 1, value + 1], "ref": value, "proposal": 0.01}
    fisher(info, at="truth").save(folder / "chains/forecast_fisher")
    info["sampler"] = {"mcmc": {"max_samples": 40, "seed": 1, "measure_speeds": False}}
    cobaya.run(info | {"output": str(folder / "chains/forecast")})
    return folder


@pytest.fixture(scope="module")
def runs(folder):
    return [plots.load_run(folder / "chains" / name) for name in ("forecast", "forecast_fisher")]


@pytest.fixture(scope="module")
def computed(runs):
    """The bands of both runs, and all that they warned of."""
    with pytest.warns(plots.PlotWarning) as caught:
        bands = plots.compute_bands(*runs, labels=["MCMC", "Fisher"], draws=12)
    return bands, "\n".join(str(warning.message) for warning in caught)


def legend_of(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def assert_fit_for_print(figure, width):
    """It has that width, and its text is legible, inside it and clear of the other text."""
    figure.draw_without_rendering()
    assert figure.get_figwidth() == width
    hidden = set()
    for axes in figure.axes:
        for axis in [a for each in (axes, *axes.child_axes) for a in (each.xaxis, each.yaxis)]:
            low, high = sorted(axis.get_view_interval())
            for tick in [*axis.majorTicks, *axis.minorTicks]:
                if (
                    not axis.get_visible()
                    or tick.get_loc() is None
                    or not low <= tick.get_loc() <= high
                ):
                    hidden |= {tick.label1, tick.label2}
    texts = [
        t for t in figure.findobj(Text) if t.get_visible() and t.get_text() and t not in hidden
    ]
    assert min(text.get_fontsize() for text in texts) >= 7
    boxes = {text: text.get_window_extent().padded(-1) for text in texts}
    assert not [t for t, box in boxes.items() if figure.bbox.count_contains(box.corners()) < 4]
    upright = [text for text in texts if text.get_rotation() % 90 == 0]
    assert not [(s, t) for s, t in combinations(upright, 2) if boxes[s].overlaps(boxes[t])]


def test_bands_are_labelled_arrays_that_hold_the_truth(computed, model):
    bands, true = computed[0], model.run(**TRUTH)
    T21, power = bands["T21"], bands["Delta2_k"]
    assert (T21.dims, T21.attrs["units"]) == (("run", "quantile", "z"), "mK")
    assert (power.dims[2:], power.k.attrs["units"], power.units) == (("z", "k"), "1/Mpc", "mK²")
    assert bands["z_trough"].dims == ("run", "quantile")
    np.testing.assert_allclose(T21.truth.sel(run="MCMC"), true.T21(T21.z), atol=0.3)
    np.testing.assert_allclose(power.truth[1], true.Delta2_21(power.z, power.k), rtol=0.02)
    low, high = (power.sel(run="Fisher", quantile=level) for level in (0.025, 0.975))
    assert ((low < high) & (low <= 1.01 * power.truth[1]) & (power.truth[1] <= 1.01 * high)).all()
    with pytest.raises(KeyError, match="Did you mean 'T21'"):
        bands["T_21"]


def test_a_name_with_a_dot_is_whole_and_shared_data_are_drawn_once(computed):
    assert legend_of(computed[0].plot("Delta2_k")) == [
        *("MCMC", "Fisher", "68%", "95%", "True model", "SKA_AA0.5 (mock)")
    ]


@pytest.mark.parametrize(
    "name",
    ["T_S", "sfrd", "z_trough", "coefficients", "component_power", "correlation", "linear_window"]
    + ["shell_contribution", "second_order", "tracer_moments"],
)
def test_a_plugins_data_lie_on_the_true_model(computed, name):
    figure = computed[0].plot(name)
    assert legend_of(figure)[-1] == "Everything"
    *_, curve, data = figure.panels[0].lines[:4]
    x, y = np.array(data.get_data(), dtype=float)
    assert len(x)
    np.testing.assert_allclose(np.interp(x, *curve.get_data()), y, rtol=0.01)
    assert_fit_for_print(figure, COLUMN_WIDTH)


def test_each_bad_entry_is_named(computed):
    for words in [
        r"entry 1 of \S+Everything.data_points\(\) is left out: it is a str",
        r"entry 2 \(Everything\).* Unknown quantity 'T_spin'",
        r"entry 4 .* there are 3 values",
        r"entry 5 .* Delta2_21 needs k",
        r"entry 6 .* loses 1 of its 3 points",
        r"no gamma_R .* unexpected keyword argument 'nonsense'",
    ]:
        assert re.search(words, computed[1])
    with pytest.raises(InputError, match="Did you mean 'T_S'"):
        DataPoints(quantity="TS", label="", value=1)


def test_every_output_can_be_offered():
    assert {"Delta2_21", *HISTORIES, *CALLS} <= set(QUANTITIES)


def test_entries_yielded_before_an_error_are_kept():
    class Generating:
        def data_points(self):
            yield DataPoints(quantity="T_k", label="first", z=9, value=3)
            fail()

    said = []
    assert [data.label for data in offered_points("mine", Generating(), said.append)] == ["first"]
    assert said == ["the rest of mine.data_points() is left out: ZeroDivisionError: on purpose"]


def test_different_data_of_one_name_are_told_apart():
    one, two = (DataPoints(quantity="T_k", label="mock", z=9, value=v) for v in (1, 2))
    labels = [data.label for data in pooled({"A": [one], "B": [two], "C": [one]})]
    assert labels == ["mock, A", "mock, B"]


def test_a_band_is_blank_only_where_the_model_refuses():
    def below_three(signal, z):
        if z.max() > 3:
            raise InputError("too early")
        return signal * z

    z = np.arange(1.0, 6.0)
    partial, broken = Prediction("partial", z, below_three), Prediction("broken", z, fail)
    bands = posterior_bands([partial, broken], [2.0, 2.0], np.ones(2))
    np.testing.assert_array_equal(bands[partial].quantiles[2, :, 0], [2, 4, 6, np.nan, np.nan])
    assert bands[partial].problem == "too early" and bands[broken].missing.all()


def test_a_data_set_that_cannot_be_drawn_leaves_the_band(computed, monkeypatch):
    monkeypatch.setattr(figures, "_draw_points", fail)
    with pytest.warns(plots.PlotWarning, match="Everything, in panel 1 of T_S, is left out"):
        assert computed[0].plot("T_S").panels[0].collections


@pytest.mark.parametrize(
    ("name", "width", "inches"),
    [("T21", None, COLUMN_WIDTH), ("Delta2_k", None, PAGE_WIDTH), ("UVLF", "column", COLUMN_WIDTH)],
)
def test_bands_are_fit_for_print(computed, name, width, inches):
    assert_fit_for_print(computed[0].plot(name, width=width), inches)


def test_true_values_are_marked_and_tabulated(runs, computed, model):
    truths = TRUTH | {"tau_e": pytest.approx(model.run(**TRUTH).tau_e, rel=1e-3)}
    frame = plots.summary_table(*runs).to_dataframe()
    assert frame.loc["forecast", "truth"].to_dict() == truths
    assert plots.load_run(runs[1].prefix).truths == truths
    assert "| True value |" in plots.summary_table(*runs).to_markdown()
    figure = plots.plot_triangle(*runs, priors=True)
    vertical, horizontal = figure.panels["log10_L_X", "tau_e"].lines[-2:]
    assert (vertical.get_xdata()[0], horizontal.get_ydata()[0]) == (40.3, truths["tau_e"])
    assert legend_of(figure) == ["forecast", "forecast_fisher", "True value", "Prior"]
    assert_fit_for_print(figure, COLUMN_WIDTH)
    assert "True value" not in plots.summary_table(*runs, truths=False).to_markdown()


def test_a_fisher_matrix_gives_its_own_errors_and_ellipses():
    covariance = np.array([[4.0, -1.2], [-1.2, 1.0]])
    (aa, ab), (_, bb) = np.linalg.inv(covariance)
    like = f"lambda a, b: -({aa} * a**2 + 2 * {ab} * a * b + {bb} * b**2) / 2"
    params = dict.fromkeys("ab", {"prior": [-30, 30], "ref": 0, "proposal": 1})
    run = plots.load_run(fisher({"likelihood": {"gauss": like}, "params": params}))
    assert cells(plots.summary_table(run).to_markdown(), "a")[1] == "0.0 +/- 2.0"
    ellipses = plots.plot_triangle(run).panels["a", "b"].patches
    for ellipse, level in zip(ellipses, (0.95, 0.68), strict=True):
        chi2 = (ellipse.xy @ np.linalg.inv(covariance) * ellipse.xy).sum(axis=1)
        np.testing.assert_allclose(chi2, stats.chi2.ppf(level, 2), rtol=0.05)


@pytest.fixture
def pair(tmp_path):
    """Two chains of one name, which share one of their two parameters."""
    normal = {"a": {"prior": {"dist": "norm", "loc": 1, "scale": 2}}}
    first = write_chain(tmp_path / "one/r", {"a": A, "b": B})
    return first, write_chain(tmp_path / "two/r", {"a": 3 + A / 2, "c": B}, params=normal)


def test_overlaid_runs_need_not_share_their_parameters(pair):
    figure = plots.plot_triangle(*pair, priors=True)
    assert [key for key, axes in figure.panels.items() if not is_drawn(axes)] == [("b", "c")]
    assert len(set(legend_of(figure))) == 3
    first, second, flat, normal = (line.get_data() for line in figure.panels["a"].lines)
    assert [x[y.argmax()] for x, y in (first, second)] == pytest.approx([0, 3], abs=0.3)
    np.testing.assert_allclose(flat[1], 1)
    np.testing.assert_allclose(normal[1], np.exp(-((normal[0] - 1) ** 2) / 8), atol=1e-3)


def test_the_tighter_run_is_drawn_on_top(tmp_path):
    tight = write_chain(tmp_path / "tight", {"a": A / 5, "b": B / 5})
    broad = write_chain(tmp_path / "broad", {"a": A, "b": B})
    fills = [c for c in plots.plot_triangle(tight, broad).panels["a", "b"].collections if c.filled]
    below, above = (fill.get_paths()[0].get_extents().width for fill in fills)
    assert below / above == pytest.approx(5, rel=0.05)


def test_a_prior_is_flat_in_the_log10_that_is_shown(tmp_path):
    prior = {"a": {"prior": {"dist": "loguniform", "a": 0.01, "b": 100}}}
    prefix = write_chain(tmp_path / "r", {"a": 10 ** np.clip(A, -1.99, 1.99)}, params=prior)
    x, density = plots.plot_triangle(prefix, priors=True).panels["a"].lines[-1].get_data()
    np.testing.assert_allclose(density, np.abs(x) < 2)


def test_the_command_compares_runs_under_a_name_of_its_own(pair):
    options = ["--labels", "A", "B|2", "--priors", "--draws", "0", "--width", "5"]
    assert main(["plot", *map(str, pair), *options]) == 0
    assert sorted(path.name for path in pair[0].parent.glob("r_*")) == [
        *("r_vs_r_constraints.md", "r_vs_r_constraints.tex", "r_vs_r_triangle.png")
    ]
    markdown = Path(f"{pair[0]}_vs_r_constraints.md").read_text()
    assert r"B\|2 68%" in markdown
    assert cells(markdown, "a")[:2] == ["uniform(-9, 9)", "normal(1, 2)"]
    assert list(map(bool, cells(markdown, "c")[2:])) == [False, False, True, True]
    assert matplotlib.image.imread(f"{pair[0]}_vs_r_triangle.png").shape[1] == 5 * 300

    write_chain(pair[0].with_name("r_vs_r"), {"a": A})
    assert comparison_prefix(pair).name == "r_vs_r_compared"
    assert len(comparison_prefix([Path("x" * 100)] * 6).name) < 100


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--labels", "A"], "one label for each run"),
        (["--labels", "A", "A"], "labels must differ"),
        (["--width", "wide"], "width must be column, page, or 2 to 30 inches"),
        (["--width", "nan"], "width must be"),
        (["--bands", "T_21"], "Did you mean 'T21'"),
        (["--output", "one/r_triangle.png"], "would replace a single run's own figures"),
        (list("vwxyz"), "from 1 to 6 runs, not 7"),
    ],
)
def test_bad_options_of_a_comparison_are_named(pair, monkeypatch, capsys, options, message):
    monkeypatch.chdir(pair[0].parents[1])
    assert main(["plot", *map(str, pair), *options]) == 1
    assert message in capsys.readouterr().err
    assert not list(pair[0].parent.glob("r_*"))


def test_a_chart_that_fails_leaves_the_others(runs, folder, computed, monkeypatch, capsys):
    def draw(chart, *args, draw_chart=plot.draw_chart):
        (fail if chart.name == "T21" else draw_chart)(chart, *args)

    monkeypatch.setattr(plot, "draw_chart", draw)
    monkeypatch.setattr(plot, "load_run", lambda *args, **kwargs: runs[1])
    prefix = folder / "chains/forecast_fisher"
    options = ["--draws", "2", "--bands", "T21", "x_alpha", "--params", "tau_e"]
    assert main(["plot", f"{prefix}.yaml", *options]) == 0
    assert "forecast_fisher_T21.png is left out" in capsys.readouterr().err
    assert Path(f"{prefix}_x_alpha.png").exists()


def test_a_crowded_triangle_with_long_labels_is_fit_for_print(tmp_path):
    columns = {
        f"a_rather_long_name_{i}": np.roll(A, i)[:15] * 10.0 ** (3 * i - 9) for i in range(6)
    }
    prefix = write_chain(tmp_path / "r", columns, params={"a_rather_long_name_1": WIDE})
    figure = plots.plot_triangle(prefix, width="column", labels=["A long label, " * 4])
    assert_fit_for_print(figure, COLUMN_WIDTH)


def test_figures_leave_matplotlib_as_it_was_and_show_in_a_notebook(pair):
    script = f"""
import sys, matplotlib
from zeus21_infer import plots
assert "getdist" not in sys.modules
matplotlib.rcParams.update({{"font.size": 30, "figure.autolayout": True}})
before = matplotlib.rcParams.copy()
assert plots.plot_triangle({str(pair[0])!r})._repr_png_().startswith(b"\\x89PNG")
assert matplotlib.rcParams == before and "matplotlib.pyplot" not in sys.modules
assert all(getattr(plots, name).__doc__ for name in plots.__all__)
"""
    environment = os.environ | {"MPLBACKEND": "svg"}
    subprocess.run(
        [sys.executable, "-W", "error::UserWarning", "-c", script], check=True, env=environment
    )


def test_the_pages_python_runs(folder, tmp_path, monkeypatch):
    page = (ROOT / "docs/plotting.md").read_text(encoding="utf-8")
    shutil.copytree(folder / "chains", tmp_path / "chains")
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in re.findall(r"^```python\n(.*?)^```", page, re.DOTALL | re.MULTILINE):
        exec(block, names)
    names["plt"].close()
    assert {path.name for path in tmp_path.glob("*.*")} == {
        *("constraints.tex", "triangle.pdf", "T21.pdf", "T_S.pdf")
    }
    assert names["frame"].loc["log10_L_X", "truth"] == TRUTH["log10_L_X"]


def test_a_telescope_keeps_its_marker_across_figures(tmp_path):
    # Each comes first in one of the figures, whose panels are ordered by z and by k.
    limits = {"A": {"z": [10], "k": [0.2]}, "B": {"z": [8], "k": [0.2]}}
    common = {"class": SPECTRUM, "k_unit": "1/Mpc", "sigma": 500, "Delta2": 100}
    info = {
        "theory": {"classy": {"extra_args": {"non_linear": "none"}}, "zeus21_infer.Zeus21": {}},
        "likelihood": {n: common | {"treat_as": "upper_limits"} | at for n, at in limits.items()},
        "params": {**CONVERGED["cosmology"], "log10_L_X": {"prior": [39, 41], "ref": 40}},
    }
    cobaya.run(info | {"sampler": {"evaluate": None}, "output": str(tmp_path / "run")})
    bands = plots.compute_bands(tmp_path / "run", figures=["Delta2_z", "Delta2_k"], draws=1)

    def styles(name):
        figure = bands.plot(name)
        handles = dict(zip(legend_of(figure), figure.legends[0].legend_handles, strict=True))
        return [(handles[n].get_marker(), handles[n].get_markeredgecolor()) for n in limits]

    first, second = styles("Delta2_z")
    assert styles("Delta2_k") == [first, second] and first != second
