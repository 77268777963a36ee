import dataclasses

import pytest
from numpy.testing import assert_allclose

from panels import factor_panel, prop99_model, prop99_wide, wide_model
from panelsc import PanelSCError


def test_results_cannot_be_changed():
    res = prop99_model().fit()
    before = res.gaps.copy(), res.weights.copy()
    gaps, weights = res.gaps, res.weights
    gaps.iloc[:], weights.iloc[:], gaps.index.name = 0, 0, "changed"
    assert res.gaps.equals(before[0])
    assert res.weights.equals(before[1])
    assert res.gaps.index.name == "year"
    with pytest.raises(dataclasses.FrozenInstanceError):
        res.att = 0
    with pytest.raises(TypeError):
        res.tuning["penalty"] = 0


def test_tidy_has_a_row_for_each_treated_unit_and_period():
    wide = factor_panel()
    res = wide_model(wide, treated={"u03": 2012, "u01": 2016}, t0=None).fit()
    tidy = res.tidy()
    assert_allclose(
        tidy.pivot(index="time", columns="unit", values="observed"), wide[["u01", "u03"]]
    )
    assert tidy.loc[tidy["treated"], "gap"].mean() == pytest.approx(res.att)
    assert tidy.query("event_time == 0")["time"].tolist() == [2016, 2012]


def test_placebo_in_time_is_a_fit_on_the_pre_period(prop99):
    backdated = prop99.placebo_in_time(1980)
    direct = wide_model(prop99_wide().loc[:1988], treated="California", t0=1980).fit()
    assert_allclose(backdated.gaps, direct.gaps, atol=1e-9)
    assert backdated.att == pytest.approx(direct.att)
    whole = prop99.placebo_in_time(1980, keep_post=True)
    assert_allclose(whole.gaps, prop99_model(t0=1980).fit().gaps, atol=1e-9)
    with pytest.raises(PanelSCError, match="before the real one, 1989"):
        prop99.placebo_in_time(1989)


def test_staggered_placebo_in_time_ignores_the_real_effects():
    wide, starts = factor_panel(), {"u00": 2012, "u05": 2016}
    treated = wide.copy()
    for unit, t0 in starts.items():
        treated.loc[t0:, unit] += 100
    plain, shifted = (wide_model(w, treated=starts, t0=None).fit() for w in (wide, treated))
    assert shifted.placebo_in_time(2009).att == plain.placebo_in_time(2009).att


def test_leave_one_out_drops_each_weighted_donor(prop99):
    check = prop99.leave_one_out()
    assert list(check.table.index[:2]) == ["Utah", "Montana"]
    assert len(check.table) == 6
    without = prop99_model(exclude="Nevada").fit()
    assert check.table.loc["Nevada", "att"] == pytest.approx(without.att)
    assert_allclose(check.gaps["Nevada"], without.gaps, atol=1e-9)
    assert_allclose(check.counterfactuals["Nevada"], without.counterfactual)
