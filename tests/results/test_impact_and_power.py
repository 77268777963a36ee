"""How large the effect is, and how large a one could have been found."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import nct
from scipy.stats import t as student

from by_hand import did_gaps, one_unit_errors
from panels import T0, factor_panel, long_model, to_long, wide_model
from panelsc import PanelSCError, PanelSCWarning, SyntheticControl
from shared_data import needs_shared, shared_frame

WIDE = factor_panel(units=30, noise=0.5)


def test_prop99(prop99):
    assert_allclose(prop99.impact().table["estimate"], [-19.5136, -234.164, -24.434], atol=5e-4)
    assert tuple(prop99.impact().table.iloc[0, 1:]) == prop99.conf_int().att


@needs_shared
def test_geolifts_walkthrough():
    spec = {"treated": ["chicago", "portland"], "t0": "2021-04-01", "pool": True}
    model = SyntheticControl.from_formula(
        "Y ~ location + date", shared_frame("geolift_test.csv"), **spec
    )
    found = model.fit("demeaned").impact(max_placebos=19).table["estimate"]
    assert [round(found["mean"], 3), round(found["total"]), round(found["percent"], 1)] == [
        155.556,
        4667,
        5.4,
    ]


def test_a_window_and_its_running_total_by_hand():
    gaps, errors = one_unit_errors(WIDE, T0)

    def mean(last):
        half = np.sort(errors.loc[2017:last].mean().abs())[26]
        return gaps.loc[2017:last].mean() + np.array([0, -half, half])

    found = wide_model(WIDE).fit("did").impact(2017, "2019", 0.1)
    percents = 100 * mean(2019) / (WIDE.loc[2017:, "u00"].mean() - mean(2019))
    assert_allclose(found.table, [mean(2019), 3 * mean(2019), percents])
    assert_allclose(found.cumulative, [mean(2017), 2 * mean(2018), 3 * mean(2019)])
    ax = found.plot()
    assert_allclose(ax.lines[-1].get_xydata(), found.cumulative["estimate"].reset_index())
    assert ax.collections[0].get_paths()[0].vertices[:, 1].max() == pytest.approx(
        found.cumulative["upper"].max()
    )


def test_staggered_windows_are_event_times_or_periods():
    starts = {"u00": 2012, "u05": T0}
    res, gaps = wide_model(WIDE, treated=starts, t0=None).fit("did"), did_gaps(WIDE, starts)

    def total(*window):
        return res.impact(*window, max_placebos=19).table.loc["total", "estimate"]

    assert total(1, 2) == pytest.approx(
        gaps.loc[2013:2014, "u00"].sum() + gaps.loc[2017:2018, "u05"].sum()
    )
    assert total(2015, T0) == pytest.approx(gaps.loc[2015:T0, "u00"].sum() + gaps.loc[T0, "u05"])
    assert res.plot("cumulative", max_placebos=19).lines[-1].get_ydata()[-1] == pytest.approx(
        12 * res.att
    )


@pytest.mark.parametrize("outcome", ["log(y)", "np.log10(y)", "I(log2(y))", "ln_y"])
def test_a_logged_outcomes_percent_is_that_of_its_level(outcome):
    data = to_long(np.exp(factor_panel(noise=1e-4) / 10))
    data.loc[T0 - 2000 : 19, "y"] *= 1.5
    res = long_model(data.eval("ln_y = log(y)"), f"{outcome} ~ unit + year").fit()
    found = res.impact(logged=True if outcome == "ln_y" else None)
    base = 10 if "10" in outcome else 2 if "2" in outcome else np.e
    assert found.table.loc["percent", "estimate"] == pytest.approx(50, abs=0.01)
    assert_allclose(found.table.loc["percent"], 100 * (base ** found.table.loc["mean"] - 1))
    assert "is a logarithm" in repr(found)
    assert ("Percent effect" in str(res.summary())) == (outcome != "ln_y")
    if outcome == "ln_y":
        with pytest.warns(PanelSCWarning, match="logged=True"):
            res.impact()


def test_a_percent_needs_a_positive_counterfactual():
    res = wide_model(WIDE - 30).fit()
    assert res.impact().table.loc["percent"].isna().all()
    assert "no meaning" in res.impact().notes[0]
    assert "Percent" not in str(res.summary())
    small = wide_model(WIDE - WIDE.loc[T0:, "u00"].mean() + 0.1).fit("did")
    assert small.impact().table.loc["percent", "upper"] == np.inf


@pytest.mark.parametrize(
    ("window", "message"),
    [
        ((2010, None), "before treatment"),
        ((2018, 2017), "No treated outcome"),
        ((None, 2030), "not a period"),
    ],
)
def test_bad_windows(window, message):
    with pytest.raises(PanelSCError, match=message):
        wide_model(WIDE).fit("did").impact(*window)


def test_power_by_ranks():
    errors = one_unit_errors(WIDE, T0)[1].loc[T0:].mean().to_numpy()
    half, found = np.sort(np.abs(errors))[26], wide_model(WIDE).fit("did").power(0.1, 0.75)

    def power(effect):
        return np.mean(np.abs(effect + errors) > half * (1 + 1e-9))

    assert_allclose(found.table["power"], found.table["effect"].map(power), atol=0.04)
    assert min(power(found.mde * 1.0001), power(-found.mde * 1.0001)) >= 0.75
    assert min(power(found.mde * 0.9999), power(-found.mde * 0.9999)) < 0.75
    assert_allclose(found.plot().lines[2].get_xdata(), [-found.mde, found.mde])


def test_power_with_few_donors_is_the_noncentral_ts():
    res = wide_model(WIDE.iloc[:, :11]).fit("did")
    found, limit = res.power(), student.ppf(0.975, 5)
    shifts = found.table["effect"].abs() / res.conf_int().se
    assert_allclose(found.table["power"], nct.sf(limit, 5, shifts) + nct.sf(limit, 5, -shifts))
    assert_allclose(found.table["power"][[5, 10, 15]], [0.8, 0.05, 0.8])
