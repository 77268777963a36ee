"""Messy and degenerate panels, under every registered method."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from methods import quick_fit
from panels import T0, factor_panel, long_model, to_long, wide_model
from panelsc import PanelSCError
from panelsc.estimators import REGISTRY

pytestmark = pytest.mark.parametrize("method", REGISTRY)
WIDE = factor_panel(units=7)


def test_messy_frame_gives_the_clean_answer(method):
    clean = to_long(WIDE)
    messy = pd.DataFrame(
        {
            "the unit": pd.Categorical("É " + clean["unit"], ["none", *"É " + WIDE.columns[::-1]]),
            "class": pd.PeriodIndex(clean["year"].astype(str), freq="Y").strftime("Apr %Y"),
            "mean": clean["y"].map(repr),
            "unused": np.nan,
        }
    )
    messy = messy.sample(frac=1, random_state=0).reindex([*range(len(clean))[::-1], 998, 999])
    model = long_model(messy, "mean ~ `the unit` + `class`", treated="É u00", t0="2016m4")
    assert_array_equal(
        quick_fit(model, method, 20).gaps, quick_fit(wide_model(WIDE), method, 20).gaps
    )


DEGENERATE = {
    "duplicated donors": (WIDE.assign(twin=WIDE["u01"], triplet=WIDE["u01"]), {}),
    "more donors than periods": (factor_panel(units=30).loc[2012:], {}),
    "outside the range": (WIDE.assign(u00=WIDE["u00"] + 100), {}),
    "copy of a donor": (WIDE.assign(u00=WIDE["u01"]), {}),
    "no noise": (factor_panel(units=7, noise=0), {}),
    "constant donor": (WIDE.assign(u01=3.0), {}),
    "constant treated unit": (WIDE.assign(u00=0.0), {}),
    "identical donors": (WIDE.assign(**dict.fromkeys(WIDE.columns[1:], WIDE["u01"])), {}),
    "zeros before treatment": (WIDE.mul(WIDE.index >= T0, axis=0), {}),
    "all zeros": (WIDE * 0, {}),
    "one fit period": (WIDE, {"fit_periods": [2015]}),
    "one pre-period": (WIDE, {"t0": 2001}),
    "two pre-periods": (WIDE, {"t0": 2002}),
    "three pre-periods": (WIDE, {"t0": 2003}),
    "one donor": (WIDE, {"donors": ["u01"]}),
    "two donors": (WIDE, {"donors": ["u01", "u02"]}),
    "one post-period": (WIDE, {"t0": 2019}),
    "gappy fit periods": (WIDE, {"fit_periods": [2001, 2005, 2006, 2011, 2014]}),
}
# The cases that a method may refuse, if it names the cause.
REFUSALS = {
    "one fit period": "at least . pre-periods",
    "one pre-period": "at least . pre-periods",
    "two pre-periods": "at least 3 pre-periods",
    "one donor": "donor",
    "two donors": "three donors",
    "all zeros": "vary",
}


@pytest.mark.parametrize("case", DEGENERATE)
def test_degenerate_panel_gives_a_full_report_or_a_named_cause(method, case):
    wide, spec = DEGENERATE[case]
    try:
        res = quick_fit(wide_model(wide, **spec), method, 20)
    except PanelSCError as error:
        assert case in REFUSALS, error
        assert pd.Series([str(error)]).str.contains(REFUSALS[case]).all(), error
        return
    assert np.isfinite([res.att, res.pre_rmspe, *res.counterfactual]).all()
    assert "nan" not in str(res.summary(placebo=method not in ("bmc", "horseshoe", "mcnnm")))
