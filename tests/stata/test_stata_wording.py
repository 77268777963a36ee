"""Errors, warnings and notes name what was typed, and advise only what the call takes."""

import re

import pytest
from numpy.testing import assert_allclose

from panelsc import PanelSCError, PanelSCWarning, stata

SYNTH = "synth y x y(2001/2002), trunit(5) trperiod(2006)"
PYTHON = re.compile(
    r"fit_periods|formula|'classic'|method that can|\bt0\b|\b(?:exclude|incomplete|horizon|donors"
    r"|treated|treatment|cohort|controls|cluster|weights|v|index|lookback|bias_correction)="
)


def run(command, data):
    if command.startswith("sdid"):
        return stata.sdid(command, data)
    return stata.synth(command, data, unit="id", time="t")


@pytest.mark.parametrize(
    ("command", "rows", "message"),
    [
        (SYNTH, "not (id == 7 and t == 2003)", r"synth needs every cell.*from counit\(\)\.$"),
        (SYNTH, "not (id == 5 and t == 2003)", r"out of mspeperiod\(\)"),
        (SYNTH, "not (id == 7 and t == 2010)", r"with resultsperiod\(\)"),
        (SYNTH, "not (id == 7 and 2001 <= t <= 2002)", r"predictor y\(2001/2002\) is missing"),
        (SYNTH, "id != 5", r"trunit\(\): 5 is not a unit"),
        (SYNTH, "id == 5", "No donors are left"),
        (SYNTH, "t != 2006 and t < 2007", r"trperiod\(\): 2006 is not a period"),
        (f"{SYNTH} counit(4/7)", "t > 0", r"counit\(\) lists the treated unit"),
        (f"{SYNTH} counit(6 99)", "t > 0", r"counit\(\): 99"),
        (f"{SYNTH} mspeperiod(1990)", "t > 0", r"mspeperiod\(\): 1990"),
        (f"{SYNTH} xperiod(1990)", "t > 0", r"xperiod\(\): 1990"),
        (SYNTH.replace(" x ", " y(2001) y(2002) "), "t > 0", "collinear.*add nested"),
        (f"{SYNTH} customV(1)", "t > 0", r"customV\(\) needs one weight"),
        (f"{SYNTH} customV(-1 1)", "t > 0", r"Each weight in customV\(\)"),
        (f"all{SYNTH} bcorrect(merge) counit(6 7)", "t > 0", r"bcorrect\(\) needs more"),
        ("synth_runner y x, d(d)", "not (id == 7 and t == 2010)", r"with max_lead\(\)"),
        ("synth_runner y x, d(d)", "id < 5", "never treated"),
        ("synth_runner y x, d(pair)", "t > 0", "must be 0 or 1"),
        ("synth_runner y x, d(d) counit(4/9)", "t > 0", r"is in counit\(\)"),
        ("sdid y id t d", "not (id == 7 and t == 2010)", r"sdid needs every cell.*with if\.$"),
        ("sdid y id t ever", "t > 0", "from the first period"),
        ("sdid y id t d, cluster(t)", "t > 0", r"cluster\(\) needs one t"),
        ("sdid y id t d, cluster(first)", "t > 0", r"cluster\(\) gives no first"),
        ("sdid y d t id", "t > 0", "where the unit belongs"),
        ("sdid y t id d", "t > 0", "swapped|from the first period"),
    ],
)
def test_errors(panel, command, rows, message):
    with pytest.raises(PanelSCError, match=message) as caught:
        run(command, panel.query(rows))
    assert not PYTHON.search(str(caught.value))


def test_an_index_with_no_base_is_refused_in_the_commands_words(panel):
    panel.loc[(panel["id"] == 7) & (panel["t"] == 2005), "y"] = 0
    with pytest.raises(PanelSCError, match="trends") as caught:
        run("synth_runner y x z, trunit(5) trperiod(2006) trends", panel)
    assert not PYTHON.search(str(caught.value))
    assert caught.value.units == [7]


def test_notes_and_warnings(panel):
    res = run(f"{SYNTH} mspeperiod(2001/2005)", panel.query("not (id == 7 and t == 2000)"))
    assert "outside mspeperiod()" in res.diagnostics["gaps_unknown"]
    assert not PYTHON.search(" ".join([*res.diagnostics.values(), str(res.summary(False))]))
    with pytest.warns(PanelSCWarning, match=r"^mspeperiod\(\) lists periods.*between them\.$"):
        run(f"{SYNTH} mspeperiod(2000 2005)", panel)
    command = "synth_runner y x y(2001), d(d) mspeperiod(2000/2003)"
    with pytest.warns(PanelSCWarning, match=r"d\(\) does not tell.*the start\.$"):
        run(command, panel.query("not (id == 1 and t == 2005)"))


@pytest.mark.parametrize("late", ["y(2003), mspeperiod(2001/2006)", "y(2006),"])
def test_the_command_for_tainted_weights_keeps_every_window(panel, late):
    with pytest.raises(PanelSCError, match="tainted") as caught:
        run(f"synth y x {late} trunit(5) trperiod(2006) counit(6/14) customV(1 2) fig", panel)
    res = run(str(caught.value).split("Stata's weights: ")[1], panel)
    own = panel[panel["id"] == 5].set_index("t")
    year, fitted = (2003, range(2001, 2007)) if "mspe" in late else (2006, range(2000, 2006))
    assert_allclose(res.balance["treated"], [own["x"].loc[:2005].mean(), own["y"][year]])
    assert res.loss_v == pytest.approx((res.gaps[fitted] ** 2).mean())
    assert (list(res.weights.index), list(res.v.round(3))) == ([*range(6, 15)], [0.333, 0.667])
