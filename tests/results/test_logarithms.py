"""A percent is of the outcome before logs, says that it assumes levels, or is not shown."""

import math
import re
from math import log as scalar_log  # noqa: F401 - a formula reads it.

import numpy as np
import pytest
from numpy import log as ln  # noqa: F401
from numpy.testing import assert_allclose

from panels import T0, covariate_panel, factor_panel, wide_model
from panelsc import PanelSCError, PanelSCWarning, SyntheticControl

DATA, SCALE = covariate_panel(slope=0, noise=0.1).assign(pop=lambda data: 1.0 + data["id"]), 100
DATA["y"] *= 1 + 0.2 * DATA["d"]


def points(values):
    return 100 * np.log(values)


def standardised(values):
    return (np.log(values) - np.log(values).mean()) / np.log(values).std()


def fit(outcome, data=DATA, **spec):
    formula = f"{outcome} ~ unit + year"
    return SyntheticControl.from_formula(formula, data, treated="u00", t0=T0, **spec).fit("did")


def row(res):
    found = re.search(r"Percent effect +(\S+) +(.*)", str(res.summary(placebo=False)))
    return found and (float(found[1]), found[2])


LOGGED = fit("log(y)")
EXPECTED = 100 * np.expm1([LOGGED.att, *LOGGED.conf_int().att])


@pytest.mark.parametrize(
    "outcome",
    [
        "I(100 * log(y))",
        "I(np.log10(y) * SCALE + 3)",
        "I(log2(y) / 7)",
        "I(-log(y))",
        "I(2 - log(y) / log(10))",
        "ln(y)",
        "y.map(scalar_log)",
        "np.log(y / (pop + 1))",
        "points(y)",
        "I(log(y) - log(pop))",
        "I(100 * (log(y / pop) - 1))",
    ],
)
def test_a_scaled_or_shifted_logarithm_gives_the_right_percent(outcome):
    res = fit(outcome)
    assert row(res) == (pytest.approx(EXPECTED[0], abs=0.01), "change in the unlogged outcome")
    limits = res.impact().table.loc["percent"]
    assert limits["lower"] < EXPECTED[0] < limits["upper"]
    if "pop" not in outcome:
        assert_allclose(limits, EXPECTED)


@pytest.mark.parametrize(
    "outcome",
    [
        "log1p(y)",
        "log(y + 1)",
        "I(100 * log(1 + y))",
        "np.arcsinh(y)",
        "I(log(y) ** 2)",
        "I(log(y) * pop)",
        "I(log(y) + pop)",
        "log(log(y))",
        "y.apply(lambda one: np.log(one + 1))",
        "log(y.clip(12))",
        "log(y.sub(2))",
        "standardised(y)",
    ],
)
def test_any_other_use_of_a_logarithm_gives_none(outcome):
    res = fit(outcome)
    assert row(res) is None
    assert res.impact().table.loc["percent"].isna().all()


@pytest.mark.parametrize("outcome", ["log10(10 ** 9 * y + 1)", "I(100 * log1p(10 ** 9 * y))"])
def test_logged_keeps_the_base_and_scale_of_a_shifted_logarithm(outcome):
    for res in (fit(outcome, logged=True), fit(outcome, logged={outcome.replace(" ", ""): True})):
        assert_allclose(res.impact().table.loc["percent"], EXPECTED, 1e-6)
    assert "give logged=True" in fit(outcome).impact().notes[1]


def test_log_odds_give_the_percent_of_the_odds():
    res = fit("log(p / (1 - p))", DATA.assign(p=DATA["y"] / (1 + DATA["y"])))
    assert_allclose(res.impact().table.loc["percent"], EXPECTED)


def test_a_function_is_judged_by_what_it_does():
    def log(values):
        return 2 * values

    res = SyntheticControl.from_formula("log(y) ~ unit + year", DATA, treated="u00", t0=T0).fit(
        "did"
    )
    assert res.impact(logged=False).table.equals(fit("I(2 * y)").impact().table)
    with pytest.warns(PanelSCWarning, match="in levels"):  # Its name raises a doubt.
        assert not res.impact().logged


def test_an_outcome_is_said_to_be_taken_as_levels():
    res = fit("y")
    expected = 100 * res.att / res.counterfactual.loc[T0:].mean()
    assert row(res) == (pytest.approx(expected, abs=0.01), "assumes levels; see logged=")
    assert "in levels" in res.impact().notes[0]


@pytest.mark.parametrize(
    "name", ["lemp", "lwage", "lnGDP", "logincome", "real_log_wage", "gdpLog", "l_y"]
)
def test_a_name_raises_a_doubt_that_logged_settles(name):
    data = DATA.assign(**{name: np.log(DATA["y"])})
    res = fit(name, data)
    assert row(res) is None and "may be a logarithm" in " ".join(str(res.summary(False)).split())
    with pytest.warns(PanelSCWarning, match="logged=True"):
        as_levels = res.impact().table.loc["percent", "estimate"]
    assert row(fit(name, data, logged=False)) == (
        pytest.approx(as_levels, abs=0.01),
        "ATT over the counterfactual",
    )
    said = fit(name, data, logged=True)
    assert_allclose(said.impact().table.loc["percent"], EXPECTED)
    assert row(said) == row(LOGGED)
    assert said.impact(logged=False).table.loc["percent", "estimate"] == as_levels


@pytest.mark.parametrize(
    "name",
    ["loans", "logins", "life_expectancy", "labor", "backlog", "lfpr", "gdp_mln", "no2_ug_l"],
)
def test_other_names_raise_none(name):
    assert row(fit(name, DATA.assign(**{name: DATA["y"]}))) == row(fit("y"))


def test_logged_reaches_wide_frames_several_outcomes_and_derived_studies():
    res = wide_model(np.log(factor_panel()), logged=True).fit("did")
    for one in (res, res.placebo_in_time(2010), res.robustness(methods=["sdid"]).rivals["sdid"]):
        assert one.impact().table.loc["percent", "estimate"] == pytest.approx(
            100 * math.expm1(one.att)
        )
    data, spec = DATA.assign(z=np.log(DATA["y"])), {"treated": "u00", "t0": T0}
    joint = SyntheticControl.from_formula(
        "y + z ~ unit + year", data, logged={"z": True}, **spec
    ).fit()
    assert [one.impact().logged for one in joint.values()] == [False, True]
    with pytest.raises(PanelSCError, match="logged= names 'w'"):
        fit("y", logged={"w": True})
