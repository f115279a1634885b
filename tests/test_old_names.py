"""The names of earlier releases: all are there, old calls give old answers, and they warn."""

import copy
import json
import pickle
import subprocess
import sys
from importlib import import_module

import numpy as np
import pytest

from zeus21_infer import InputError, Signal
from zeus21_infer._released.catalogue import FORWARDS
from zeus21_infer.igm import coupling

from . import old_engine_calls
from .interface import broken, manifest
from .reference import DATA, ROOT

pytestmark = pytest.mark.filterwarnings(r"ignore:zeus21_infer\.:DeprecationWarning")

PROGRAM = ROOT / "tests/old_calls.py"
OLD_ANSWERS = json.loads((DATA / "old_calls.json").read_text())
NOT_FORWARDED = {
    "373bc99": [
        "readers.table:Table.__init__",  # it took private fields; `read_table` makes one
        # The protocol only declared these two. Each population has them.
        "sources.emission:Population.lyman_spectrum",
        "sources.emission:Population.xray_spectrum",
        "theory.tables:CosmologyTables.rehearse",  # Cobaya would take a forward for an option
    ]
}


@pytest.mark.parametrize("file", sorted(DATA.glob("interface_*.txt")), ids=lambda file: file.stem)
def test_every_name_of_a_release_is_there_and_takes_its_arguments(file):
    lines, release = file.read_text().splitlines(), file.stem.removeprefix("interface_")
    assert len(lines) > 200
    assert list(broken(lines)) == NOT_FORWARDED.get(release, [])


@pytest.mark.parametrize(
    ("line", "lost"),
    [
        ("igm.wind: blow()", "igm.wind:"),
        ("igm.coupling: A_10 A_21", "igm.coupling:A_21"),
        ("igm.gas:Gas T_k T_radio T_dust", "igm.gas:Gas.T_dust"),
        ("model:Model run(**params) walk()", "model:Model.walk"),
        ("model:Model rescaled(A_s)", "model:Model.rescaled"),  # no longer by position
        ("model:Model run_many(points=)", "model:Model.run_many"),  # now required
        ("model:Model from_physics(physics)", "model:Model.from_physics"),  # now needs more
        ("model:Model from_physics(cosmology,physics)", "model:Model.from_physics"),  # swapped
        ("signals:Signal plot(path=,*,dpi=)", "signals:Signal.plot"),
        ("signals:Signal plot(path=,**style)", "signals:Signal.plot"),
        ("signals:Signal tau_e()", "signals:Signal.tau_e"),  # now a property
        ("tables.clustering:Modes __init__(from_nodes)", "tables.clustering:Modes.__init__"),
        ("igm.coupling: coupling_per_flux(T_cmb)", "igm.coupling:coupling_per_flux"),  # a forward
    ],
)
def test_that_check_finds_each_kind_of_break(line, lost):
    assert list(broken([line])) == [lost]


def test_a_manifest_has_what_a_module_offers(tmp_path):
    (tmp_path / "zeus21_infer").mkdir()
    (tmp_path / "zeus21_infer/_inner.py").write_text("def hidden(): ...")
    (tmp_path / "zeus21_infer/stars.py").write_text(
        "MASS, _AGE = 1, 2\n"
        "def shine(z, k=1, *, fast, **more): ...\n"
        "@dataclass\nclass Star:\n"
        "    mass: float\n    age: float = 0\n"
        "    @property\n    def light(self): ...\n"
        "    def _grow(self): self.size = self._seed = 1\n"
    )
    assert list(manifest(tmp_path)) == [
        "stars: MASS shine(z,k=,*,fast,**more) Star",
        "stars:Star mass age light __init__(mass,age=) size",
    ]


@pytest.fixture(scope="module")
def today(tmp_path_factory):
    """The old program's answers and warnings. It patches Cobaya, so it has its own process."""
    files = [tmp_path_factory.mktemp("old_calls") / name for name in ("answers", "traces")]
    subprocess.run([sys.executable, PROGRAM, *files], check=True)
    return [json.loads(file.read_text()) for file in files]


