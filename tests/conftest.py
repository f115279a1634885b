"""Fixtures that share the slow steps: CLASS, and the engine's tables. And `--thorough`."""

from functools import cache

import pytest
from threadpoolctl import threadpool_limits

from zeus21_infer import Cosmology, Model

from .reference import CONVERGED

threadpool_limits(1)

# These take a minute or more. They start first, so that no core ends up waiting for one of them.
LONG_FILES = {
    f"test_{name}.py"
    for name in ("tutorial", "interpolation", "cosmology", "jumps", "class_tables", "planck", "mpi")
}


def pytest_addoption(parser):
    parser.addoption(
        "--thorough",
        action="store_true",
        help="take 10,000 prior draws rather than 1000, and run the tests marked `thorough`",
    )


def pytest_collection_modifyitems(config, items):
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
