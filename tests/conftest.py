"""Fixtures that share the slow steps: CLASS, and the engine's tables."""

from functools import cache

import pytest
from threadpoolctl import threadpool_limits

from zeus21_infer import Cosmology, Model

from .reference import CONVERGED

threadpool_limits(1)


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
