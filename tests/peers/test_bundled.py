"""Recorded numbers that need only the bundled data, and the new options against closed forms.

The recordings are of augsynth 0.2.0, synthdid 0.0.9, gsynth 1.2.1 and fect 2.4.1.
"""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.optimize import minimize

from methods import quick_fit
from panels import T0, covariate_panel, factor_panel, long_model, prop99_model, wide_model
from panelsc import PanelSCError, PanelSCWarning, SyntheticControl, datasets
from panelsc.estimators import REGISTRY

INF = np.inf


def castle(terms="", only_2007=False, **spec):
    data = datasets.castle()
    first = data["year"].where(data["post"] == 1).groupby(data["sid"]).transform("min")
    data = data[first.fillna(2007) == 2007] if only_2007 else data
    return SyntheticControl.from_formula(
        f"l_homicide ~ sid + year{terms}", data, treatment="post", **spec
    )


@pytest.mark.parametrize(
    ("method", "options", "att"),
    [
        ("augmented", {"penalty": INF}, -19.51365),
        ("augmented", {"penalty": INF, "fixed_effects": True}, -11.10903),
        ("augmented", {"fixed_effects": True}, -14.89186),
        ("augmented", {"one_se": False}, -12.37459),
        ("ife", {"effects": "unit", "min_gain": 0.001}, -3.616379),
        ("ife", {"effects": "time", "min_gain": 0.001}, -4.67203),
        ("ife", {"effects": "none", "min_gain": 0.001}, -11.5894),
        ("ife", {"rank": 2, "learn_from": "all"}, -0.1821393),
        ("ife", {"rank": 0, "learn_from": "all"}, -27.34911),
    ],
)
def test_prop99(method, options, att):
    assert prop99_model().fit(method, **options).att == pytest.approx(att, abs=1e-4)


def test_prop99_rank_rule_and_inference():
    kansas = prop99_model(treated="Kansas")
    assert [kansas.fit("ife", min_gain=gain).tuning["rank"] for gain in (0.001, 0.01)] == [4, 1]
    res = prop99_model().fit("augmented")
    for method, ends in {
        "jackknife_plus": [-11.6857797, -1.9954945],
        "jackknife_plus_conservative": [-11.2743764, -2.6753891],
    }.items():
        assert_allclose(
            res.conf_int(method=method).table.loc[1989, ["lower", "upper"]], ends, atol=1e-3
        )
    assert res.conformal_test(permutations="random", draws=20_000).pvalue == pytest.approx(
        0.095, abs=0.01
    )


def test_castles_2007_cohort():
    pooled, terms = castle(only_2007=True, pool=True), " | l_income + unemployrt"
    assert pooled.fit().att == pytest.approx(0.05570246, abs=1e-5)
    assert pooled.fit("augmented").att == pytest.approx(0.05526915, abs=1e-5)
    for method, error in {"sdid": 0.04048338, "did": 0.08008835}.items():
        assert pooled.fit(method).conf_int(method="jackknife_fixed").se == pytest.approx(
            error, rel=1e-4
        )
    # R stops at 0.0167. These are the optimum's, from a separate implementation.
    joint = castle(terms, only_2007=True).fit("sdid", covariates="joint")
    assert_allclose(
        [joint.att, *joint.details["coefficients"]], [0.013609, 0.241738, -0.026146], atol=2e-6
    )
    assert castle(terms, only_2007=True).fit("did", covariates="joint").att == pytest.approx(
        0.0603, abs=1e-3
    )


