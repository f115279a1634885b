"""Any chain that Cobaya writes gives its table and triangle, and says if it has not converged."""

import re
import warnings
from pathlib import Path

import cobaya
import numpy as np
import pytest
from cobaya.yaml import yaml_dump_file, yaml_load_file
from getdist import MCSamples

from zeus21_infer import InputError, plots
from zeus21_infer.cli import plot
from zeus21_infer.cli.main import main
from zeus21_infer.plots import triangle
from zeus21_infer.plots.triangle_panels import contour_levels
from zeus21_infer.samplers.evidence import Evidence

pytestmark = pytest.mark.filterwarnings("ignore::zeus21_infer.plots.PlotWarning")

SIZE = 1000
A, B = np.random.default_rng(0).normal(size=(2, SIZE))
WIDE = {"prior": {"min": -9, "max": 9}}


def write_chain(prefix, columns, *, params=None, like="gauss", parts=(), weights=1, **blocks):
    """Cobaya's files for a converged run. The first column is sampled, and `params` may add more.

    `parts` are the rows at which the chain is split among MPI processes.
    """
    first, *derived = columns
    params = {first: WIDE} | {name: {"derived": True} for name in derived} | (params or {})
    info = {"params": params, "likelihood": {like: {}}, "sampler": {"mcmc": {"Rminus1_stop": 0.05}}}
    prefix.parent.mkdir(exist_ok=True)
    yaml_dump_file(f"{prefix}.updated.yaml", info | blocks, error_if_exists=False)
    checkpoint(prefix, converged=True, Rminus1_last=0.01)
    chi2 = np.asarray(columns[first]) ** 2
    table = {"weight": weights, "minuslogpost": chi2 / 2, **columns}
    table |= {"minuslogprior": 1, "minuslogprior__0": 1, "chi2": chi2, f"chi2__{like}": chi2}
    rows = np.column_stack(np.broadcast_arrays(*table.values()))
    for rank, part in enumerate(np.split(rows, parts), start=1):
        np.savetxt(f"{prefix}.{rank}.txt", part, header=" ".join(table))
    return prefix


def checkpoint(prefix, **state):
    yaml_dump_file(f"{prefix}.checkpoint", {"sampler": {"mcmc": state}}, error_if_exists=False)


def command(capsys, prefix, *options):
    """The warnings and the Markdown of a successful `zeus21-infer plot`."""
    assert main(["plot", str(prefix), "--draws", "0", "--burn-in", "0", *options]) == 0
    return capsys.readouterr().err, Path(f"{prefix}_constraints.md").read_text()


def cells(markdown, name):
    row = next(line for line in markdown.splitlines() if line.startswith(f"| {name} "))
    return [cell.strip() for cell in row.split("|")[2:-1]]


def is_drawn(axes):
    return bool(axes.lines or axes.collections or axes.patches)


ODD_COLUMNS = {
    "nearly_constant": (np.where(B > 2.5, B, 0), "piled up on a few values"),
    "underflowing": (np.where(B > 1.5, B, 10 ** (9 * B - 40) * (B > -2)), "piled up"),
    "two_valued": (np.sign(B), "piled up on a few values"),
    "with_nan": (np.where(B > 1, np.nan, B), "rows with a finite value"),
    "with_inf": (np.where(B > 1, np.inf, np.exp(3 * B)), "rows with a finite value"),
    "one_finite": (np.where(B == B.max(), 1.0, np.nan), "as constant"),
    "in_lockstep": (3 - 2 * A, "one fixes the other"),
    "constant": (0.25, "as constant"),
    "all_nan": (np.nan, "no finite value"),
    "all_inf": (-np.inf, "no finite value"),
    "tiny": (1e-200 * (5 + B), None),
    "huge": (1e200 * (5 + B), None),
    "barely_varying": (1 + 1e-9 * B, None),
}


