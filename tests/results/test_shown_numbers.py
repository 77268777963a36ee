"""Numbers that reach users through labels, tables and averages, against values made by hand."""

import csv
import io

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy.stats import norm

from by_hand import did_gaps, one_unit_errors
from methods import quick_fit
from panels import T0, covariate_panel, factor_panel, long_model, wide_model
from panelsc import PanelSCWarning

WIDE = factor_panel(units=30, noise=0.5)
STARTS = {"u00": 2012, "u05": 2016, "u07": 2016}
PAIR = ["u00", "u04"]


def summary_rows(res, **options):
    rows = csv.reader(io.StringIO(res.summary(**options).as_csv()))
    return {row[0]: row[1:] for row in rows if row}


def test_exports_hold_the_limits_the_error_and_the_count():
    wide = WIDE.copy()
    wide.loc[2003, "u09"] = np.nan
    assert wide_model(wide).fit("ife", rank=0).to_statsmodels().nobs == 30 * 20 - 1
    res, (gaps, errors) = wide_model(WIDE).fit("did"), one_unit_errors(WIDE, T0)
    att, atts, view = gaps.loc[T0:].mean(), errors.loc[T0:].mean(), res.to_statsmodels()
    se, pvalue = np.sqrt(np.mean(atts**2)), (1 + np.sum(atts.abs() >= abs(att))) / 30
    row, sizes = res.__maketables_coef_table__.loc["ATT"], np.sort(np.abs(atts))
    assert_allclose(row[["b", "se", "t", "p"]], [att, se, att / se, pvalue])
    assert_allclose(row[["ci95l", "ci95u"]], [att - sizes[28], att + sizes[28]])
    assert_allclose(
        [view.params, view.bse, view.tvalues, view.pvalues], row[["b", "se", "t", "p"]].to_frame()
    )
    assert_allclose(view.conf_int(0.1).loc["ATT"], [att - sizes[26], att + sizes[26]])
    assert [res.__maketables_stat__(key) for key in ("N", "donors")] == [600, 29]


def test_exports_work_with_more_treated_units_than_donors():
    res = wide_model(WIDE, treated=list(WIDE)[:20]).fit("did")
    assert res.to_statsmodels().bse["ATT"] == res.conf_int().se > 0


def test_resampled_errors_by_period_match_the_two_sample_formula():
    treated = list(WIDE)[:12]
    changes = WIDE.loc[T0:] - WIDE.loc[: T0 - 1].mean()
    groups, res = (
        (changes[treated], changes.drop(columns=treated)),
        wide_model(WIDE, treated=treated).fit("did"),
    )
    jackknife = np.sqrt(29 / 30 * sum(one.var(axis=1) / (one.shape[1] - 1) for one in groups))
    table = res.conf_int(0.1, "jackknife").table
    assert_allclose(table["se"], jackknife)
    assert_allclose(table["upper"], res.gaps.loc[T0:] + norm.ppf(0.95) * jackknife)
    assert_allclose(table["pvalue"], 2 * norm.sf(res.gaps.loc[T0:].abs() / jackknife))
    bootstrap = np.sqrt(sum(one.var(axis=1, ddof=0) / one.shape[1] for one in groups))
    assert_allclose(res.conf_int(0.1, "bootstrap", draws=2000).table["se"], bootstrap, rtol=0.07)


def test_staggered_jackknife_lines_up_event_times():
    def by_event_time(unit):
        starts = {name: t0 for name, t0 in STARTS.items() if name != unit}
        gaps = did_gaps(WIDE.drop(columns=unit), starts)
        return np.mean([gaps.loc[t0 : t0 + 3, name] for name, t0 in starts.items()], axis=0)

    errors = (
        wide_model(WIDE, treated=STARTS, t0=None).fit("did").conf_int(0.1, "jackknife").table["se"]
    )
    assert_allclose(
        errors[:4], np.sqrt(29) * np.std([by_event_time(unit) for unit in WIDE], axis=0)
    )
    assert errors[4:].isna().all()


def alone(method, **options):
    return {
        unit: wide_model(WIDE, treated=unit, t0=t0, exclude=set(STARTS) - {unit}).fit(
            method, **options
        )
        for unit, t0 in STARTS.items()
    }


def by_event_time(paths):
    return pd.concat([path.reset_index(drop=True) for path in paths], axis=1)


def test_bounds_of_several_units_are_the_mean_of_each_ones():
    bounds = wide_model(WIDE, treated=STARTS, t0=None).fit().worst_case_bounds(radius=9)
    parts = [res.worst_case_bounds(radius=9) for res in alone("classic").values()]
    for column in ("lower", "upper", "effect_lower", "effect_upper"):
        assert_allclose(
            bounds.table[column], by_event_time(one.table[column] for one in parts).mean(axis=1)
        )
    assert_allclose(bounds.att, np.average([one.att for one in parts], axis=0, weights=[8, 4, 4]))


