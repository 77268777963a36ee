"""Codes for "never treated", and starts that fall inside a period."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from panelsc import PanelSCError, PanelSCWarning, SyntheticControl

YEARS, MONTHS = range(2000, 2012), pd.date_range("2018-01-01", periods=12, freq="MS")
MONTH_ENDS, WEEKS = (
    MONTHS + pd.offsets.MonthEnd(0),
    pd.date_range("2021-01-04", periods=12, freq="7D"),
)
HOURS = pd.date_range("2021-03-01", periods=12, freq="h", tz="America/New_York")


def frame(times, codes=()):
    """Six units. `codes` go in the column g, by unit."""
    times, rng = list(times), np.random.default_rng(0)
    data = pd.DataFrame({"u": np.repeat(range(6), len(times)), "t": times * 6})
    starts = pd.Series([*codes, *[None] * (6 - len(codes))], dtype=object)
    return data.assign(y=rng.normal(size=len(data)), g=starts[data["u"]].to_numpy())


def model(data, **spec):
    return SyntheticControl.from_formula("y ~ u + t", data, **spec)


def first_treated(study):
    rows = study.fit("did").tidy().query("treated")
    return rows.groupby("unit")["time"].min().to_dict()


@pytest.mark.parametrize(
    ("times", "code"),
    [
        *(
            (YEARS, code)
            for code in (0, -1, -99, 9999, 10000, 99999999, "NA", ".", "never", -(2**31))
        ),
        *((MONTHS, code) for code in (0, -1, 9999, "9999-12-31", dt.date.max, dt.datetime.max)),
        (MONTHS, "31dec9999"),
        (MONTHS.strftime("%Y%m"), "999912"),
        (MONTHS.strftime("%Y%m%d").astype(int), 99991231),
        (range(1, 13), 0),
        (range(-6, 6), np.inf),
    ],
)
def test_a_code_that_can_be_no_start_means_never(times, code):
    start = list(times)[8]
    data = frame(times, [start, start, *[code] * 4])
    for spec in ({"cohort": "g"}, {"treated": dict(zip(data["u"], data["g"], strict=True))}):
        assert first_treated(model(data, **spec)) == {0: start, 1: start}


@pytest.mark.parametrize(
    ("times", "code", "reading"),
    [
        (range(-6, 6), 0, "start in that period"),
        (range(-6, 6), -1, "start in that period"),
        (range(90, 102), 99, "start in that period"),
        (range(12), 0, "treated in every period"),
        (range(1, 13), -1, "treated in every period"),
        (YEARS, 99, "treated in every period"),
        (YEARS, 1900, "treated in every period"),
        *((MONTHS, day, "every period") for day in ("1960-01-01", pd.Timestamp(0), "1899-12-30")),
        (YEARS, 17532, "a date in another form"),
    ],
)
@pytest.mark.parametrize("spec", [{}, {"incomplete": "drop", "controls": "not_yet"}])
def test_a_code_that_could_be_a_start_gets_both_readings(times, code, reading, spec):
    data = frame(times, [list(times)[8], list(times)[10], *[code] * 4])
    with pytest.raises(
        PanelSCError, match=f"for 4 units .* never treated, or .*{reading}"
    ) as error:
        model(data, cohort="g", **spec)
    assert "incomplete=" not in str(error.value)


@pytest.mark.parametrize(
    ("times", "starts", "message"),
    [
        (YEARS, [2008, 2009, -1, -1, 0, 0], "-1 stands for 2 units"),
        (YEARS, [2008, 2009, -np.inf], "-inf stands for 1 unit"),
        (range(-6, 6), [2, 2, 2, 3, -1, -1], "-1 stands for 2 units"),
        (MONTHS, ["2018-09-01", 21459], "stands for 1 unit"),
        (MONTHS, ["2018-09-01", 20184], "stands for 1 unit"),
        (range(202101, 202140, 3), [202125, 20210315], "another form"),
        (YEARS, [2008, "unknown", "unknown"], r"stands for 2 units \(1, 2\). If they are never"),
    ],
)
def test_other_doubtful_starts_are_counted(times, starts, message):
    with pytest.raises(PanelSCError, match=message):
        model(frame(times, starts), cohort="g", incomplete="drop")


def test_a_code_that_is_more_likely_a_start_gets_a_warning():
    for starts in ([0, 0, 0, 0, 0], [2, 2, -1, -1, 50, 50]):
        with pytest.warns(PanelSCWarning, match="two things.* taken as a start"):
            assert first_treated(model(frame(range(-6, 6), starts), cohort="g"))[2] == starts[2]
    study = model(
        frame(range(90, 102), [93, 95, 97, 99, 101, 101]), cohort="g", controls="not_yet", horizon=1
    )
    with pytest.warns(PanelSCWarning, match="No unit stays untreated"):
        assert first_treated(study)[3] == 99


def test_zero_is_a_start_where_blanks_mean_never():
    data = frame(range(-6, 6), [0, 2])
    assert first_treated(model(data, cohort="g")) == {0: 0, 1: 2}
    assert first_treated(model(data, treated={0: 0, 1: 2})) == {0: 0, 1: 2}
    with pytest.raises(PanelSCError, match="0 stands for 1 unit"):
        model(frame(range(-6, 6), [0, 2, 50, 50, 50, 50]), cohort="g")


def test_an_early_start_is_still_dropped_on_request():
    data = frame(YEARS, [2008, 1985, 0, 0, 0, 0])
    with pytest.raises(PanelSCError, match="if their start is a code for never treated"):
        model(data, cohort="g")
    with pytest.warns(PanelSCWarning, match="Always treated"):
        assert first_treated(model(data, cohort="g", incomplete="drop")) == {0: 2008}
    with pytest.raises(PanelSCError, match="could mean two things"):
        model(frame(YEARS, [2008, *[1985] * 5]), cohort="g", incomplete="drop")


def test_nines_in_a_time_of_day_are_no_code():
    ends = MONTH_ENDS + pd.Timedelta(days=1, microseconds=-1)
    assert first_treated(model(frame(ends, [ends[8]]), cohort="g")) == {0: ends[8]}


@pytest.mark.parametrize("start", [20080101, "20080101", 20080101.0, 200801, "2008-01-01"])
def test_a_date_on_yearly_data_is_its_year(start):
    assert first_treated(model(frame(YEARS), treated={0: start, 1: 2010})) == {0: 2008, 1: 2010}


def test_true_is_no_period():
    with pytest.raises(PanelSCError, match="NA_real_"):
        model(frame(range(12)), treated={0: 8, 1: True})


@pytest.mark.parametrize(
    ("times", "start"),
    [
        *((YEARS, one) for one in (2008.5, "2008-07-01", "2008q3", "Jul 2008", 20080701, 200807)),
        ([2000 + step / 4 for step in range(12)], "2002-02-01"),
        (range(12), 8.25),
        (MONTHS, "2018-09-15"),
        (MONTHS, 2018.7),
        (MONTH_ENDS, "2018-09-15"),
        (MONTHS + pd.Timedelta(days=14), "2018-09-03"),
        (pd.bdate_range("2018-01-01", periods=12, freq="BME"), "2018-09-10"),
        (MONTHS.to_period("M"), dt.date(2018, 9, 2)),
        (MONTHS.strftime("%Ym%m"), "15sep2018"),
        (WEEKS, "2021-03-03"),
        (HOURS, pd.Timestamp("2021-03-01 13:30", tz="UTC")),
        (pd.date_range("2021-01-01", periods=12), "2021-01-09 14:30"),
    ],
)
def test_a_start_inside_a_period_needs_a_choice(times, start):
    data, times = frame(times, [start]), list(times)
    for spec in ({"cohort": "g"}, {"treated": 0, "t0": start}, {"treated": {0: start}}):
        with pytest.raises(PanelSCError, match="partial_period='treated' or"):
            model(data, **spec)
        for choice, period in {"treated": 8, "untreated": 9}.items():
            study = model(data, partial_period=choice, **spec)
            assert first_treated(study) == {0: times[period]}
    assert "counts as untreated" in study.fit("did").diagnostics["partial_period"]
    wide = data.pivot(index="t", columns="u", values="y")
    assert (
        SyntheticControl(wide, treated=0, t0=start, partial_period="untreated").fit("did").att
        == study.fit("did").att
    )


@pytest.mark.parametrize("choice", ["error", "treated", "untreated"])
@pytest.mark.parametrize(
    ("times", "start"),
    [
        (MONTHS, "2018-09-01"),
        (MONTH_ENDS, "2018-09-01"),
        (MONTH_ENDS, "2018-09-30"),
        (MONTH_ENDS, "2018-09"),
        (pd.bdate_range("2021-01-06", periods=12), "2021-01-16"),
        (pd.bdate_range("2021-01-06", periods=12) + pd.Timedelta(hours=9), "2021-01-16"),
        ([*range(2000, 2008), 2012, 2015, 2016, 2017], 2010),
        ([round(2000 + month / 12, 2) for month in range(12)], "2000m9"),
        (pd.period_range("2000", periods=12, freq="Y-JUN"), "2008"),
        (HOURS, HOURS[8].tz_convert("UTC")),
        (HOURS, "2021-03-01T13:00:00Z"),
    ],
)
def test_a_start_that_splits_no_period_needs_none(times, start, choice):
    study = model(frame(times), treated=0, t0=start, partial_period=choice)
    assert first_treated(study) == {0: times[8]}
    assert "partial_period" not in study.fit("did").diagnostics


def test_the_last_day_of_a_period_names_it_unless_a_choice_is_given():
    data, spec = frame(YEARS), {"treated": 0, "t0": "2008-12-31"}
    assert first_treated(model(data, **spec)) == {0: 2008}
    assert first_treated(model(data, partial_period="untreated", **spec)) == {0: 2009}


def test_a_later_law_never_starts_earlier():
    data = frame(MONTH_ENDS, ["2018-09-30", "2018-09-29"])
    found = first_treated(model(data, cohort="g", partial_period="untreated"))
    assert found == {0: MONTH_ENDS[9], 1: MONTH_ENDS[9]}


def test_a_partial_period_at_either_end_and_in_a_placebo():
    data, spec = frame(YEARS), {"partial_period": "untreated"}
    study = model(data, treated={0: 2008, 1: 2011.5}, **spec)
    assert first_treated(study) == {0: 2008}
    assert (
        study.fit("did").placebo_in_time(2004.5).att == study.fit("did").placebo_in_time(2005).att
    )
    assert first_treated(model(data, treated=0, t0=2000.5, **spec)) == {0: 2001}
    with pytest.raises(PanelSCError, match="leaves no post-period"):
        model(data, treated=0, t0=2011.5, **spec)
    with pytest.raises(PanelSCError, match="covers 12 periods"):
        model(frame(pd.date_range("2018", periods=24, freq="MS")), treated=0, t0=2019, **spec)


@pytest.mark.parametrize("zone", ["Asia/Tokyo", "Europe/London", "Asia/Kolkata"])
def test_midnights_turned_into_utc_get_a_warning(zone):
    local = pd.date_range("2021-03-24", periods=12, tz=zone)
    data = frame(local.tz_convert(None))
    with pytest.warns(PanelSCWarning, match="a period late"):
        model(data, treated=0, t0="2021-04-01").fit("did")
    with pytest.warns(PanelSCWarning, match="a period late"):
        model(data, treated=0, t0=data["t"][8]).fit("did").placebo_in_time("2021-03-30")
    exact = local.tz_convert(None).to_numpy()[8:9]
    assert first_treated(model(data, treated=0, t0=exact)) == {0: exact[0]}
    assert first_treated(model(frame(local), treated=0, t0="2021-04-01")) == {0: local[8]}
