"""The packages of the extra [forecast], which are imported only when they are needed."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import Distribution, PackageNotFoundError, distribution

from packaging.version import Version

from zeus21_infer.errors import InputError

CACHE = "array_noise"  # the folder of the disk cache for what they compute
_OLDEST = {"21cmSense": "3", "tools21cm": "2.4.3"}
_OLDEST_PYTHON = (3, 11)


def installed(package: str) -> Distribution:
    """21cmSense or tools21cm, or an error that says how to install it."""
    try:
        found = distribution(package)
    except PackageNotFoundError:
        problem = f"The noise of an 'array' needs {package}"
    else:
        if Version(found.version) >= Version(_OLDEST[package]):
            return found
        problem = f"{package} {found.version} is too old for the noise of an 'array'"
    if sys.version_info[:2] < _OLDEST_PYTHON:
        raise InputError(
            f"{problem}, and 21cmSense 3 needs Python 3.11 or later. Install the extra [forecast] "
            "under such a Python: for yaml/run.sh, remove .venv and set PYTHON to it."
        )
    packages = " ".join(f"'{name}>={version}'" for name, version in _OLDEST.items())
    raise InputError(
        f"{problem}. Install the extra [forecast]: `pip install '.[forecast]'` in the checkout, "
        f"or `pip install {packages}`."
    )


@contextmanager
def quiet_and_offline() -> Iterator[None]:
    """No progress bars, and no download of Earth's orientation, which astropy has for this date."""
    from astropy.utils import iers

    with iers.conf.set_temp("auto_download", False):
        from py21cmsense import config

        shown, config.PROGRESS = config.PROGRESS, False
        try:
            yield
        finally:
            config.PROGRESS = shown
