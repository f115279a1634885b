"""The manual's examples run, its links resolve, and it lists every ready run and option."""

import ast
import os
import re
import runpy
import shutil
import subprocess
import sysconfig
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

import matplotlib.pyplot as plt
import numpy as np
import pytest
from cobaya import get_model, run
from cobaya.likelihood import Likelihood
from cobaya.sampler import get_sampler
from cobaya.yaml import yaml_dump, yaml_load_file

import zeus21_infer
from zeus21_infer import likelihoods

from .reference import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"^( *)```([^`\n]*)\n(.*?)^\1```", re.DOTALL | re.MULTILINE)
# Code and equations, in which [a + b](c) is not a link.
NO_LINKS = re.compile(r"`[^`\n]*`|\$\$[^$]+\$\$|\$[^$\n]+\$|^    .*", re.MULTILINE)
OURS = "zeus21_infer.likelihoods."
THEORY = {"classy": {"extra_args": {"non_linear": "none"}}, "zeus21_infer.Zeus21": None}
FREE = {"log10_L_X": {"prior": {"min": 38, "max": 42}}}
PEAK = {
    "likelihood": {"peak": "lambda dlog10_eps_dz: -0.5 * ((dlog10_eps_dz + 0.04) / 0.02)**2"},
    "params": {"dlog10_eps_dz": {"prior": {"min": -0.2, "max": 0.2}}},
}
RUN_KEYS = {"theory", "likelihood", "params", "prior", "sampler", "output"}


class Block(NamedTuple):
    page: str
    language: str
    text: str


def read(page):
    return page.read_text(encoding="utf-8")


BLOCKS = {
    f"{page.name}-{language}-{number}": Block(page.name, language, text)
    for page in PAGES
    for number, (_, language, text) in enumerate(FENCE.findall(read(page)), start=1)
}


def example(page, words):
    """The one block of a page that holds these words."""
    (found,) = [block for block in BLOCKS.values() if block.page == page and words in block.text]
    return found


# Pages whose blocks build on one another, so that one test runs them all in order.
WHOLE_PAGES = {
    ("notebook.md", "python"): ("test_results.py", "test_the_pages_python_runs_without_cobaya"),
    ("tutorial.md", "python"): ("test_tutorial.py", "test_the_tutorial_runs"),
    ("tutorial.md", "yaml"): ("test_tutorial.py", "test_the_tutorial_runs"),
    ("diagnosing.md", "python"): ("test_tutorial.py", "test_the_tutorial_runs"),
    ("plotting.md", "python"): ("test_plot_api.py", "test_the_pages_python_runs"),
    ("forecasts.md", "python"): ("test_fisher.py", "test_the_pages_examples_run"),
    ("forecasts.md", "yaml"): ("test_fisher.py", "test_the_pages_examples_run"),
}
# The blocks that other tests run, each with that test's file and name.
RUN_ELSEWHERE = {
    block: WHOLE_PAGES[block.page, block.language]
    for block in BLOCKS.values()
    if (block.page, block.language) in WHOLE_PAGES
} | {
    example(page, words): (file, test)
    for page, file, test, marks in [
        ("plugins.md", "test_plugins.py", "test_a_table_needs_only_yaml", ["my_survey:"]),
        (
            "plugins.md",
            "test_plugins.py",
            "test_a_class_in_the_users_own_folder",
            ["class StarFormation", "python_path:"],
        ),
    ]
    for words in marks
}
# Blocks that need more than `test_example` gives them. Each has a test below.
OWN_BLOCK, OWN_RUN = example("running.md", "# freed"), example("running.md", "blocks/mine]")
OWN_LAWS, OWN_PHYSICS = (example("own-physics.md", w) for w in ("def feedback_", "sfr: my_"))
# tests/test_own_physics.py runs these three.
OWN_DECAY, OWN_DECAY_RUN, OWN_BLACK_HOLES = (
    example("own-physics.md", words) for words in ("def decay", "heating: ", "def black_holes")
)
POST, EVIDENCE = example("running.md", "post:"), example("sampling.md", "cobaya.run")
EXAMPLES = {
    name: block
    for name, block in BLOCKS.items()
    if block.language in ("python", "yaml")
    and block not in RUN_ELSEWHERE
    and block not in (OWN_BLOCK, OWN_RUN, OWN_LAWS, OWN_PHYSICS, POST, EVIDENCE)
    and block not in (OWN_DECAY, OWN_DECAY_RUN, OWN_BLACK_HOLES)
}


