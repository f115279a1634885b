"""Fixtures that share the slow steps: CLASS, and the engine's tables. And `--thorough`."""

import gc
from copy import deepcopy
from functools import cache

import classy
import pytest
from threadpoolctl import threadpool_limits

from zeus21_infer import Cosmology, Model
from zeus21_infer.cosmology import universe
from zeus21_infer.tables import geometry

from .reference import CONVERGED
from .shared_class import READS_FILES, SharedClass

threadpool_limits(1)

# These take longest. They start first, so that no core ends up waiting for one of them.
LONG_FILES = {
    f"test_{name}.py"
    for name in (
        *("tutorial", "interpolation", "cosmology", "jumps", "class_tables", "planck", "mpi"),
        *("accuracy", "cmb", "nested", "extensions", "halo_model", "ready_runs", "operations"),
    )
}


def pytest_addoption(parser):
    parser.addoption(
        "--thorough",
        action="store_true",
        help="take 10,000 prior draws rather than 1000, and run the tests marked `thorough`",
    )


def pytest_collection_modifyitems(config, items):
    gc.freeze()  # or each collection walks through all the modules and tests
    items.sort(key=lambda item: item.path.name not in LONG_FILES)
    for item in items:
        if item.get_closest_marker("thorough") and not config.getoption("thorough"):
            item.add_marker(pytest.mark.skip(reason="slow, so it needs --thorough"))


@pytest.fixture(scope="session")
def many(pytestconfig):
    """How many models to draw when searching a prior for one that fails."""
    return 10_000 if pytestconfig.getoption("thorough") else 1000


@pytest.fixture(scope="session", autouse=True)
def empty_disk_cache(tmp_path_factory):
    """The tests neither read nor fill the user's own."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("ZEUS21_INFER_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session", autouse=True)
def shared_class_runs():
    """Most tests have one of a few cosmologies, so each run of CLASS is made only once."""

    def once_each(compute):
        known = {}

        def shared(settings, module="classy"):
            key = repr(sorted(settings.items()))
            if module != "classy" or READS_FILES.search(key):
                return compute(settings, module)
            if key not in known:
                known[key] = compute(settings)
            return deepcopy(known[key])

        return shared

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(classy, "Class", SharedClass)
        for user, name in (
            (universe, "background_without_reionization"),
            (geometry, "baryon_transfers"),
        ):
            patch.setattr(user, name, once_each(getattr(user, name)))
        yield


@pytest.fixture(scope="session")
def cosmology():
    return Cosmology.from_class(**CONVERGED["cosmology"])


@pytest.fixture(scope="session")
def model_with(cosmology):
    """model_with(**options) is the Model of the reference cosmology."""
    return cache(lambda **options: Model(cosmology, **options))


@pytest.fixture(scope="session")
def model(model_with):
    return model_with()
