import os

import pytest

from panelsc.errors import MissingDependencyError
from panelsc.r.bridge import load_r


def r_with(package, required):
    try:
        return load_r(package)
    except MissingDependencyError as error:
        (pytest.fail if required else pytest.skip)(str(error))


@pytest.fixture(scope="session")
def kernlab_r():
    """With PANELSC_REQUIRE_R set, a missing R is a failure and not a skip."""
    return r_with("kernlab", "PANELSC_REQUIRE_R" in os.environ)


@pytest.fixture(scope="session")
def synth_r():
    return r_with("Synth", required=False)