@pytest.mark.parametrize("name", ODD_COLUMNS)
def test_an_odd_column_is_named_and_costs_no_other(tmp_path, name):
    values, words = ODD_COLUMNS[name]
    run = plots.load_run(write_chain(tmp_path / "r", {"a": A, name: values}), burn_in=0)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        figure, table = plots.plot_triangle(run), plots.summary_table(run)
    messages = [str(warning.message) for warning in caught]
    assert [name in text and words in text for text in messages] == [True] * bool(words), messages
    assert all(map(is_drawn, figure.axes))
    assert len(figure.axes) == (1 if words in ("as constant", "no finite value") else 3)
    assert table.to_dataframe().loc["a", "upper_68"] == pytest.approx(1, abs=0.15)
    assert len(table.to_dataframe()) == 2
    assert max(map(len, table.to_latex().splitlines())) < 130


def test_the_table_describes_odd_columns_truly(tmp_path, capsys):
    names = ["nearly_constant", "two_valued", "with_nan", "constant", "all_nan"]
    prefix = write_chain(tmp_path / "r", {"a": A} | {name: ODD_COLUMNS[name][0] for name in names})
    _, markdown = command(capsys, prefix)
    assert cells(markdown, "nearly_constant")[1:] == ["0.00", "0.00"]
    assert cells(markdown, "two_valued")[1:] == ["-1.0 to 1.0"] * 2
    assert cells(markdown, "constant") == ["0.250000", "constant", "constant"]
    assert cells(markdown, "all_nan") == ["", "no finite value", "no finite value"]
    assert float(cells(markdown, "with_nan")[1].split()[0]) == pytest.approx(-0.2, abs=0.1)
    assert f"with_nan is not finite in {np.mean(B > 1):.0%} of the posterior" in markdown
    assert Path(f"{prefix}_triangle.png").exists()


@pytest.mark.parametrize("rows", [2, 19, 20])
def test_a_short_chain_is_drawn(tmp_path, capsys, rows):
    prefix = write_chain(tmp_path / "r", {"a": A[:rows], "b": B[:rows]})
    warned, markdown = command(capsys, prefix)
    assert ("too few samples" in markdown) == ("drawn as points" in warned) == (rows < 20)
    assert Path(f"{prefix}_triangle.png").exists()


def test_unequal_and_empty_mpi_chains_are_joined(tmp_path):
    # The column does not vary in the first file, by which alone getdist would judge it.
    late = np.where(np.arange(SIZE) < 10, 0, B)
    prefix = write_chain(tmp_path / "r", {"a": A, "late": late}, parts=[10, 10, 11, 500])
    Path(f"{prefix}.6.txt").touch()
    run = plots.load_run(prefix, burn_in=0.5)
    np.testing.assert_allclose(run.samples["late"], late[np.r_[5:10, 10, 255:500, 750:1000]])
    assert run.notes == [f"r.{rank}.txt has no complete row yet." for rank in (2, 6)]
    assert len(run.samples.getSeparateChains()) == 4


@pytest.mark.parametrize("cut", [3, 60])
def test_a_half_written_line_is_left_out(tmp_path, cut):
    file = Path(f"{write_chain(tmp_path / 'r', {'a': A})}.1.txt")
    lines = file.read_text().splitlines(keepends=True)
    lines[5] = lines[5][:30] + "\n"
    file.write_text("".join(lines)[:-cut])
    with pytest.warns(plots.PlotWarning, match="half-written last line"):
        run = plots.load_run(file, burn_in=0)
    np.testing.assert_allclose(run.samples["a"], np.delete(A, [4, -1]))
    assert "damaged lines" in plots.summary_table(run).to_markdown()


def test_the_header_gives_the_order_of_the_columns(tmp_path):
    prefix = write_chain(tmp_path / "r", {"a": A, "d": A + 1, "b": B}, params={"b": WIDE})
    np.testing.assert_allclose(plots.load_run(prefix, burn_in=0).samples["b"], B)


def test_odd_names_and_labels_stay_text(tmp_path, capsys):
    labels = {"a": r"$\alpha$", "50% *f*": r"\broken{", "x|y": "A & B", "θ": 7}
    columns = dict(zip(labels, [A, B, A + B, 1.0], strict=True))
    params = {name: {"derived": True, "latex": label} for name, label in labels.items()}
    params["a"] = WIDE | {"latex": labels["a"]}
    prefix = write_chain(tmp_path / "my run.v2", columns, params=params, like="LOFAR 2025?")
    _, markdown = command(capsys, prefix, "--labels", "_$5 run")
    assert cells(markdown, r"50% \*f\*") and cells(markdown, "LOFAR 2025?")
    latex = Path(f"{prefix}_constraints.tex").read_text()
    assert r"$\alpha$ &" in latex and "A & B" not in latex and "broken" not in latex
    legend = plots.plot_triangle(prefix, params=["a"], labels=["_$5 run"]).legends[0]
    assert [text.get_text() for text in legend.get_texts()] == ["_$5 run"]


