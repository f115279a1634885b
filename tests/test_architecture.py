"""Imports run one way, and the engine knows nothing of Cobaya."""

import ast
import re
from collections import Counter

import pytest

from zeus21_infer._released.paths import MOVED, SPLIT

from .interface import public_modules
from .reference import DATA, ROOT

# fmt: off
LAYERS = [
    "_copies", "_record",
    "caching", "constants", "errors", "exports", "_kernels", "numerics", "_lookups", "_numbers",
    "_tapers", "readers", "settings",
    "grids", "cosmology", "haloes", "sources", "radiation", "igm", "fluctuations", "physics",
    "tables", "prediction", "processes", "results", "_maps", "signals",
    "_together", "batches", "model",
    "workarounds",
    "theory", "likelihoods", "samplers", "forecasts", "plots", "_diagnosis", "cli", "__main__",
    "_released", "_startup",
]
# fmt: on
FILES = [*(ROOT / "zeus21_infer").rglob("*.py"), *(ROOT / "likelihoods").rglob("*.py")]


def imports(path):
    """The full name of every module that a file imports, even if only for the type checker."""
    parts = path.relative_to(ROOT).parts[:-1]
    package = parts if parts[0] == "zeus21_infer" else ("zeus21_infer", *parts)
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) - node.level + 1] if node.level else ()
            source = ".".join([*base, *filter(None, [node.module])])
            yield source
            if source != "zeus21_infer":  # a name from a package may be a module
                yield from (f"{source}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_from_those_before_it(layer):
    def layer_of(path):
        parts = path.with_suffix("").relative_to(ROOT).parts
        return parts[1] if parts[0] == "zeus21_infer" else parts[0]

    assert {layer_of(path) for path in FILES} == {*LAYERS, "__init__"}
    allowed = LAYERS[: LAYERS.index(layer) + 1]
    for path in (path for path in FILES if layer_of(path) == layer):
        for name in imports(path):
            top, _, inside = name.partition(".")
            if top == "zeus21_infer" and inside:
                assert inside.split(".")[0] in allowed, f"{path.name} imports {name}"
            assert top != "cobaya" or "workarounds" in allowed, f"{path.name} imports {name}"


def test_only_the_package_itself_names_the_forwards():
    naming = [path for path in FILES if re.search(r"\b_released\b(?!\()", path.read_text("utf-8"))]
    outside = [path for path in naming if path.parent.name != "_released"]
    assert outside == [ROOT / "zeus21_infer/__init__.py"]


def test_no_module_imports_an_earlier_path():
    earlier = {f"zeus21_infer.{name}" for name in (*MOVED, *SPLIT)}
    assert not [(path.name, name) for path in FILES for name in imports(path) if name in earlier]


def test_a_module_that_no_release_had_starts_with_an_underscore():
    lines = [line for file in DATA.glob("interface_*") for line in file.read_text().splitlines()]
    assert not public_modules(ROOT).keys() - {line.partition(":")[0] for line in lines}


ENGINE = [
    path
    for path in (ROOT / "zeus21_infer").rglob("*.py")
    if path.parent.name not in ("processes", "_released")
]


def test_only_their_own_files_name_radio_and_pop3():
    names = re.compile(r"radio|pop ?(3|iii)|_III\b", re.IGNORECASE)
    assert not [path.name for path in ENGINE if names.search(path.read_text(encoding="utf-8"))]


@pytest.mark.parametrize("term", ["lyman_alpha_heating", "cmb_heating"])
def test_a_heating_term_touches_its_own_file_and_the_registry(term):
    in_code = re.compile(rf"(?<!`){term}")  # a docstring may mention it, in backticks
    naming = {path.name for path in FILES if in_code.search(path.read_text(encoding="utf-8"))}
    assert naming == {f"{term}.py", "registry.py"}


def test_no_two_modules_share_a_name():
    names = Counter(path.stem for path in FILES if path.stem != "__init__")
    assert not [name for name, count in names.items() if count > 1]


def test_no_loop_only_raises():
    loops = [
        f"{path.name}:{node.lineno}"
        for path in FILES
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.For) and isinstance(node.body[-1], ast.Raise)
    ]
    assert not loops
