from collections import Counter
from zlib import crc32

import matplotlib
import matplotlib.pyplot as plt
import pytest

from panels import prop99_model

matplotlib.use("Agg")
_LARGE_GRID = 24


def pytest_addoption(parser):
    parser.addoption(
        "--sample-grids",
        action="store_true",
        help=f"of a test with over {_LARGE_GRID} cases, run about one case in four",
    )


def pytest_collection_modifyitems(config, items):
    """By a hash of its name, since every fourth case could miss a whole row of the grid."""
    if not config.getoption("--sample-grids"):
        return
    sizes = Counter(item.nodeid.partition("[")[0] for item in items)
    items[:] = [
        item
        for item in items
        if sizes[item.nodeid.partition("[")[0]] <= _LARGE_GRID
        or crc32(item.nodeid.encode()) % 4 == 0
    ]


@pytest.fixture(scope="session")
def prop99():
    """The classical fit on Proposition 99."""
    return prop99_model().fit()


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")
