import numpy as np
import pytest
from numpy.testing import assert_allclose

from panels import T0, factor_panel, prop99_model, prop99_wide, wide_model
from panelsc import PanelSCError
from panelsc.estimators import Robust


def test_scores_equal_fits_made_one_by_one(prop99):
    found = prop99_model().validate({"sc": "classic", "did": "did", "rank 2": Robust(rank=2)})
    table = found.table
    placebos = prop99.placebo().table["post_rmspe"].drop("California")
    assert table.loc["sc", "placebo_rmse"] == pytest.approx(10.102, abs=5e-4)
    assert table.loc["sc", "placebo_se"] == pytest.approx(placebos.sem())
    blocks = [(1980, 1982), (1983, 1984), (1985, 1986), (1987, 1988)]
    errors = [
        wide_model(prop99_wide().loc[:last], treated="California", t0=first).fit().post_rmspe
        for first, last in blocks
    ]
    assert table.loc["sc", "backdated_rmse"] == pytest.approx(np.mean(errors))
    assert table.index[0] == found.best
    assert table.index[-1] == "did"
    assert_allclose(found.plot().lines[0].get_xdata().astype(float), table["placebo_rmse"])


def test_treated_outcomes_play_no_part():
    wide = factor_panel()
    changed = wide.copy()
    changed.loc[T0:, "u00"] = 1e6
    first, second = (
        wide_model(frame).validate(["classic", "auto"]).table for frame in (wide, changed)
    )
    assert first.equals(second)


def test_methods_that_cannot_run_are_named_with_the_reason():
    wide = factor_panel()
    wide.loc[2003, "u05"] = np.nan
    found = wide_model(wide).validate(["classic", "ife"])
    assert list(found.table.index) == ["ife"]
    assert "missing at ('u05', 2003)" in found.notes["classic"]
    with pytest.raises(PanelSCError, match="No method could be scored"):
        wide_model(wide).validate("classic")
    with pytest.raises(PanelSCError, match="a method twice"):
        wide_model(wide).validate([Robust(rank=1), Robust(rank=2)])