class LowMultipoles(Likelihood):
    """Asks for what Planck's low-ℓ EE likelihood does, without its data."""

    def get_requirements(self):
        return {"Cl": {"ee": 29}}


def write(name, text):
    Path(name).write_text(text, encoding="utf-8")
    return name


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A working folder with the ready runs, and made-up data under the examples' file names."""
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "yaml", "yaml")
    nu = np.linspace(51, 99, 49)
    sky, ones = 1750 * (nu / 75) ** -2.5, np.ones_like(nu)
    np.savetxt("saras3.txt", np.c_[nu, sky, ones, sky, 0 * ones])
    header = "Frequency [MHz], Weight, Tsky [K]"
    np.savetxt("figure1_plotdata.csv", np.c_[nu, ones, sky], delimiter=",", header=header)
    write("Mertens2025.yaml", "data: {z: [9.1], k: [[0.1, 0.2]], delta_squared: [[4000, 9000]]}")
    np.savetxt("reach.csv", np.c_[ones, nu, sky, ones], header="lst frequency T_sky sigma")
    np.savetxt("ripple.txt", sky * np.sin(nu / 2))
    write("cylindrical.csv", example("observed.md", "k_perp_max").text)
    write("x_HI.csv", "z,x_HI,error\n7.5,0.55,0.15\n")
    write("table3.txt", "Mag N dN\n-21.5 <0.4 -\n-20.5 5 1\n")
    write("pdf.csv", "x_HI,pdf\n0.2,1\n0.4,3\n0.6,2\n")
    return tmp_path


def completed(fragment):
    """A whole input, from one or from a part of one."""
    if fragment.keys() == {"datasets"}:
        fragment = {"likelihood": {OURS + "NeutralFraction": fragment}}
    elif fragment.keys() == {"mock"}:
        grid = {"z": [12], "k": [0.2], "k_unit": "1/Mpc", "sigma": 1}
        fragment = {"likelihood": {OURS + "PowerSpectrum": grid | fragment}}
    elif fragment.keys() == {"sampler"}:
        return PEAK | fragment
    assert fragment.keys() <= RUN_KEYS, "This example needs a way to complete it, or its own test."

    entries = fragment.setdefault("likelihood", {OURS + "HERA": None})
    if OURS + "EDGES" in entries:
        entries[OURS + "EDGES"] = (entries[OURS + "EDGES"] or {}) | {"path": "."}
    if "planck_2018_lowl.EE" in entries:
        del entries["planck_2018_lowl.EE"]
        entries["low_multipoles"] = LowMultipoles
    if "sampler" in fragment:  # a whole input, which gets no help
        return fragment
    return {"theory": THEORY} | fragment | {"params": FREE | fragment.get("params", {})}


@pytest.mark.parametrize("block", EXAMPLES.values(), ids=EXAMPLES)
def test_example(block, folder):
    if block.language == "python":
        plt.switch_backend("Agg")
        exec(block.text, {})
        plt.close("all")
        return
    info = completed(yaml_load_file(write("example.yaml", block.text)))
    model = get_model(info)
    assert model.likelihood.keys() == info["likelihood"].keys()
    if "sampler" in info:
        get_sampler(info["sampler"], model)


def test_the_other_tests_exist():
    for block, (file, test) in RUN_ELSEWHERE.items():
        source = read(ROOT / "tests" / file)
        assert f"docs/{block.page}" in source and f"def {test}(" in source


def test_no_example_hides_under_another_language():
    known = {"python", "yaml", "sh", "text", "csv"}
    known |= {"{eval-rst}"}  # the API reference
    assert not [name for name, block in BLOCKS.items() if block.language not in known]


