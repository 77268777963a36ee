"""Frames from pd.read_stata, and .dta files: Stata's codes are used, or the call is refused."""

import struct

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from panelsc import PanelSCError, stata

COMMAND = "synth y x z y(2001) y(2005), trunit(5) trperiod(2006)"
NAMES = {code: f"Unit {chr(90 - code)}" for code in range(1, 15)}


def synth(data, command=COMMAND, **options):
    return stata.synth(command, data, unit="id", time="t", **options)


@pytest.fixture
def saved(tmp_path):
    def save(data, **options):
        data.to_stata(tmp_path / "panel.dta", write_index=False, **options)
        return tmp_path / "panel.dta"

    return save


def test_a_file_gives_the_codes_and_the_units_names(panel, saved):
    panel["z"] = panel["id"] ** 2 % 5 * 10
    labels = {"id": NAMES, "z": {0: "none", 10: "low", 40: "high"}, "d": {0: "no", 1: "yes"}}
    path, expected = saved(panel, value_labels=labels), synth(panel)
    content = path.read_bytes()
    for res in (synth(path), synth(str(path))):
        assert res.weights.to_dict() == pytest.approx(expected.weights.rename(NAMES).to_dict())
        assert res.balance.loc["z", "treated"] == 0
    command = "sdid y id t d if id != 9, vce(noinference)"
    assert stata.sdid(command, path).weights.to_dict() == pytest.approx(
        stata.sdid(command, panel).weights.rename(NAMES).to_dict()
    )
    assert path.read_bytes() == content
    frame = pd.read_stata(path)
    for call in (
        lambda: synth(frame.assign(id=panel["id"])),
        lambda: synth(frame.assign(z=panel["z"])),
        lambda: stata.sdid("sdid y id t d", frame),
        lambda: stata.sdid(command, frame.assign(d=panel["d"])),
    ):
        with pytest.raises(PanelSCError, match="convert_categoricals=False"):
            call()
    by_name = synth(frame.assign(z=panel["z"]), COMMAND.replace("(5)", '("Unit U")'))
    assert by_name.att == pytest.approx(expected.att)


def test_labels_that_look_like_numbers_are_not_taken_for_codes(panel, saved):
    panel["t"] -= 1999
    command = "synth y x y(2), trunit(5) trperiod(7)"
    for name in ("id", "t"):
        path = saved(panel, value_labels={name: {code: str(code + 1) for code in range(1, 15)}})
        assert synth(path, command).att == pytest.approx(synth(panel, command).att)
        with pytest.raises(PanelSCError, match="convert_categoricals=False"):
            synth(pd.read_stata(path), command)


def test_codes_that_pandas_kept_are_used(panel, saved):
    partly = pd.read_stata(saved(panel, value_labels={"id": {1: "one"}}))
    shared = saved(panel, value_labels={"id": {1: "same", 2: "same"}})
    panel["z"] = panel["z"].round()
    for data in (partly, shared):
        assert list(synth(data).unit_gaps) == [5]
    assert synth(panel.astype({"z": "category"})).att == synth(panel).att
    with pytest.raises(PanelSCError, match="'z' holds text"):
        synth(panel.assign(z=panel["id"].map(NAMES)))


@pytest.mark.parametrize(
    ("form", "frequency", "first", "start"),
    [
        ("tq", "Q", 200, "tq(2011q3)"),
        ("tm", "M", 600, "ym(2010, 7)"),
        ("td", "D", 18263, "td(7jan2010)"),
    ],
)
def test_dates(panel, saved, form, frequency, first, start):
    expected = synth(panel)
    dates = pd.period_range("2010-01-01", periods=12, freq=frequency).to_timestamp()
    path = saved(panel.assign(t=dates[panel["t"] - 2000]), convert_dates={"t": form})
    command = f"synth y x z y({first + 1}) y(`=`t'-1'), trunit(5) trperiod(`t')"
    frame = pd.read_stata(path)
    for data, t in ((path, first + 6), (path, start), (frame, start)):
        assert_allclose(synth(data, command, macros={"t": t}).gaps, expected.gaps)
    with pytest.raises(PanelSCError, match=r"trperiod\(\) has .*convert_dates=False"):
        synth(frame, command, macros={"t": first + 6})
    cut = stata.sdid(f"sdid y id t d if t <= {start} + 2", frame)
    assert cut.att == pytest.approx(stata.sdid("sdid y id t d", panel[panel["t"] <= 2008]).att)


