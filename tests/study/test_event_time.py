"""index=, lookback= and before(), with the estimators and analyses that the oracle lacks."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from panelsc import PanelSCError, SyntheticControl, datasets
from panelsc.estimators import REGISTRY

pytestmark = pytest.mark.filterwarnings("ignore::panelsc.PanelSCWarning")

FAST = [name for name, kind in REGISTRY.items() if not kind.capabilities.slow]
STARTS = {"u00": 2008, "u01": 2008, "u02": 2011}
STAGGERED = {"treated": STARTS, "t0": None}


def counties(units=13):
    rng = np.random.default_rng(0)
    growth = rng.uniform(0, 1, (units, 2)) @ rng.normal(0, 0.03, (2, 14)).cumsum(axis=1)
    names = [f"u{unit:02}" for unit in range(units)]
    data = pd.MultiIndex.from_product([names, range(2000, 2014)], names=["unit", "year"])
    data = data.to_frame(index=False).assign(size=np.repeat(rng.lognormal(5, 1.5, units), 14))
    for name in ("y", "z"):
        data[name] = data["size"] * np.exp(growth + rng.normal(0, 0.01, growth.shape)).ravel()
    return data.assign(x=rng.normal(size=len(data)) + np.repeat(rng.normal(size=units), 14))


DATA = counties()


def model(data=DATA, terms="", outcome="y", **spec):
    formula = f"{outcome} ~ unit + year" + f" | {terms}" * bool(terms)
    return SyntheticControl.from_formula(formula, data, **{"treated": "u00", "t0": 2008} | spec)


def indexed_at(year, data=DATA):
    base = data[data["year"] == year].set_index("unit")
    return data.assign(**{name: data[name] / data["unit"].map(base[name]) * 100 for name in "yz"})


def with_cell(unit, year, value, column="y", data=DATA):
    cell = (data["unit"] == unit) & (data["year"] == year)
    return data.assign(**{column: data[column].mask(cell, value)})


def alone(unit, data, **spec):
    others = [other for other in STARTS if other != unit]
    return model(data, treated=unit, t0=STARTS[unit], exclude=others, **spec)


# index=


def test_the_stacked_estimate_is_mlsynths():
    """STACKEDSC(normalize=True, backend="outcome-only"), at commit 62afd572."""
    starts = {"California": 1989, "Georgia": 1988}
    res = SyntheticControl.from_formula(
        "cigsale ~ state + year", datasets.prop99(), treated=starts, index=-1, horizon=12
    ).fit()
    assert res.att == pytest.approx(-13.603318513, abs=1e-5)
    assert_allclose(
        res.gaps[[-18, -1, 0, 11]], [-0.37992354, 0, -3.23795036, -20.45368588], 0, 1e-5
    )


@pytest.mark.parametrize("method", FAST)
def test_with_one_date_an_index_is_indexing_by_hand(method):
    pair = {"treated": ["u00", "u01"], "weights": "size"}
    found, expected = model(index=-2, **pair), model(indexed_at(2006), **pair)
    assert_allclose(found.fit(method).unit_gaps, expected.fit(method).unit_gaps, atol=1e-9)


@pytest.mark.parametrize("method", ["classic", "demeaned", "robust", "auto"])
def test_each_cohort_has_its_own_base_and_window(method):
    res = model(index=-1, lookback=6, **STAGGERED).fit(method)
    start, unit = 2011, "u02"
    own = alone(unit, indexed_at(start - 1), fit_periods=range(start - 6, start)).fit(method)
    assert_allclose(res.unit_gaps[unit], own.gaps, atol=1e-8)


def test_a_method_for_any_pattern_takes_indexed_cohorts_apart():
    res = model(index=-1, **STAGGERED).fit("ife", rank=1)
    own = model(indexed_at(2007), treated=["u00", "u01"], exclude="u02").fit("ife", rank=1)
    assert_allclose(res.unit_gaps[["u00", "u01"]], own.unit_gaps, atol=1e-8)


def test_outcomes_among_the_predictors_are_indexed_and_the_base_is_left_out():
    terms = "x + mean(y, 2000, 2003) + at(y, 2005)"
    res = model(terms=f"{terms} + at(y, 2007)", index=-1).fit(v="regression")
    assert_allclose(res.balance, model(indexed_at(2007), terms).fit(v="regression").balance)
    assert "at(y, 2007)" in res.diagnostics["predictor_at_base"]
    res = model(terms="before(y, 1) + before(y, 2) + log(y)", index=-1, **STAGGERED).fit(v="equal")
    assert list(res.v.index) == ["before(y, 2)", "log(y)"]
    assert "log(y)" in res.diagnostics["predictors_not_indexed"]


def test_a_predictor_at_one_cohorts_base_is_refused():
    with pytest.raises(PanelSCError, match=r"at\(y, 2007\) is constant: it is 100"):
        model(terms="x + at(y, 2007)", index=-1, **STAGGERED)


def test_several_outcomes_are_each_indexed():
    found, expected = model(outcome="y + z", index=-1), model(indexed_at(2007), outcome="y + z")
    assert found.fit()["z"].att == pytest.approx(expected.fit()["z"].att)


BY_HAND = {
    "placebo": lambda res: res.placebo().gaps,
    "include_treated": lambda res: res.placebo(include_treated=True).gaps,
    "placebo_se": lambda res: res.conf_int(method="placebo_se").table,
    "bounds": lambda res: res.worst_case_bounds().table,
    "spillovers": lambda res: res.spillovers("u05").table,
    "leave_one_out": lambda res: res.leave_one_out().gaps,
    "percent": lambda res: res.impact().table.loc["percent", "estimate"],
}


@pytest.mark.parametrize("name", BY_HAND)
def test_analyses_see_the_indexed_outcome(name):
    found, expected = model(index=-1).fit(), model(indexed_at(2007)).fit()
    assert_allclose(BY_HAND[name](found), BY_HAND[name](expected), atol=1e-7)


@pytest.mark.parametrize("method", ["conformal", "jackknife_plus", "prediction"])
def test_the_bases_zero_is_no_residual(method):
    found = model(index=-1).fit().conf_int(0.3, method, draws=5)
    by_hand = model(indexed_at(2007), fit_periods=range(2000, 2007)).fit()
    assert_allclose(found.table, by_hand.conf_int(0.3, method, draws=5).table, atol=1e-3)


def test_the_r_script_gets_the_indexed_outcome(tmp_path):
    written = pd.read_csv(model(index=-1).fit().to_r_script(tmp_path).with_name("panel.csv"))
    assert_allclose(np.sort(written["y"]), np.sort(indexed_at(2007)["y"]))


def test_the_default_interval_by_hand():
    """s = 1 + v + d + f on the indexed paths, and f without the base."""
    data = counties(22)
    res, wide = (
        model(data, index=-1).fit(),
        indexed_at(2007, data).pivot(index="year", columns="unit", values="y"),
    )
    gaps, early = res.placebo().gaps, wide.loc[:2007]

    def size(paths):
        return np.sqrt((paths.sub(paths.median(axis=1), axis=0) ** 2).mean())

    recency = 0.5 ** (4 * np.arange(7)[::-1] / 7)
    parts = size(early.diff().dropna()), size(early), np.sqrt(recency @ gaps.loc[:2006] ** 2)
    scales = 1 + sum(part / part.median() for part in parts)
    errors = (gaps.loc[2008:].mean() / scales * scales["u00"]).drop("u00").abs().sort_values()
    assert_allclose(res.conf_int(0.1).att, res.att + np.array([-1, 1]) * errors.iloc[19])


SIZE_FREE = {
    "default": lambda res: res.conf_int(max_placebos=9).table,
    "before": lambda res: res.conf_int(max_placebos=9).pre_table,
    "test": lambda res: res.placebo(max_placebos=9).gaps,
    "jackknife": lambda res: res.conf_int(method="jackknife").att,
    "fixed": lambda res: res.conf_int(method="jackknife_fixed").att,
    "bounds": lambda res: res.worst_case_bounds().table,
    "pretrend": lambda res: res.pretrend_test(2, max_placebos=9).table,
}


@pytest.mark.parametrize("method", ["did", "sdid"])
@pytest.mark.parametrize("spec", [{}, {"horizon": 2, "controls": "not_yet", "lookback": 5}])
def test_no_number_depends_on_the_units_sizes(method, spec):
    data = with_cell("u07", 2013, np.nan) if spec else DATA
    found, expected = (
        model(one, index=-1, weights="size", **STAGGERED, **spec).fit(method)
        for one in (data, data.assign(y=data["y"] / data["size"]))
    )
    for name, analysis in SIZE_FREE.items():
        assert_allclose(analysis(found), analysis(expected), atol=1e-6, err_msg=name)


def test_the_interval_does_not_depend_on_the_effect():
    """An early adopter that plays a late one is indexed at a treated period, less its effect."""
    base = DATA["unit"].map(
        {u: DATA.set_index(["unit", "year"])["y"][u, t - 1] for u, t in STARTS.items()}
    )
    lost = (0.4 * base).where(DATA["year"] >= DATA["unit"].map(STARTS), 0)
    without, within = (
        model(one, index=-1, **STAGGERED).fit().conf_int(max_placebos=29).att
        for one in (DATA, DATA.assign(y=DATA["y"] - lost))
    )
    assert_allclose(np.add(within, 40), without, atol=1e-6)


def test_the_base_has_no_interval_and_is_no_lead():
    before = model(index=-2, **STAGGERED).fit().conf_int(max_placebos=5).pre_table
    assert list(before.index[before[["lower", "upper", "pvalue"]].isna().all(axis=1)]) == [-2]
    test = model(index=-8).fit("did").pretrend_test()
    assert test.method == "leads"
    assert list(test.table.index) == list(range(-7, 0))


def test_the_total_is_in_the_outcomes_units():
    res = model(index=-1).fit()
    point = DATA.set_index(["unit", "year"])["y"]["u00", 2007] / 100
    table = res.impact().table
    assert_allclose(table.loc["total"], 6 * point * table.loc["mean"])


@pytest.mark.parametrize("value", [np.nan, 0, -3])
@pytest.mark.parametrize("unit", ["u02", "u09"])
def test_a_unit_without_a_base_is_unusable(unit, value):
    data, spec = with_cell(unit, 2010, value), {"index": -1} | STAGGERED
    with pytest.raises(
        PanelSCError, match=f"missing, zero or negative at .*{unit}.*2010"
    ) as caught:
        model(data, "before(y, 2)", **spec).fit("robust")
    assert caught.value.units == [unit]
    dropped = model(data, incomplete="drop", **spec).fit()
    assert dropped.att == pytest.approx(model(exclude=unit, **spec).fit().att)


def test_placebos_go_on_when_a_treated_unit_cannot_be_indexed_in_another_role():
    res = model(with_cell("u02", 2007, 0), index=-1, **STAGGERED).fit("did")
    test = res.placebo(max_placebos=40)
    assert test.n_placebos == 40
    assert np.isfinite(test.gaps.loc[0:2]).all(axis=None)
    assert all("u02" not in label[:2] for label in test.gaps.columns)


@pytest.mark.parametrize("index", [0, 1, -1.5, True, "-1", 2007])
def test_the_index_is_a_negative_event_time(index):
    with pytest.raises(PanelSCError, match="negative whole number"):
        model(index=index)


@pytest.mark.parametrize("spec", [{"outcome": "log(y)"}, {"logged": True}])
def test_a_logarithm_is_not_indexed(spec):
    with pytest.raises(PanelSCError, match="'demeaned'"):
        model(index=-1, **spec)


def test_what_needs_all_cohorts_at_once_is_refused():
    with pytest.raises(PanelSCError, match="fits all cohorts at once, and index="):
        model(index=-1, **STAGGERED).fit("multisynth")
    with pytest.raises(PanelSCError, match=r"fits all cohorts at once, and before\(x, 1\)"):
        model(terms="before(x, 1)", **STAGGERED).fit("multisynth")
    with pytest.raises(PanelSCError, match="by_cohort"):
        model(terms="x", index=-1, **STAGGERED).fit("sdid", covariates="projected")
    found, expected = model(terms="x", index=-1), model(indexed_at(2007), "x")
    assert_allclose(*(one.fit("sdid", covariates="projected").att for one in (found, expected)))


def test_the_summary_names_the_index_and_a_stored_result_keeps_it():
    res = pickle.loads(pickle.dumps(model(index=-2, lookback=5, **STAGGERED).fit()))
    text = " ".join(str(res.summary(placebo=False)).split())
    assert "Index: 100 at event time -2" in text
    assert "Lookback: 5 periods" in text
    assert (res.observed[-2], res.gaps[-2]) == pytest.approx((100, 0))


# lookback= and before()


@pytest.mark.parametrize("method", FAST)
def test_nothing_before_the_lookback_moves_the_estimate(method):
    moved = with_cell("u02", 2004, 1e4, data=with_cell("u07", 2001, np.nan))
    first, second = (model(one, lookback=6, **STAGGERED).fit(method) for one in (DATA, moved))
    assert first.att == pytest.approx(second.att, rel=1e-6)


def test_before_is_at_for_each_unit():
    res = model(terms="before(x, 2, 4) + before(y, 1) + before(log(z), 3)", **STAGGERED).fit(
        v="equal"
    )
    for unit, t in STARTS.items():
        terms = f"mean(x, {t - 4}, {t - 2}) + at(y, {t - 1}) + at(log(z), {t - 3})"
        own = alone(unit, DATA, terms=terms).fit(v="equal")
        assert_allclose(res.unit_gaps[unit], own.gaps, atol=1e-7)
        assert_allclose(res.balance.loc[unit], own.balance)


def test_before_moves_with_a_placebo_in_time_and_is_cut_to_the_data():
    res = model(terms="before(x, 1, 6) + before(y, 1) + before(y, 7)").fit(v="equal")
    earlier = res.placebo_in_time(2004)
    by_hand = model(DATA.query("year < 2008"), "mean(x, 2000, 2003) + at(y, 2003)", t0=2004)
    assert earlier.att == pytest.approx(by_hand.fit(v="equal").att)
    assert "before(x, 1, 6), before(y, 7)" in earlier.diagnostics["predictors_cut"]


def test_a_value_is_needed_only_where_before_reads_it():
    spec = {"terms": "before(x, 1) + before(y, 1)"} | STAGGERED
    unread = with_cell("u02", 2007, np.nan, "x")
    assert model(unread, **spec).fit(v="equal").att == model(**spec).fit(v="equal").att
    with pytest.raises(PanelSCError, match="missing over its whole window") as caught:
        model(with_cell("u05", 2010, np.nan, "x", with_cell("u06", 2007, np.nan, "x")), **spec)
    assert caught.value.units == ["u05", "u06"]


@pytest.mark.parametrize("spec", [{"lookback": 9}, {"index": -9}, {"terms": "before(x, 1, 9)"}])
def test_a_window_longer_than_the_pre_period_is_refused(spec):
    with pytest.raises(PanelSCError, match="needs 9 periods before treatment") as caught:
        model(**spec, **STAGGERED)
    assert caught.value.units == ["u00", "u01"]
    assert list(model(**spec, **STAGGERED, incomplete="drop").treated) == ["u02"]


@pytest.mark.parametrize("arguments", ["x", "x, 0", "x, -1", "x, 1.5", "x, 1, 2, 3", "x, n=1"])
def test_before_counts_back_from_one(arguments):
    with pytest.raises(PanelSCError, match="count periods back"):
        model(terms=f"before({arguments})")


def test_a_users_own_function_called_before_is_still_theirs():
    def before(values, power):
        return values**power

    own = SyntheticControl.from_formula(
        "y ~ unit + year | before(x, 2)", DATA, treated="u00", t0=2008
    )
    assert own.fit(v="equal").att == model(terms="I(x**2)").fit(v="equal").att


def test_multisynth_matches_a_later_adopter_outside_its_own_lookback():
    spec, options = (
        {"treated": {"u00": 2005, "u02": 2011}, "t0": None, "horizon": 2},
        {"nu": 0, "penalty": 0.01},
    )
    data = DATA.assign(y=np.log(DATA["y"] / DATA["size"]))
    found = model(data, lookback=4, **spec).fit("multisynth", fixed_effects=False, **options)
    expected = model(data, **spec).fit("multisynth", lags=4, fixed_effects=False, **options)
    assert_allclose(found.unit_weights, expected.unit_weights, atol=1e-8)
    assert found.att == pytest.approx(expected.att)


@pytest.mark.parametrize(("term", "horizon"), [("trend", 1), ("I(y / 1e3 + trend)", None)])
def test_placebos_get_a_value_where_before_falls_in_hidden_cells(term, horizon):
    """And those that are hidden are never read."""
    data = DATA.assign(trend=np.log(DATA["size"]) + DATA["year"] ** 2 / 1e3)
    spec = {"terms": f"before({term}, 1, 2) + before(y, 4)", "horizon": horizon} | STAGGERED
    res = model(data, **spec).fit(v="equal")
    test = res.placebo(max_placebos=12)
    assert (test.n_placebos, test.notes[1:]) == (12, ())
    moved = model(with_cell("u00", 2010, 1e9, "trend", data), **spec).fit(v="equal")
    assert moved.conf_int(max_placebos=12).att == pytest.approx(res.conf_int(max_placebos=12).att)


@pytest.mark.parametrize(
    ("spec", "code"),
    [({"lookback": 1}, "only_the_base"), ({"outcome": "log_y"}, "index_of_logarithm")],
)
def test_a_doubtful_index_gets_a_caution(spec, code):
    assert code in model(DATA.assign(log_y=DATA["y"]), index=-1, **spec).fit().diagnostics


def test_errors_name_their_cause():
    with pytest.raises(PanelSCError, match="missing, zero or negative"):
        model(with_cell("u05", 2007, 0), "at(y, 2003)", index=-1).fit(v="equal")
    with pytest.raises(PanelSCError, match="index points"):
        model(index=-1).fit().impact(logged=True)
    with pytest.raises(PanelSCError, match="outermost call"):
        model(terms="log(before(y, 1))")
    with pytest.raises(PanelSCError, match="No period of fit_periods lies within lookback=3"):
        model(lookback=3, fit_periods=range(2000, 2004))
