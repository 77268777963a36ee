import numpy as np
import pytest
from numpy.testing import assert_allclose

from panels import factor_panel, prop99_model, prop99_wide, wide_model


def test_prop99_matches_the_published_optimum(prop99):
    assert prop99.att == pytest.approx(-19.5136, abs=5e-5)
    assert prop99.pre_rmspe**2 == pytest.approx(2.743662, abs=5e-7)
    assert prop99.weights[prop99.weights > 0].round(3).to_dict() == {
        "Utah": 0.394,
        "Montana": 0.232,
        "Nevada": 0.205,
        "Connecticut": 0.109,
        "New Hampshire": 0.045,
        "Colorado": 0.015,
    }
    assert len(prop99.weights) == 38
    assert not prop99.diagnostics


def test_fit_periods_equal_dropping_the_other_pre_periods():
    chosen = prop99_model(fit_periods=range(1980, 1989)).fit()
    cut = wide_model(prop99_wide().loc[1980:], treated="California", t0=1989).fit()
    assert_allclose(chosen.weights, cut.weights, atol=1e-10)
    assert chosen.pre_rmspe == pytest.approx(np.sqrt(np.mean(chosen.gaps.loc[:1988] ** 2)))


def test_duplicated_donors_share_their_weight(prop99):
    wide = prop99_wide().assign(Twin=lambda frame: frame["Utah"])
    res = wide_model(wide, treated="California", t0=1989).fit()
    assert_allclose(res.weights[["Utah", "Twin"]], prop99.weights["Utah"] / 2)
    assert "not_unique" in res.diagnostics


def test_unit_outside_the_donors_range_is_flagged():
    wide = factor_panel()
    wide["u00"] += 100
    assert "intercept" in wide_model(wide).fit().diagnostics["outside_range"]


def test_one_donor_gets_all_the_weight():
    wide = factor_panel()
    res = wide_model(wide, donors=["u03"]).fit()
    assert_allclose(res.counterfactual, wide["u03"])
    assert "No interval. A placebo test needs" in str(res.summary())
