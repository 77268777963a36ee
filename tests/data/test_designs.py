"""Cohort codes, horizons, not-yet-treated donors and drops, each against data cleaned by hand."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from methods import quick_fit
from panels import T0, covariate_panel, factor_panel, long_model, to_long, wide_model
from panelsc import PanelSCError, PanelSCWarning, SyntheticControl
from panelsc.estimators import REGISTRY

WIDE = factor_panel(units=12, noise=0.2)
STARTS = {"u00": 2010, "u01": 2010, "u04": 2013, "u05": 2016, "u06": 2016}
DATA = to_long(WIDE)
every_method = pytest.mark.parametrize("method", REGISTRY)


def staggered(wide=WIDE, starts=STARTS, **spec):
    return wide_model(wide, treated=starts, t0=None, **spec)


def by_cohort(data, **spec):
    return SyntheticControl.from_formula("y ~ unit + year", data, cohort="first", **spec)


@pytest.mark.parametrize("never", [0, np.nan, None, np.inf, 2020, 9999, "", "0", "Inf"])
def test_codes_for_never_treated(never):
    first = {unit: STARTS.get(unit, never) for unit in WIDE}
    expected = staggered().fit("did").att
    column = pd.Series([first[unit] for unit in DATA["unit"]], dtype=object)
    assert by_cohort(DATA.assign(first=column)).fit("did").att == expected
    assert staggered(starts=first).fit("did").att == expected
    assert (
        staggered(starts=pd.Series(first), donors=WIDE.columns.drop(list(STARTS))).fit("did").att
        == expected
    )


@pytest.mark.parametrize("never", [pd.NaT, pd.Timestamp("2020-01-01")])
def test_cohorts_may_be_dates(never):
    first = pd.to_datetime(
        DATA["unit"].map(STARTS).astype("Int64").astype("string"), format="%Y"
    ).fillna(never)
    data = DATA.assign(year=pd.to_datetime(DATA["year"].astype(str), format="%Y"), first=first)
    assert by_cohort(data).fit("did").att == staggered().fit("did").att


@pytest.mark.parametrize(
    ("first", "message"),
    [
        (DATA["year"], "varies within 12 units"),
        (0, "No unit is treated"),
        (DATA["unit"].map({"u00": 2010.5}), "for 'u00': 2010.5 .* 2010 and 2011"),
        (DATA["unit"].map({"u00": 2019.5}), "2019.5 is not a period"),
        (
            DATA["unit"].map({"u00": 2010, "u01": 1990, "u02": 2000}),
            r"2 units \('u01', 'u02'\).*'drop'",
        ),
        (DATA["unit"].map(STARTS).fillna(2018), "controls='not_yet'"),
    ],
)
def test_bad_cohorts(first, message):
    with pytest.raises(PanelSCError, match=message):
        by_cohort(DATA.assign(first=first))


def test_zero_is_a_period_when_the_data_have_it():
    wide = WIDE.set_axis(range(-10, 10))
    assert staggered(wide, {"u00": 0}).fit().att == wide_model(WIDE, t0=2010).fit().att


@pytest.mark.parametrize("method", [name for name in REGISTRY if name != "multisynth"])
def test_not_yet_treated_donors_equal_one_study_for_each_cohort(method):
    res = quick_fit(staggered(controls="not_yet", horizon=3), method, 40)
    for t0 in (2010, 2013, 2016):
        cohort = [unit for unit, start in STARTS.items() if start == t0]
        gone = [unit for unit, start in STARTS.items() if start < t0]
        alone = quick_fit(
            wide_model(WIDE.loc[: t0 + 2], treated=cohort, t0=t0, exclude=gone), method, 40
        )
        # Folds and draws follow the order of the rows, in which borrowed donors come last.
        tolerance = 1.0 if method in ("mcnnm", "bmc", "horseshoe") else 1e-5
        assert_allclose(res.unit_gaps.loc[: t0 + 2, cohort], alone.unit_gaps, atol=tolerance)
        if res.weights is not None:
            found = res.unit_weights[cohort].loc[alone.weights.index]
            assert_allclose(found, alone.unit_weights, atol=tolerance)
    assert res.gaps.index[-1] == 2
    assert res.effects("event_time")["units"].tolist() == [5, 5, 5]
    assert len(res.tidy()) == 2 * 13 + 16 + 2 * 19


@every_method
@pytest.mark.parametrize("controls", ["never", "not_yet"])
def test_outcomes_past_the_horizon_play_no_part(method, controls):
    wide = WIDE.copy()
    for unit, t0 in STARTS.items():
        wide.loc[t0 + 2 :, unit] += 1000
        wide.loc[t0 : t0 + 1, unit] += 20
    plain, res = (
        quick_fit(staggered(one, horizon=2, controls=controls), method, 40) for one in (WIDE, wide)
    )
    assert res.att == pytest.approx(plain.att + 20)
    found = res.conf_int(max_placebos=3)
    assert found.se == pytest.approx(plain.conf_int(max_placebos=3).se, rel=0.01)
    assert np.isfinite(found.table).all(axis=None)
    assert "Horizon" in str(res.summary(max_placebos=3))


def test_one_cohorts_horizon_cuts_the_data():
    assert (
        wide_model(WIDE, horizon=2).fit("sdid").att
        == wide_model(WIDE.loc[: T0 + 1]).fit("sdid").att
    )


def test_every_check_works_with_borrowed_donors():
    res = staggered(controls="not_yet", horizon=3).fit("sdid")
    alone = wide_model(WIDE.loc[:2012], treated=["u00", "u01"], t0=2010).fit("sdid")
    assert_allclose(res.time_weights["u00"].dropna(), alone.time_weights, atol=1e-9)
    assert res.weights.sum() == pytest.approx(1)
    without = staggered(controls="not_yet", horizon=3, exclude="u09").fit("sdid")
    assert res.leave_one_out(min_weight=0).table.loc["u09", "att"] == pytest.approx(without.att)
    earlier = {unit: t0 - 3 for unit, t0 in STARTS.items()}
    assert res.placebo_in_time(2007).att == pytest.approx(
        staggered(starts=earlier, controls="not_yet", horizon=3).fit("sdid").att
    )
    for method in ("placebo", "jackknife", "bootstrap"):
        assert np.isfinite(res.conf_int(0.2, method, draws=9, max_placebos=9).table["upper"]).all()
    assert not res.robustness(max_placebos=19).notes
    assert res.pretrend_test(max_placebos=19).method == "backdated"
    assert len(res.worst_case_bounds().table) == 3


def test_not_yet_says_when_it_adds_nothing():
    with pytest.warns(PanelSCWarning, match="adds no donor.*horizon="):
        assert staggered(controls="not_yet").fit().att == staggered().fit().att


@pytest.mark.filterwarnings("ignore:No unit stays untreated")
@pytest.mark.parametrize("horizon", [None, 4])
def test_growing_effect_with_no_never_treated_unit(horizon):
    starts, covered, errors = {f"u{unit:02}": 2010 + unit % 3 * 4 for unit in range(18)}, [], []
    for seed in range(40):
        wide = factor_panel(units=18, noise=0.3, seed=seed)
        wide += np.maximum(np.subtract.outer(wide.index.to_numpy(), list(starts.values())) + 1, 0)
        res = staggered(wide, starts, controls="not_yet", horizon=horizon).fit("sdid")
        truth = 2.5 if horizon else (36 + 10) / 12
        lower, upper = res.conf_int(0.1, max_placebos=19).att
        covered.append(lower <= truth <= upper)
        errors.append(res.gaps.loc[0:3] - [1, 2, 3, 4])
    assert np.mean(covered) >= 0.8
    assert np.abs(np.mean(errors, axis=0)).max() < 0.15
    assert "6 units ('u02', 'u05'" in res.diagnostics["last_cohort"]


def messy():
    data = covariate_panel(units=16).assign(first=lambda frame: frame["unit"].map(STARTS))
    data.loc[data["unit"] == "u07", "first"] = 1995
    data.loc[data["unit"] == "u08", "first"] = 2001
    data.loc[data["unit"] == "u09", "y"] = np.nan
    data.loc[(data["unit"] == "u10") & (data["year"] == 2004), "x"] = np.nan
    return data[~(data["unit"].isin(["u01", "u11"]) & (data["year"] < 2003))]


@pytest.mark.filterwarnings("ignore:.* does not use these predictors")
@every_method
def test_drop_equals_leaving_the_same_units_out(method):
    can, model = (
        REGISTRY[method].capabilities,
        lambda **spec: SyntheticControl.from_formula(
            "y ~ unit + year | x", messy(), cohort="first", **spec
        ),
    )
    expected = {"u07": "always treated", "u09": "no outcome"}
    expected |= {"u08": "too few pre-periods"} if can.min_fit_periods > 1 else {}
    expected |= {"u10": "missing x"} if can.covariates and not can.predictors else {}
    expected |= {} if can.holes else {"u01": "missing y", "u11": "missing y"}
    with pytest.warns(PanelSCWarning, match=r"Always treated: 1 unit \('u07'\)"):
        res = quick_fit(model(incomplete="drop"), method, 40)
    assert res.dropped.to_dict() == expected
    clean = quick_fit(model(exclude=list(expected)), method, 40)
    assert res.att == clean.att
    assert clean.dropped.empty


def test_one_error_names_every_unit_that_a_method_cannot_use():
    def fit(exclude):
        return SyntheticControl.from_formula(
            "y ~ unit + year | x", messy(), cohort="first", exclude=exclude
        ).fit("sdid")

    with pytest.raises(PanelSCError) as caught:
        fit(["u07", "u09"])
    for part in ("2 units ('u01', 'u11')", "1 unit ('u08')", "1 unit ('u10')", "incomplete='drop'"):
        assert part in str(caught.value)
    assert np.isfinite(fit(["u07", "u09", *caught.value.units]).att)


def test_drop_never_takes_the_last_treated_unit_and_validation_shares_a_sample():
    with pytest.raises(PanelSCError, match=r"no treated unit. Missing y: 1 unit \('u00'\)"):
        long_model(DATA.drop(3), incomplete="drop").fit()
    with pytest.warns(PanelSCWarning, match="'u01'"):
        found = long_model(DATA.drop(23), incomplete="drop").validate(["classic", "ife"])
    assert found.table.equals(long_model(DATA, exclude="u01").validate(["classic", "ife"]).table)


@pytest.mark.filterwarnings("ignore:y is missing at")
@pytest.mark.parametrize("method", ["ife", "mcnnm", "bmc", "sdid"])
def test_a_covariate_is_needed_only_where_the_outcome_is_seen(method):
    data = covariate_panel().eval("y = y + 2 * d")
    gone = [19] if method == "sdid" else [2, 19, 45, 46, 118, 200]
    res = quick_fit(
        long_model(data.drop(gone), "y ~ unit + year | x", treated=["u00", "u03"]), method
    )
    blanked = long_model(
        data.assign(y=data["y"].drop(gone)), "y ~ unit + year | x", treated=["u00", "u03"]
    )
    # The unseen cells' covariates still move bmc's draws and mcnnm's grid of penalties.
    assert res.att == pytest.approx(
        quick_fit(blanked, method).att, abs={"bmc": 0.05, "mcnnm": 0.01}.get(method, 1e-5)
    )
    assert res.att == pytest.approx(6 / 7, abs=0.3)
    assert np.isnan(res.tidy().loc[19, "counterfactual"])
    assert np.isfinite(res.conf_int(max_placebos=4).att).all()


def regions():
    data = covariate_panel()
    data["region"] = data["id"].map(lambda unit: "NSEW"[unit % 4])
    data["party"] = np.random.default_rng(0).choice(["left", "centre", "right"], len(data))
    data["code"] = data["id"] % 4
    return data.join(pd.get_dummies(data[["region", "party"]], dtype=float))


@pytest.mark.parametrize(
    ("term", "columns"),
    [
        ("region", "region_N + region_S + region_W"),
        ("C(region)", "region_N + region_S + region_W"),
        ("C(code)", "region_S + region_E + region_W"),
        ("C(region, contr.treatment(base='W'))", "region_E + region_N + region_S"),
        ("at(party, 2010)", "at(party_left, 2010) + at(party_right, 2010)"),
        ('I(region == "N")', "region_N"),
        ("I(region.isin(['N', 'S']) * 2)", "I(2 * region_N + 2 * region_S)"),
    ],
)
def test_categorical_predictors_equal_dummies_made_by_hand(term, columns):
    found, expected = (
        long_model(regions(), f"y ~ unit + year | y + {one}").fit(v="equal")
        for one in (term, columns)
    )
    assert_allclose(found.balance, expected.balance, atol=1e-9)


def test_categorical_covariates_are_named_and_may_be_missing():
    data = regions().eval("y = y + 2 * party_left")
    res = long_model(data, "y ~ unit + year | x + party").fit("ife")
    assert res.details["coefficients"].round(1).to_dict() == {
        "x": 3,
        "party[T.left]": 2,
        "party[T.right]": 0,
    }
    for term in ("party", "I(party == 'left')"):
        with pytest.raises(PanelSCError, match=r"missing at \('u01', 2003\)"):
            long_model(
                data.assign(party=data["party"].mask(data.index == 23, "")),
                f"y ~ unit + year | {term}",
            ).fit("ife")
    with pytest.raises(PanelSCError, match="must hold numbers"):
        long_model(data.assign(x="1,5"), "y ~ unit + year | x")


def test_a_level_goes_with_the_last_unit_that_had_it():
    data = regions()
    data.loc[data["unit"] == "u05", "party"] = "anarchist"
    with pytest.warns(PanelSCWarning, match="u05"):
        res = long_model(data.drop(103), "y ~ unit + year | x + party", incomplete="drop").fit(
            "did"
        )
    assert res.att == pytest.approx(
        long_model(data, "y ~ unit + year | x + party", exclude="u05").fit("did").att
    )


def test_the_model_shows_its_design():
    model = long_model(DATA.drop(63), treated=STARTS, t0=None, horizon=2, exclude="u11")
    assert model.formula == "y ~ unit + year"
    assert (model.treated.tolist(), len(model.donors)) == (sorted(STARTS), 6)
    assert model.periods.tolist() == list(range(2000, 2018))
    with pytest.raises(AttributeError):
        model.donors = []
    ax = model.plot()
    cells = pd.DataFrame(
        ax.images[0].get_array(), [one.get_text() for one in ax.get_yticklabels()], model.periods
    )
    kinds = [text.get_text() for text in ax.get_legend().get_texts()]
    assert [kinds[code] for code in cells.loc["u04", 2012:2015]] == [
        "Untreated",
        "Treated",
        "Treated",
        "Not used",
    ]
    assert [kinds[code] for code in cells.loc["u03", 2002:2003]] == ["Donor", "Missing"]
