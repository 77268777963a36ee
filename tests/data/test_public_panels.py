"""Real files, from read_csv to a summary and an event study, against cleaning by hand."""

import pytest

from panelsc import PanelSCWarning, SyntheticControl
from shared_data import needs_shared, shared_frame

pytestmark = needs_shared
build = SyntheticControl.from_formula


def check(model, by_hand, dropped):
    with pytest.warns(PanelSCWarning, match="left out some units"):
        res = model.fit("sdid")
    assert len(res.dropped) == dropped
    assert res.att == pytest.approx(by_hand.fit("sdid").att)
    assert "95% interval" in str(res.summary(max_placebos=19))
    assert res.plot("event_study", max_placebos=19).collections


def test_mpdta():
    data, formula = shared_frame("mpdta.csv"), "lemp ~ countyreal + year"
    clean = data[data["first.treat"] != 2004].eval("d = 0 < `first.treat` <= year")
    model = build(formula, data, cohort="first.treat", incomplete="drop")
    check(model, build(formula, clean, treatment="d"), 20)


def test_quota():
    data, formula = shared_frame("quota.csv"), "womparl ~ country + year | lngdp"
    model = build(formula, data, treatment="quota", incomplete="drop")
    check(model, build(formula, data.dropna(subset="lngdp"), treatment="quota"), 4)


def test_hh2019():
    data, formula = shared_frame("hh2019.csv"), "nat_rate_ord ~ bfs + year"
    clean = data[data.groupby("bfs")["indirect"].transform("sum") < 18]
    model = build(formula, data, treatment="indirect", incomplete="drop")
    check(model, build(formula, clean, treatment="indirect"), 285)


def test_worldbank():
    data, formula = shared_frame("worldbank_gdp.csv"), "log(Value) ~ `Country Name` + Year"
    years, spec = data.groupby("Country Name")["Year"], {"treated": "Spain", "t0": 2010}
    clean = data[years.transform("size") == data["Year"].nunique()]
    lost = years.ngroups - clean["Country Name"].nunique()
    check(build(formula, data, incomplete="drop", **spec), build(formula, clean, **spec), lost)