def test_a_later_block_fixes_frees_and_derives(folder):
    write("yaml/blocks/mine.yaml", OWN_BLOCK.text)
    params = get_model(yaml_load_file(write("yaml/mine.yaml", OWN_RUN.text))).parameterization
    assert params.constant_params()["E0_X"] == 500
    assert {"alpha_X", "log10_L_X"} <= params.sampled_params().keys()
    assert "x_HI_z8" in params.derived_params()


def test_own_physics_changes_the_likelihood(folder):
    write("my_physics.py", OWN_LAWS.text)
    model = get_model(yaml_load_file(write("example.yaml", OWN_PHYSICS.text)))
    values = [model.loglike({"wind_slope": slope}, return_derived=False) for slope in (0.4, 0.9)]
    assert np.isfinite(values).all() and abs(values[0] - values[1]) > 1


def test_reweighting_the_joint_run(folder):
    info = yaml_load_file("yaml/joint.yaml")
    info["sampler"]["mcmc"] |= {"max_samples": 30, "seed": 0}
    run(info)
    run(write("post.yaml", POST.text))
    chain = np.genfromtxt("chains/joint.post.new.1.txt", names=True, deletechars="", ndmin=1)
    error = np.where(chain["tau_e"] > 0.0566, 0.0053, 0.0062)
    expected = ((chain["tau_e"] - 0.0566) / error) ** 2
    np.testing.assert_allclose(chain[f"chi2__{OURS}OpticalDepth"], expected, atol=1e-4)
    assert np.all((chain["x_HI_z7"] >= 0) & (chain["x_HI_z7"] <= 1))


def test_reading_an_evidence(folder, capsys):
    # The real run takes minutes, so a Gaussian peak takes its place.
    quick = {"n_live": 200, "n_networks": 0, "f_live": 0.7, "n_eff": 1000, "seed": 1}
    stand_in = PEAK | {"sampler": {"zeus21_infer.Nautilus": quick}}
    write("yaml/evidence_evolving.yaml", yaml_dump(stand_in))
    exec(EVIDENCE.text, {})
    logZ, error, mean = map(float, capsys.readouterr().out.splitlines()[-1].split())
    assert logZ == pytest.approx(np.log(0.02 * np.sqrt(2 * np.pi) / 0.4), abs=3 * error)
    assert mean == pytest.approx(-0.04, abs=0.003)


def test_the_log_line_is_the_examples(folder, caplog):
    caplog.set_level("INFO")
    info = yaml_load_file(write("example.yaml", example("tables.md", "columns:").text))
    likelihoods.UVLF(info["likelihood"][OURS + "UVLF"])
    assert " ".join(example("tables.md", "2 rows").text.split()) in caplog.messages


def test_the_pages_table_is_read(folder):
    table = {"file": write("table.csv", example("power-spectra.md", "k [h/Mpc]").text)}
    model = get_model(completed({"likelihood": {OURS + "PowerSpectrum": table}}))
    request = model.likelihood[OURS + "PowerSpectrum"].get_requirements()["Delta2_21"]
    assert list(request["z"]) == [7.9]


# .ci/run is made of the first two, and .ci/wheel.sh does as the third does.
IN_CI = ("bash yaml/run.sh ", "bash tests/run.sh ", "pip install ")
SHELL = {
    page.name: [b.text for b in BLOCKS.values() if (b.page, b.language) == (page.name, "sh")]
    for page in PAGES
    if "```sh" in read(page) and page.name != "tutorial.md"
}


@pytest.mark.thorough
@pytest.mark.parametrize("page", SHELL)
def test_the_shell_commands_of_a_page(page, tmp_path):
    def shell(script):
        environment = os.environ | {"PATH": f"{sysconfig.get_path('scripts')}:{os.environ['PATH']}"}
        subprocess.run(["bash", "-ec", script], cwd=tmp_path, env=environment, check=True)

    lines = [line for text in SHELL[page] for line in text.splitlines()]
    script = "\n".join(line for line in lines if not line.startswith(IN_CI))
    if "mpirun" in script:
        pytest.importorskip("mpi4py")
    if "zeus21-infer init" not in script:
        shell("zeus21-infer init")
    if "chains/hera" in script and "cobaya-run" not in script:
        shell("cobaya-run yaml/hera.yaml")
    shell(script)