@pytest.mark.parametrize("points", [1, 30])
def test_evaluate_output_gives_what_it_can(tmp_path, capsys, points):
    info = {"likelihood": {"gauss": "lambda a: -a**2 / 2"}, "output": str(tmp_path / "r")}
    info["params"] = {"a": WIDE | {"ref": 0.5 if points == 1 else None}}
    cobaya.run(info | {"sampler": {"evaluate": {"N": points, "seed": 1}}})
    assert plots.load_run(tmp_path / "r").samples.numrows == points
    warned, markdown = command(capsys, tmp_path / "r")
    assert "does not sample the posterior" in markdown
    assert (tmp_path / "r_triangle.png").exists() == (points > 1)
    if points == 1:
        assert "the triangle is left out" in warned
        assert (cells(markdown, "a")[0], cells(markdown, "gauss")[0]) == ("0.500000", "0.25")


def test_a_chain_with_no_usable_row_is_refused(tmp_path):
    with pytest.raises(InputError, match="no finite weight or posterior"):
        plots.load_run(write_chain(tmp_path / "r", {"a": [np.inf]}))


def fail(*args, **kwargs):
    raise ZeroDivisionError("on purpose")


def test_the_table_outlives_the_triangle(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(plot, "plot_triangle", fail)
    warned, markdown = command(capsys, write_chain(tmp_path / "r", {"a": A}))
    assert "the triangle is left out: ZeroDivisionError: on purpose" in warned
    assert cells(markdown, "a")


def test_a_panel_that_fails_leaves_the_others(tmp_path, monkeypatch):
    def draw(axes, x, y, look, draw_joint=triangle.draw_joint):
        (fail if y.name == "b" else draw_joint)(axes, x, y, look)

    monkeypatch.setattr(triangle, "draw_joint", draw)
    prefix = write_chain(tmp_path / "r", {"a": A, "b": B, "c": A + B})
    with pytest.warns(plots.PlotWarning, match="panel of a against b is left out"):
        figure = plots.plot_triangle(prefix)
    assert [key for key, axes in figure.panels.items() if not is_drawn(axes)] == [("a", "b")]


def test_samples_are_drawn_plainly_if_getdist_fails(tmp_path, monkeypatch):
    for method in ("get1DDensityGridData", "get2DDensityGridData"):
        monkeypatch.setattr(MCSamples, method, fail)
    prefix = write_chain(tmp_path / "r", {"a": A, "b": B})
    with pytest.warns(plots.PlotWarning, match="a against b is drawn as points"):
        assert all(map(is_drawn, plots.plot_triangle(prefix).axes))
    with pytest.warns(plots.PlotWarning, match="one-sided limit on a"):
        assert plots.summary_table(prefix).to_dataframe()["lower_95"].notna().all()


@pytest.mark.parametrize(
    ("state", "words"),
    [
        ({"converged": False, "Rminus1_last": 0.31}, "R-1 = 0.31, and the target is 0.05."),
        ({"converged": False, "Rminus1_last": 0.02}, "twice in a row"),
        ({"converged": False, "Rminus1_last": np.inf}, "by its rows"),
        # It was resumed with a tighter target than the one that it had met.
        ({"converged": True, "Rminus1_last": 0.2}, "R-1 = 0.2,"),
    ],
)
def test_an_unconverged_chain_says_so_everywhere(tmp_path, capsys, state, words):
    prefix = write_chain(tmp_path / "r", {"a": A})
    checkpoint(prefix, **state)
    warned, markdown = command(capsys, prefix)
    visible = re.sub("(?m)^%.*", "", Path(f"{prefix}_constraints.tex").read_text())
    assert all("Not converged" in text and words in text for text in (warned, markdown, visible))


def test_a_converged_chain_does_not_warn(tmp_path, capsys):
    warned, markdown = command(capsys, write_chain(tmp_path / "r", {"a": A, "b": B}))
    assert not warned
    assert markdown.startswith("Converged: R-1 = 0.01, and the target is 0.05.")


@pytest.mark.parametrize("parts", [[], [400]])
@pytest.mark.parametrize("drift", [0, 5])
def test_without_cobayas_record_the_rows_decide(tmp_path, parts, drift):
    prefix = write_chain(tmp_path / "r", {"a": A + np.linspace(0, drift, SIZE)}, parts=parts)
    Path(f"{prefix}.checkpoint").write_text("sampler: [")
    assert plots.load_run(prefix).convergence.converged == (not drift)


@pytest.fixture(scope="module")
def sampled(tmp_path_factory):
    prefix = tmp_path_factory.mktemp("sampled") / "r"
    info = {"likelihood": {"gauss": "lambda a, b: -(a**2 + b**2) / 2"}, "output": str(prefix)}
    info["params"] = dict.fromkeys("ab", WIDE | {"ref": 0, "proposal": 1})
    options = {"Rminus1_stop": 0.2, "Rminus1_cl_stop": 0.5, "learn_every": 100, "seed": 1}
    cobaya.run(info | {"sampler": {"mcmc": options}})
    return prefix


def test_each_source_of_Rminus1_agrees_with_cobaya(sampled, tmp_path):
    (state,) = yaml_load_file(f"{sampled}.checkpoint")["sampler"].values()
    for file in sampled.parent.glob("r.*"):
        (tmp_path / file.name).write_bytes(file.read_bytes())
    for lost, tolerance in [("covmat", 0), ("checkpoint", 1e-4), ("progress", 0.2)]:
        (tmp_path / f"r.{lost}").unlink()
        found = plots.load_run(tmp_path / "r").convergence
        assert (found.converged, found.target) == (True, 0.2)
        assert found.Rminus1 == pytest.approx(state["Rminus1_last"], rel=tolerance)


def test_a_reweighted_chain_is_as_converged_as_its_source(sampled):
    sharp = {"likelihood": {"sharp": "lambda a: -2000 * a**2"}}
    cobaya.run({"output": str(sampled), "post": {"suffix": "x", "skip": 0.2, "add": sharp}})
    run = plots.load_run(f"{sampled}.post.x")
    assert run.convergence.Rminus1 == plots.load_run(sampled).convergence.Rminus1
    assert run.convergence.converged and "in r, from which" in run.convergence.message


def test_a_few_heavy_rows_are_a_caution(tmp_path):
    prefix = write_chain(tmp_path / "r", {"a": A}, weights=np.where(A > 2, 1, 1e-6))
    with pytest.warns(plots.PlotWarning, match=f"1000 rows count as {np.sum(A > 2)}"):
        plots.load_run(prefix, burn_in=0)


def test_one_row_may_hold_nearly_all_the_weight(tmp_path, capsys):
    weights = np.where(A**2 == min(A**2), 1, 1e-9)
    prefix = write_chain(tmp_path / "r", {"a": A, "b": B}, weights=weights)
    _, markdown = command(capsys, prefix)
    assert "rows count as 1." in markdown and cells(markdown, "b")[1] == "too few samples"
    assert Path(f"{prefix}_triangle.png").exists()


@pytest.mark.parametrize("name", ["r", "r.post.x"])
@pytest.mark.parametrize("converged", [True, False, None])
def test_a_nested_run_is_judged_by_its_evidence_file(tmp_path, name, converged):
    write_chain(tmp_path / name, {"a": A}, weights=0.001, sampler={"polychord": {}})
    if converged is not None:
        Evidence(-3.0, 0.1, converged).write(tmp_path / "r.logZ")
    markdown = plots.summary_table(tmp_path / name).to_markdown()
    assert ("not converged" in markdown.lower()) == (not converged)


def test_contour_levels_of_a_density_that_fills_its_priors():
    # Above a height h, the ramp p = x on [1, 2] holds (4 − h²)/3.
    for size in range(60, 130):
        ramp = np.outer(np.linspace(1, 2, size), np.ones(5))
        expected = np.sqrt(4 - 3 * np.array([0.68, 0.95]))
        np.testing.assert_allclose(contour_levels(ramp), expected, atol=1 / size)