def test_years_name_yearly_dates_but_a_day_is_no_quarter(panel, saved):
    years = pd.to_datetime(panel["t"].astype(str))
    frame = pd.read_stata(saved(panel.assign(t=years), convert_dates={"t": "ty"}))
    assert_allclose(synth(frame).gaps, synth(panel).gaps)
    # Day 19724 is 1 January 2014, and reads as 1972's fourth quarter too.
    quarters = pd.date_range("1972-04-01", periods=9, freq="QS").append(
        pd.date_range("2013-10-01", periods=3, freq="QS")
    )
    with pytest.raises(PanelSCError, match="convert_dates=False"):
        synth(panel.assign(t=quarters[panel["t"] - 2000]), "synth y x, trunit(5) trperiod(19724)")


def test_holes_outside_every_window_are_no_fault(panel):
    command = f"{COMMAND} xperiod(2002/2005) mspeperiod(2002/2005) resultsperiod(2002/2009)"
    whole = synth(panel, command)
    for unit in (5, whole.weights.idxmax()):
        holes = (panel["id"] == unit) & panel["t"].isin([2000, 2010])
        for data in (
            panel[~holes],
            panel.assign(y=panel["y"].mask(holes), x=panel["x"].mask(holes)),
        ):
            assert_allclose(synth(data, command).gaps.loc[2002:], whole.gaps.loc[2002:])


def test_other_arguments(panel, tmp_path):
    panel["name"] = panel["id"].map(NAMES)
    before = panel.copy()
    assert list(synth(panel, labels="").unit_gaps) == [5]
    assert list(synth(panel, f"{COMMAND} unitnames(name)", labels="").unit_gaps) == ["Unit U"]
    assert np.isfinite(synth(panel, f"all{COMMAND} transform(x, normalize)").att)
    pd.testing.assert_frame_equal(panel, before)
    (tmp_path / "bad.dta").write_text("id,t")
    for name in ("bad.dta", "absent.dta"):
        with pytest.raises(PanelSCError, match=r"as a \.dta file"):
            synth(tmp_path / name)
    with pytest.raises(PanelSCError, match="tsset names name and t"):
        synth(panel, f"tsset name t\n{COMMAND}")


@pytest.mark.parametrize(
    ("condition", "dropped"),
    [
        ("k != .", {9}),
        ("k < .", {8, 9}),
        ("!mi(k)", {8, 9}),
        ("k <= .", {8}),
        ("k - 1 <= .", set()),
    ],
)
def test_extended_missing_values_are_above_the_plain_one(panel, saved, condition, dropped):
    path = saved(panel.assign(k=panel["id"].astype(float).replace({8: 777.0, 9: np.nan})))
    dot_a = struct.pack("<d", 2.0**1023 * (1 + 2**-12))
    path.write_bytes(path.read_bytes().replace(struct.pack("<d", 777), dot_a))
    res = stata.sdid(f"sdid y id t d if {condition}, vce(noinference) method(did)", path)
    assert set(range(5, 15)) - set(res.weights.index) == dropped


def test_a_date_function_of_another_frequency_is_refused_in_if(panel):
    months = pd.date_range("2000-01-01", periods=12, freq="MS")
    data = panel.assign(t=months[panel["t"] - 2000])
    with pytest.raises(PanelSCError, match="convert_dates=False"):
        stata.sdid("sdid y id t d if t >= tq(2000q2), vce(noinference)", data)