def test_castle_staggered():
    terms = " | l_income + unemployrt"
    for rule, att in {"projected": 0.05849842, "projected_all": 0.05155294}.items():
        assert castle(terms).fit("sdid", covariates=rule).att == pytest.approx(att, rel=0.0027)
    assert castle(terms).fit("ife", rank=0, learn_from="all").att == pytest.approx(0.06829917)
    res = castle().fit("multisynth")
    assert_allclose(
        [res.tuning["nu"], *res.details.values()], [0.4787862, 0.003716315, 0.1104343], 1e-6
    )
    assert "not_unique" in res.diagnostics
    assert castle().fit("multisynth", nu=0.5, penalty=0.01).att == pytest.approx(
        0.1129393, abs=1e-6
    )
    assert castle().fit("multisynth", fixed_effects=False).att == pytest.approx(
        0.06584029, abs=1e-6
    )
    res = castle(" | l_income + poverty").fit("multisynth")
    assert res.att == pytest.approx(0.1046568, abs=1e-6)
    assert "treated ones" in res.diagnostics["scale_reads_treated"]


def test_multisynth_averages_units_and_can_keep_treated_outcomes_out():
    res = castle(horizon=3).fit("multisynth", penalty=0.01)
    assert res.att == pytest.approx(res.effects("unit")["att"].mean())
    assert res.att != pytest.approx(
        np.average(res.effects("unit")["att"], weights=res.effects("unit")["cells"])
    )
    data = covariate_panel(slope=0.1)
    fits = [
        long_model(one, "y ~ unit + year | x", treated={"u00": T0, "u01": 2018}, t0=None).fit(
            "multisynth", predictor_scale="untreated"
        )
        for one in (data, data.eval("y = y + 50 * d"))
    ]
    assert_allclose(fits[0].counterfactual, fits[1].counterfactual)


@pytest.mark.parametrize("nu", [0.3, 1])
def test_multisynth_equals_a_general_solver(nu):
    wide, units = factor_panel(units=7, noise=0.5), ["u00", "u01"]
    before = wide.loc[: T0 - 1] - wide.loc[: T0 - 1].mean()
    donors, targets = before.drop(columns=units).to_numpy(), before[units].to_numpy()

    def losses(weights):
        gaps = targets - donors @ np.reshape(weights, (5, 2))
        return np.array([np.mean(gaps.mean(axis=1) ** 2), np.mean(gaps**2)])

    model = wide_model(wide, treated=units)
    shares = np.array([nu, 1 - nu]) / losses(model.fit("demeaned").unit_weights)
    sums = {"type": "eq", "fun": lambda weights: weights.reshape(5, 2).sum(axis=0) - 1}
    best = minimize(
        lambda w: shares @ losses(w),
        np.full(10, 0.2),
        bounds=[(0, 1)] * 10,
        constraints=sums,
        tol=1e-13,
    )
    assert shares @ losses(model.fit("multisynth", nu=nu).unit_weights) == pytest.approx(
        best.fun, abs=1e-6
    )


@pytest.mark.parametrize(
    "method", [name for name, kind in REGISTRY.items() if not kind.capabilities.pools]
)
def test_pooling_fits_each_cohorts_mean(method):
    wide, early, late = factor_panel(noise=0.3), ["u00", "u04"], ["u05", "u06", "u07"]
    starts = dict.fromkeys(early, 2014) | dict.fromkeys(late, T0)
    res = quick_fit(wide_model(wide, treated=starts, t0=None, pool=True), method, 40)
    for units in (early, late):
        mean = wide.drop(columns=list(starts)).assign(u00=wide[units].mean(axis=1))
        alone = quick_fit(wide_model(mean, t0=starts[units[0]]), method, 40)
        assert_allclose(res.unit_gaps[units].mean(axis=1), alone.gaps, atol=1e-6)


@pytest.mark.parametrize("method", ["bayesian_robust", "horseshoe"])
def test_a_pooled_posterior_is_the_means(method):
    wide, units = factor_panel(noise=0.3), ["u00", "u04"]
    mean = wide.drop(columns=units).assign(u00=wide[units].mean(axis=1))
    found, expected = (
        quick_fit(one, method, 40).posterior()
        for one in (wide_model(wide, treated=units, pool=True), wide_model(mean))
    )
    assert_allclose(found.table, expected.table, atol=1e-6)
    assert_allclose(found.att, expected.att, atol=1e-6)


