import numpy as np
import pytest
from numpy.testing import assert_allclose

from panelsc import PanelSCError, simulate


def wide(simulation, column):
    return simulation.data.pivot(index="time", columns="unit", values=column).to_numpy()


@pytest.mark.parametrize("name", ["robust", "eopr", "tanaka", "tasc", "staggered"])
def test_seeded_with_a_known_effect_and_noise(name):
    def make(seed):
        return getattr(simulate, name)(units=30, pre=60, post=20, noise=0.3, effect=2, seed=seed)

    data = make(1).data
    assert data.equals(make(1).data)
    assert not data.equals(make(2).data)
    assert_allclose(data["y"] - data["y0"], 2 * data["treated"], atol=1e-12)
    assert (data["y0"] - data["signal"]).std() == pytest.approx(0.3, rel=0.05)
    assert make(1).t0 == 61
    assert make(1).model().fit("demeaned").att == pytest.approx(2, abs=0.6)


def test_signals_have_the_papers_structure():
    assert np.linalg.matrix_rank(wide(simulate.robust(20, 100, 20), "signal")) == 2
    assert np.linalg.matrix_rank(wide(simulate.tanaka("dependent"), "signal")) == 3
    weighted = wide(simulate.tanaka("weighted", 5, 5000), "signal")
    assert_allclose(weighted[:, 0], weighted[:, 1:4] @ [3, 2, 1])
    assert_allclose(weighted[:, 1:].mean(axis=0), [10, 20, 30, 40], atol=0.2)
    assert_allclose(np.cov(weighted[:, 1:].T), 0.5 + 9.5 * np.eye(4), atol=0.6)
    holes = np.isnan(wide(simulate.robust(missing=0.4), "y"))
    assert holes[:, 1:].mean() == pytest.approx(0.4, abs=0.01)
    assert not holes[:, 0].any()


def test_bad_sizes_are_refused():
    with pytest.raises(PanelSCError, match="pre must be"):
        simulate.tasc(pre=0)


def test_the_effect_may_differ_by_period():
    data = simulate.eopr(units=4, pre=3, post=2, effect=np.array([9, 9, 9, 1, 2])).data
    assert (data["y"] - data["y0"]).round(9).tolist() == [0, 0, 0, 1, 2] + [0] * 15
