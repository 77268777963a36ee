"""Calendars as statistical offices write them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from panels import factor_panel, long_model, to_long, wide_model
from panelsc import PanelSCError

WIDE = factor_panel()
YEARS, MONTHS = range(1995, 2015), pd.period_range("2018-07", periods=20, freq="M")
QUARTERS = pd.period_range("2010Q1", periods=20, freq="Q")
MONDAYS = pd.date_range("2024-12-30", periods=20, freq="W-MON")
FISCAL = pd.period_range("2010Q1", periods=20, freq="Q-MAR")
STAGES = [f"wave {letter}" for letter in "qwertyuiopasdfghjklz"]


def shuffled(labels):
    data = to_long(WIDE)
    return data.assign(year=pd.Index(labels)[data["year"] - 2000]).sample(frac=1, random_state=0)


@pytest.mark.parametrize(
    ("labels", "spellings"),
    [
        (FISCAL, ["2014Q1", "2014q1", "Q1 2014", "2014-Q1", pd.Period("2014Q1"), "2013-04-01"]),
        (pd.period_range("1995", periods=20, freq="Y-JUN"), ["2011", 2011, "2010-07-01"]),
        (MONDAYS, ["2025-W17", "2025W17", "2025-W17-1"]),
        (MONDAYS.to_period("W"), ["2025-W17", "2025-04-21/2025-04-27"]),
        (MONDAYS.strftime("%G-W%V"), ["2025-W17", "2025-04-21"]),
        ([f"2025w{week}" for week in range(1, 21)], ["2025w17", "2025-04-23"]),
        ([f"{year}-{(year + 1) % 100:02}" for year in YEARS], ["2011-12", "2011/12", "2011-2012"]),
        ([f"{year}/{year + 1}" for year in YEARS], ["2011/2012", "2011-12"]),
        ([f"FY{year}" for year in YEARS], ["FY2011", "fy 2011", 2011]),
        ([f"{year} [YR{year}]" for year in YEARS], [2011, "YR2011", "2011-01-01"]),
        (
            [f"{2000 + step // 2}S{step % 2 + 1}" for step in range(20)],
            ["2008H1", "1H2008"],
        ),
        (QUARTERS.strftime("%qQ%Y"), ["1Q2014", "2014q1"]),
        (QUARTERS.strftime("%Y:%q"), ["2014:1", "2014Q1", "2014:01"]),
        (QUARTERS.strftime("%Y%q").astype(int), [20141, "2014Q1"]),
        (QUARTERS.to_timestamp(), ["2014:1", "1Q2014", 20140101]),
        (MONTHS.strftime("%Y:%m"), ["2019:11", "Nov 2019"]),
        (MONTHS.strftime("%Y%m").astype(int), [201911, "201911", 201911.0, "2019-11"]),
        (MONTHS.strftime("%Y%m%d").astype(float), [20191130, "2019-11-30", "2019m11"]),
        (MONTHS, [201911]),
        (pd.Categorical(STAGES, STAGES, ordered=True), ["wave j"]),
    ],
)
def test_every_spelling_names_the_seventeenth_period(labels, spellings):
    expected, data = wide_model(WIDE).fit("did").gaps, shuffled(labels)
    for t0 in spellings:
        res = long_model(data, t0=t0).fit("did")
        assert_allclose(res.gaps, expected)
    assert res.gaps.index.tolist() == list(labels)
    assert not res.diagnostics
    steps = np.diff(res.plot().lines[-1].get_xydata()[:, 0])
    assert steps.max() < 1.2 * steps.min()


def test_a_wide_frame_may_have_ordered_categories():
    wide = WIDE.set_axis(pd.CategoricalIndex(STAGES, STAGES, ordered=True)).iloc[::-1]
    res = wide_model(wide, t0="wave j").fit()
    assert res.att == wide_model(WIDE).fit().att
    assert res.plot().get_xticklabels()[0].get_text() == "wave q"


@pytest.mark.parametrize(
    ("labels", "t0", "message"),
    [
        (QUARTERS.to_timestamp(), "2013-06-24", "starts of 2013-04-01 and 2013-07-01"),
        (QUARTERS, "2013-05", "starts of 2013Q2 and 2013Q3"),
        (range(1980, 2020, 2), 2001, "starts of 2000 and 2002"),
        (YEARS, "2010-06-15", "starts of 2010 and 2011"),
        (FISCAL, "2009Q3", "not a period"),
        ([f"{year}-{(year + 1) % 100:02}" for year in YEARS], 2011, "not a period"),
        ([f"FY{year}" for year in YEARS], "2011-01-01", "not a period"),
        (MONDAYS.strftime("%G-W%V"), "2025w17", "not a period"),
        (STAGES, "wave j", "ordered categorical"),
    ],
)
def test_a_time_that_is_no_period_is_refused(labels, t0, message):
    with pytest.raises(PanelSCError, match=message):
        long_model(shuffled(labels), t0=t0)


def test_statas_floats_print_as_whole_numbers():
    data = to_long(WIDE).astype({"year": "float32"})
    res = long_model(data.assign(unit=data["unit"].str[1:].astype(float)), treated=0).fit()
    assert (
        ".0 " not in f"{res.gaps.to_string()} {res.weights.index.tolist()} {res.effects('cohort')}"
    )
    with pytest.raises(PanelSCError, match=r"t0: 1990 is not.*2000 to 2019"):
        long_model(data, t0=1990.0)


@pytest.mark.filterwarnings("ignore:No unit has a value")
@pytest.mark.parametrize("labels", [YEARS, MONTHS.to_timestamp(), MONTHS.strftime("%Y%m"), MONDAYS])
@pytest.mark.parametrize("has_rows", [False, True])
def test_a_missing_period_does_not_shift_event_time(labels, has_rows):
    labels, wide = pd.Index(labels), pd.DataFrame(0.0, range(20), list("abcde"))
    wide.loc[10:, "a"], wide.loc[15:, "b"] = np.arange(10), np.arange(5)
    wide.loc[12] = np.nan
    wide = wide.set_axis(labels)
    res = wide_model(
        wide if has_rows else wide.dropna(), treated={"a": labels[10], "b": labels[15]}, t0=None
    ).fit("did")
    assert_allclose(res.effects("event_time")["att"], np.arange(10))
    assert_allclose(res.gaps.loc[0:], np.arange(10))
    assert ("empty_periods" if has_rows else "missing_periods") in res.diagnostics


def test_irregular_periods_are_flagged_and_trading_days_are_not():
    days = pd.bdate_range("2024-12-09", periods=21).drop("2024-12-25")
    assert not wide_model(WIDE.set_axis(days), t0=days[16]).fit("did").diagnostics
    surveys = np.cumsum(np.resize([1, 3, 5], 20))
    assert (
        "uneven_periods"
        in wide_model(WIDE.set_axis(surveys), t0=surveys[16]).fit("did").diagnostics
    )