def test_the_scripts_and_tests_that_the_manual_names_exist():
    text = " ".join(map(prose, PAGES))
    named = set(re.findall(r"(?:benchmarks/|tests/|`)(\w+\.py)\b", text))
    folders = [ROOT / folder for folder in ("benchmarks", "tests", "zeus21_infer", "likelihoods")]
    # The examples save these.
    own = {"absorption.py", "black_holes.py", "my_physics.py", "star_formation.py"}
    assert len(named) > 40
    assert named - own <= {path.name for folder in folders for path in folder.rglob("*.py")}


def prose(page):
    return FENCE.sub("", read(page))


def anchors(page):
    """GitHub's: a heading in lower case, without punctuation, and with hyphens for spaces."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    kept = (filter(lambda c: c.isalpha() or c.isdecimal() or c in "_- ", h) for h in headings)
    return {"".join(heading).lower().replace(" ", "-") for heading in kept}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_resolve(page):
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", NO_LINKS.sub("", prose(page))):
        name, _, anchor = unquote(link).partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_index_lists_every_page_and_the_readme_leads_to_it():
    listed = re.findall(r"^\| \[.*?\]\(([\w-]+\.md)\)", read(ROOT / "docs/index.md"), re.MULTILINE)
    assert sorted([*listed, "index.md"]) == [page.name for page in PAGES[1:]]
    assert "(docs/index.md" in read(ROOT / "README.md")


def test_the_api_page_has_every_public_name():
    page = read(ROOT / "docs/api.md")
    documented = set(re.findall(r"^\.\. auto\w+:: (\w+)", page, re.MULTILINE))
    assert {*zeus21_infer.__all__, *likelihoods.__all__} <= documented


def test_every_ready_run_is_listed():
    section = read(ROOT / "docs/running.md").split("## The ready runs")[1].split("\n## ")[0]
    first_cells = " ".join(re.findall(r"^\|(.*?)\|", section, re.MULTILINE))
    runs = {path.stem for path in (ROOT / "yaml").glob("*.yaml")}
    assert set(re.findall(r"`(\w+)`", first_cells)) == runs


@pytest.mark.parametrize(
    "name", [n for n in likelihoods.__all__ if not n.startswith(("Data", "Pointwise"))]
)
def test_every_option_of_a_likelihood_is_on_its_page(name):
    (page,) = re.findall(rf"\[`{name}`\]\(([\w-]+\.md)", read(ROOT / "docs/reference.md"))
    documented = set(re.findall(r"`(\w+)[`:]", prose(ROOT / "docs" / page)))
    options = getattr(likelihoods, name).get_defaults().keys() - Likelihood.get_defaults().keys()
    assert options - {"path", "params", "install_options"} <= documented


def test_the_references_tables_are_those_of_the_declarations():
    script = runpy.run_path(ROOT / "docs/reference_tables.py")
    page = "".join(map(read, script["PAGES"]))
    assert all(table in page for table in script["tables"]().values()), "Run that script."
    assert script["updated"](page) == page


def test_each_equation_leads_to_a_function_that_cites_it():
    row = re.compile(r"^\| (.*?) \| .* \| \[`(\w+)`\]\((.*\.py)\) \|$", re.MULTILINE)
    rows = row.findall(read(ROOT / "docs/model.md"))
    assert len(rows) > 30
    for numbers, name, file in rows:
        definitions = ast.walk(ast.parse(read(ROOT / "docs" / file)))
        found = [d for d in definitions if isinstance(d, ast.FunctionDef | ast.ClassDef)]
        text = " ".join(ast.get_docstring(d) or "" for d in found if d.name == name)
        assert all(re.search(rf"Eq\. {number}\b", text) for number in numbers.split(", ")), name