@pytest.mark.parametrize("call", OLD_ANSWERS)
def test_an_old_call_gives_the_old_answer(today, call):
    answer, old = today[0][call], OLD_ANSWERS[call]
    if isinstance(old, list):
        # Other versions of CLASS differ at this level. With one version, the power differs by up
        # to 5e-4 for its added nodes in k, and all else by 2e-6.
        assert answer == pytest.approx(old, rel=2e-3, abs=0)
    else:
        assert answer == old


@pytest.fixture(scope="module")
def engine_today(cosmology):
    with pytest.warns(DeprecationWarning) as caught:
        found = old_engine_calls.answers(cosmology)
    return found, [str(each.message) for each in caught]


def test_the_classes_that_the_stages_replaced_give_the_old_answers(engine_today):
    old, found = json.loads((DATA / "old_engine_calls.json").read_text()), engine_today[0]
    assert found.keys() == old.keys()
    assert not [name for name in old if found[name] != pytest.approx(old[name], rel=2e-3, abs=0)]


def test_those_programs_use_every_forward_and_each_warns_at_its_line(today, engine_today):
    ours = today[1]["after"]["warned"]
    assert {file for _, file in ours} == {str(PROGRAM)}
    texts = [text for text, _ in ours] + engine_today[1]
    warned = {text.split()[0].partition("(")[0] for text in texts}
    forwarded = {
        f"zeus21_infer.{module}.{forward.name}".removesuffix(".__init__")
        for module, forwards in FORWARDS.items()
        for forward in forwards
    }
    assert not forwarded - warned


def test_a_warning_names_the_successor_and_the_line(model):
    with pytest.warns(DeprecationWarning) as caught:
        line = sys._getframe().f_lineno
        coupling.coupling_per_flux(T_radio=30.0)
        model.options.radio_from("uniform")
        from zeus21_infer.igm.gas import brightness_scale  # noqa: F401
    assert [(w.filename, w.lineno - line) for w in caught] == [(__file__, i) for i in (1, 2, 3)]
    successors = [str(w.message).partition(" Use ")[2] for w in caught]
    assert successors[0] == "coupling_per_flux(T_r)."
    assert successors[2] == "zeus21_infer.igm.brightness.brightness_scale."


def test_todays_code_neither_warns_nor_loads_the_old_code(today):
    assert today[1]["before"] == {"warned": [], "loaded": []}
    assert today[1]["after"]["loaded"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [({"T_cmb": 30.0}, "unexpected keyword argument 'T_cmb'"), ({"T_r": "warm"}, "unsupported")],
)
def test_a_mistaken_call_keeps_todays_error(arguments, cause):
    with pytest.raises(TypeError, match=cause):
        coupling.coupling_per_flux(**arguments)


def test_a_star_import_brings_the_old_names_and_a_typo_stays_an_error():
    names = {}
    exec("from zeus21_infer.igm.heating import *", names)
    assert {"electron_fraction", "XrayHeating"} <= names.keys()
    assert not hasattr(import_module("zeus21_infer.igm.heating"), "electron_fractions")


def test_an_evolution_keeps_the_populations_it_was_given_when_it_is_copied(model):
    from zeus21_infer.prediction.evolution import Evolution

    usual = model.run()
    doubled = Evolution(model.clustering, 2 * list(model.populations), usual.params)
    for twin in copy.copy(doubled), pickle.loads(pickle.dumps(doubled)):
        np.testing.assert_allclose(Signal(twin, model.cosmology).sfrd(10), 2 * usual.sfrd(10))


def test_a_change_to_the_populations_that_would_be_ignored_is_refused(model):
    with pytest.raises(InputError, match="option `populations`"):
        model.physics.populations.append(model.populations[0])
    with pytest.raises(InputError, match="option `populations`"):
        model.physics.populations = []
