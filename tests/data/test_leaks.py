"""Covariates that give away the outcome or the treatment are refused, under every method."""

import numpy as np
import pytest

from methods import quick_fit
from panels import covariate_panel, long_model
from panelsc import PanelSCError, PanelSCWarning
from panelsc.fitting.registry import methods_with

DATA = covariate_panel(slope=0.3).eval("y = y + 2 * d")
DATA["pop"] = np.exp(np.random.default_rng(1).normal(size=len(DATA)))
DATA = DATA.assign(
    total=DATA["y"] * DATA["pop"],
    rest=DATA["y"] - DATA["x"],
    stata=DATA["y"].astype("float32"),
    cube=(DATA["y"] - 10) ** 3,
    within=DATA["y"] - DATA.groupby("unit")["y"].transform("mean"),
    lag=DATA.groupby("unit")["y"].shift().fillna(DATA["y"]),
    lead=DATA.groupby("unit")["y"].shift(-2),
    dose=DATA["d"] * DATA["pop"],
)
every_method = pytest.mark.parametrize("method", methods_with("covariates"))


@every_method
@pytest.mark.parametrize(
    ("outcome", "terms", "named"),
    [
        ("log(total / pop)", "log(total) + x + log(pop)", r"log\(total\) and log\(pop\)"),
        ("y", "x + total + pop", "total and pop"),
        ("y", "x + pop + rest", "x and rest"),
        *(("y", f"x + {name}", name) for name in ("stata", "cube", "within", "lag")),
    ],
)
def test_covariates_that_rebuild_the_outcome(method, outcome, terms, named):
    with pytest.raises(PanelSCError, match=f"takes {named} as.*would reveal the effect"):
        quick_fit(long_model(DATA, f"{outcome} ~ unit + year | {terms}"), method)


@every_method
@pytest.mark.parametrize(
    ("terms", "named"),
    [
        ("x + d", "d"),
        ("dose", "dose"),
        ("I(1 - d)", r"I\(1 - d\)"),
        ("I(d + id + year)", r"I\(d \+ id \+ year\)"),
        ("x + pop + I(x + d)", r"x and I\(x \+ d\)"),
    ],
)
def test_covariates_that_are_the_treatment(method, terms, named):
    with pytest.raises(PanelSCError, match=f"takes {named} as.*the treatment itself"):
        quick_fit(long_model(DATA, f"y ~ unit + year | {terms}"), method)


def test_near_misses_are_fitted_with_a_warning():
    with pytest.warns(PanelSCWarning, match="standard deviations from its untreated values"):
        long_model(DATA, "y ~ unit + year | I(d + x / 100)").fit("did")
    with pytest.warns(PanelSCWarning, match="leave only"):
        long_model(DATA.assign(near=DATA["y"] + DATA["pop"] / 5e3), "y ~ unit + year | near").fit(
            "did"
        )


def test_a_denominator_is_an_honest_covariate():
    res = long_model(DATA, "I(total / pop) ~ unit + year | x + pop").fit("ife")
    assert res.att == pytest.approx(2, abs=0.3)


@pytest.mark.parametrize("method", methods_with("predictors"))
def test_a_lead_of_the_outcome_must_stop_short_of_treatment(method):
    with pytest.raises(PanelSCError, match="later period's y"):
        long_model(DATA, "y ~ unit + year | x + at(lead, 2014)").fit(method)
    led = long_model(DATA, "y ~ unit + year | x + at(lead, 2013)").fit(method)
    assert led.att == long_model(DATA, "y ~ unit + year | x + at(y, 2015)").fit(method).att
