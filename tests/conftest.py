import matplotlib
import matplotlib.pyplot as plt
import pytest

from panels import prop99_model

matplotlib.use("Agg")


@pytest.fixture(scope="session")
def prop99():
    """The classical fit on Proposition 99."""
    return prop99_model().fit()


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")