@pytest.mark.parametrize("method", ["classic", "penalized"])
def test_bias_correction_equals_a_regression_in_each_period(method):
    data = covariate_panel(slope=0.3)
    model = long_model(data, "y ~ unit + year | x + at(y, 2010)")
    plain, wide = model.fit(method), data.pivot(index="year", columns="unit", values="y")
    terms = pd.DataFrame(
        {"x": data[data["year"] < T0].groupby("unit")["x"].mean(), "lag": wide.loc[2010], "one": 1}
    )
    left = wide.apply(
        lambda y: y - terms @ sm.OLS(y.drop("u00"), terms.drop("u00")).fit().params, axis=1
    )
    res = model.fit(method, bias_correction=True)
    assert_allclose(res.gaps, left["u00"] - left.drop(columns="u00") @ plain.weights, atol=1e-8)
    assert res.placebo().statistic == "post_rmspe"


@pytest.mark.parametrize("periods", [20, 130])
def test_augmented_holds_out_every_period_but_the_last(periods):
    wide = factor_panel(periods=periods, noise=0.3)
    t0 = wide.index[-3]
    donors, target = wide.loc[: t0 - 1].drop(columns="u00"), wide.loc[: t0 - 1, "u00"]
    res = wide_model(wide, t0=t0).fit("augmented")
    penalty = np.linalg.norm(donors.sub(donors.mean(axis=1), axis=0), 2) ** 2 * 10 ** (-0.4 * 9)
    folds = (
        wide_model(wide, t0=t0, fit_periods=target.index.drop(year))
        .fit("augmented", penalty=penalty)
        .gaps[year]
        for year in target.index[:-1]
    )
    assert res.details["cv_errors"][9] == pytest.approx(np.mean(np.square(list(folds))), rel=1e-6)


def test_residualized_weights_balance_the_predictors_exactly():
    res = long_model(covariate_panel(), "y ~ unit + year | x + at(x, 2003)").fit(
        "augmented", residualize=True
    )
    assert_allclose(res.balance["synthetic"], res.balance["treated"])
    assert res.weights.sum() == pytest.approx(1)


def test_fixed_jackknife_of_staggered_did_is_the_ordinary_one():
    wide = factor_panel(noise=0.3)
    starts = {"u00": 2012, "u01": 2012, "u05": T0, "u06": T0}
    for spec in ({}, {"horizon": 3, "controls": "not_yet"}):
        res = wide_model(wide, treated=starts, t0=None, **spec).fit("did")
        assert_allclose(
            *(res.conf_int(method=one).table for one in ("jackknife_fixed", "jackknife"))
        )


def test_an_unclear_start_is_taken_with_a_warning():
    with pytest.warns(PanelSCWarning, match="does not tell when treatment began"):
        res = long_model(covariate_panel().drop(16), treatment="d").fit("ife")
    assert res.effects("cohort").index.tolist() == [2017]


@pytest.mark.parametrize(
    ("method", "options", "interval", "message"),
    [
        ("augmented", {"residualize": True}, None, "needs predictors"),
        ("classic", {"bias_correction": True}, None, "need predictors"),
        ("penalized", {"bias_correction": True}, None, "needs predictors"),
        ("sdid", {"covariates": "joint"}, None, "needs terms"),
        ("sdid", {"covariates": "optimized"}, None, "Choose from 'by_cohort'"),
        ("multisynth", {"nu": 2}, None, "at most 1"),
        ("ife", {}, "jackknife_fixed", "average of donors"),
        ("eopr", {}, "jackknife_fixed", "average of donors"),
    ],
)
def test_what_does_not_apply_is_refused(method, options, interval, message):
    with pytest.raises(PanelSCError, match=message):
        wide_model(factor_panel(), treated=["u00", "u01"]).fit(method, **options).conf_int(
            method=interval
        )