def test_normal_posteriors_of_several_units_add_as_independent():
    found = wide_model(WIDE, treated=STARTS, t0=None).fit("bayesian_robust").posterior(0.1)
    parts = [res.posterior(0.1) for res in alone("bayesian_robust").values()]
    sds = by_event_time(one.table["sd"] for one in parts)
    spread = np.sqrt((sds**2).sum(axis=1)) / sds.count(axis=1)
    means = by_event_time(one.table["mean"] for one in parts).mean(axis=1)
    assert_allclose(found.table["sd"], spread)
    assert_allclose(found.table["upper"], means + norm.ppf(0.95) * spread)
    shares = np.array([0.5, 0.25, 0.25])
    assert found.att_sd == pytest.approx(np.linalg.norm(shares * [one.att_sd for one in parts]))


def test_draws_of_several_units_are_independent_and_centred():
    res = quick_fit(wide_model(WIDE.iloc[:, :9], treated=PAIR), "horseshoe", 1500)
    models = (wide_model(WIDE.iloc[:, :9], treated=a, exclude=b) for a, b in (PAIR, PAIR[::-1]))
    parts = [quick_fit(model, "horseshoe", 1500).posterior().draws for model in models]
    found = res.posterior(0.2)
    assert_allclose(found.draws.mean(), sum(one.mean() for one in parts) / 2)
    assert_allclose(found.draws.std(), np.sqrt(sum(one.var() for one in parts)) / 2, rtol=0.07)
    assert_allclose(found.table[["lower", "upper"]].T, found.draws.quantile([0.1, 0.9]))
    assert_allclose(found.att_draws, WIDE.loc[T0:, PAIR].mean(axis=None) - found.draws.mean(axis=1))


def test_conformal_takes_the_mean_covariates_of_several_units():
    data = covariate_panel(noise=0.3)
    mean = data[data["unit"].isin(PAIR)].groupby("year", as_index=False)[["y", "x"]].mean()
    pooled = pd.concat([data[~data["unit"].isin(PAIR)], mean.assign(unit="u00")])
    several = long_model(data, "y ~ unit + year | x", treated=PAIR).fit("did")
    one = long_model(pooled, "y ~ unit + year | x").fit("did")
    tables = (res.conf_int(0.2, "conformal").table.drop(columns="effect") for res in (several, one))
    assert_allclose(*tables, atol=1e-6)


def test_summary_has_each_cohorts_effect():
    rows = summary_rows(wide_model(WIDE, treated=STARTS, t0=None).fit("did"), placebo=False)
    gaps = did_gaps(WIDE, STARTS)
    assert_allclose(np.array(rows["2012"], float), [1, 8, gaps.loc[2012:, "u00"].mean()], 1e-5)
    late = gaps.loc[2016:, ["u05", "u07"]].mean(axis=None)
    assert_allclose(np.array(rows["2016"], float), [2, 8, late], 1e-5)


def test_staggered_validation_backdates_every_unit_alike():
    errors = []
    for shift, length in [(6, 2), (4, 2), (2, 1), (1, 1)]:
        starts = {unit: t0 - shift for unit, t0 in STARTS.items()}
        gaps = did_gaps(WIDE, starts)
        path = np.mean([gaps.loc[t0:, unit][:length] for unit, t0 in starts.items()], axis=0)
        errors.append(np.sqrt(np.mean(path**2)))
    table = wide_model(WIDE, treated=STARTS, t0=None).validate("did", max_placebos=2).table
    assert table.loc["did", "backdated_rmse"] == pytest.approx(np.mean(errors))


def test_covariates_stay_in_step_after_an_empty_period():
    data = covariate_panel()
    kept = data[data["year"] != 2004]
    slope = smf.ols("y ~ x + C(unit) + C(year)", kept[kept["d"] == 0]).fit().params["x"]
    with pytest.warns(PanelSCWarning, match="No unit has a value"):
        res = long_model(data.assign(y=kept["y"]), "y ~ unit + year | x").fit("did")
    assert res.details["coefficients"]["x"] == pytest.approx(slope)
    assert float(summary_rows(res, placebo=False)["x"][0]) == pytest.approx(slope, rel=1e-5)


def test_time_weights_keep_their_labels_under_fit_periods():
    kept = [2001, 2002, 2006, 2007, 2011, 2013]
    found = wide_model(WIDE, fit_periods=kept).fit("sdid").time_weights
    expected = wide_model(WIDE.loc[[*kept, *range(T0, 2020)]]).fit("sdid").time_weights
    assert_allclose(found, expected.reindex(range(2000, T0), fill_value=0), atol=1e-10)


def test_details_keep_their_labels_under_fit_periods():
    found = wide_model(WIDE, fit_periods=range(2003, T0)).fit("tasc").details["offset"]
    assert_allclose(found, WIDE.drop(columns="u00").mean(axis=1).where(WIDE.index >= 2003))
