"""Where two options meet, in the ways that the oracle's `did` cannot show."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from panels import covariate_panel, factor_panel, long_model, wide_model
from panelsc import PanelSCError, PanelSCWarning, SyntheticControl, compare, datasets
from panelsc.estimators import REGISTRY, MultiSynth

DATA, WIDE = covariate_panel(slope=0.3, noise=0.3), factor_panel(noise=0.3)
STARTS, WEIGHTS = {"u00": 2009, "u04": 2012, "u05": 2018}, {"u00": 1, "u04": 2, "u05": 9}
PAIR = {"treated": ["u00", "u04"], "weights": {"u00": 3, "u04": 1}}
TRIPLED = WIDE.assign(a=WIDE["u00"], b=WIDE["u00"])
FAST = [name for name, kind in REGISTRY.items() if not kind.capabilities.slow]


def staggered(data=DATA, formula="y ~ unit + year", **spec):
    return long_model(data, formula, treated=STARTS, t0=None, **spec)


def shown(summary, row):
    return float(re.search(rf"{row}\s+(\S+)", str(summary))[1])


def blanked(column, unit, year):
    return DATA.assign(
        **{column: DATA[column].mask(DATA.eval(f"unit == '{unit}' & year == {year}"))}
    )


# Weights


def test_the_summarys_balance_and_v_are_weighted():
    res = long_model(DATA, "y ~ unit + year | x + y", **PAIR).fit(v="regression")
    own = res.balance.xs("x", level=1).assign(v=res.v.loc["x"])
    row = next(line for line in str(res.summary(placebo=False)).splitlines() if line[:2] == "x ")
    expected = np.average(own[["v", "treated", "synthetic", "donor_mean"]], 0, [3, 1])
    assert_allclose(list(map(float, row.split()[1:])), expected, atol=1e-4)


def test_intervals_and_bounds_by_period_are_those_of_the_weighted_mean():
    res = wide_model(WIDE, **PAIR).fit("bayesian_robust", rank=2)
    alone = [
        wide_model(WIDE.drop(columns=other), treated=unit).fit(res.estimator)
        for unit, other in (("u00", "u04"), ("u04", "u00"))
    ]
    table = res.conf_int(max_placebos=4).table
    assert_allclose(table[["lower", "upper"]].mean(axis=1), (res.unit_gaps @ [0.75, 0.25])[-4:])
    first, second = (one.posterior() for one in alone)
    assert res.posterior().att_sd == pytest.approx(np.hypot(3 * first.att_sd, second.att_sd) / 4)
    assert_allclose(
        res.posterior().table["sd"], np.hypot(3 * first.table["sd"], second.table["sd"]) / 4
    )
    first, second = (one.worst_case_bounds(radius=50).table["upper"] for one in alone)
    assert_allclose(res.worst_case_bounds(radius=50).table["upper"], (3 * first + second) / 4)


def test_the_conformal_test_and_spillovers_are_weighted():
    res, copies = wide_model(WIDE, **PAIR).fit("did"), ["u00", "a", "b", "u04"]
    repeated = wide_model(TRIPLED, treated=copies).fit("did")
    assert_allclose(*(one.conf_int(0.2, "conformal").att for one in (res, repeated)), atol=1e-3)
    found = res.spillovers("u07")
    assert found.att == pytest.approx(found.table[["u00", "u04"]].mean() @ [0.75, 0.25])


def test_weighted_did_has_one_jackknife_whether_or_not_it_refits():
    res = staggered(weights=WEIGHTS).fit("did")
    fixed, refitted = (res.conf_int(method=one).table for one in ("jackknife_fixed", "jackknife"))
    assert_allclose(fixed, refitted)


def test_pooled_units_keep_their_levels_around_the_weighted_mean():
    res = wide_model(WIDE, pool=True, **PAIR).fit("demeaned")
    mean = WIDE.assign(u00=WIDE[["u00", "u04"]] @ [0.75, 0.25]).drop(columns="u04")
    assert_allclose(res.unit_gaps.loc[:2015].mean(), 0, atol=1e-9)
    assert_allclose(res.gaps, wide_model(mean).fit("demeaned").gaps, atol=1e-9)


def test_units_of_unequal_weight_cannot_change_places_in_a_placebo():
    res = wide_model(WIDE.iloc[:, :6], **PAIR).fit("did")
    assert res.placebo().n_placebos == 6 * 5 - 1


def test_six_units_count_as_one_if_one_has_nearly_all_the_weight():
    """So the scale is from the pre-period, and not from the spread of the units' effects."""
    weights = dict(zip(WIDE.columns[:6], [1e6, 1, 1, 1, 1, 1], strict=True))
    moved = WIDE.assign(u01=WIDE["u01"] + 100 * (WIDE.index >= 2016))
    scales = []
    for wide in (WIDE, moved):
        test = wide_model(wide, treated=list(weights), weights=weights).fit("did").placebo()
        scales.append(test.table.query("treated").eval("abs(att) / statistic").item())
    assert scales[1] == pytest.approx(scales[0])


def test_the_weights_choose_ifes_rank():
    """Only one of the two units has a factor, whose use costs the other some noise."""
    rng, wave = np.random.default_rng(0), np.sin(np.arange(20))
    wide = pd.DataFrame(np.outer(wave, [0.5, 0, *rng.normal(size=30)]), WIDE.index)
    wide += rng.normal(size=wide.shape) * [0.01, 1, *[0.01] * 30]
    wide[1] -= wave * np.polyfit(wave[:16], wide[1][:16], 1)[0]
    ranks = [
        wide_model(wide, treated=[0, 1], weights=dict(enumerate(weights))).fit("ife").tuning["rank"]
        for weights in ([1e4, 1], [1, 1e4])
    ]
    copies = pd.concat([wide[1].rename(-copy) for copy in range(1, 200)], axis=1)
    repeated = wide_model(wide.join(copies), treated=[0, 1, *copies]).fit("ife")
    assert ranks[0] > 0
    assert ranks[1] == repeated.tuning["rank"]


# multisynth


def test_multisynths_mean_is_over_units_and_its_total_over_cells():
    res = staggered(horizon=9, weights=WEIGHTS).fit("multisynth")
    cells = res.tidy().query("1 <= event_time <= 5")
    table = res.impact(1, 5, max_placebos=2).table["estimate"]
    assert table["total"] == pytest.approx(cells["gap"] @ cells["unit"].map(WEIGHTS) / 4)
    means = cells.groupby("unit")["gap"].mean()
    assert table["mean"] == pytest.approx(np.average(means, weights=[1, 2, 9]))


def test_multisynths_cohort_effect_is_a_mean_over_units():
    model = long_model(blanked("y", "u04", 2018), **PAIR)
    with pytest.warns(PanelSCWarning, match="other treated cells"):
        res = model.fit("multisynth")
    expected = res.unit_gaps.loc[2016:].mean() @ [0.75, 0.25]
    assert res.effects("cohort")["att"].item() == pytest.approx(expected)


def test_multisynths_predictor_scale_is_the_weighted_spread_of_the_treated_units():
    model = staggered(formula="y ~ unit + year | x", weights=WEIGHTS)
    wide = DATA.pivot(index="year", columns="unit", values="y")
    gaps = wide[list(STARTS)].sub(wide.drop(columns=list(STARTS)).mean(axis=1), axis=0)
    cells = (gaps - gaps.loc[:2008].mean()).loc[:2017].to_numpy()
    variance = np.cov(cells.repeat([1, 2, 9], axis=1).ravel(), ddof=0)
    given = model.fit("multisynth", predictor_scale=(variance * 54 / 53).item() ** 0.5)
    assert_allclose(model.fit("multisynth").gaps, given.gaps, atol=1e-7)


def test_multisynths_weights_give_its_gaps_outside_the_fit_periods():
    wide = WIDE.assign(u00=WIDE["u00"] + 20, u05=WIDE["u00"] + 20 + 0.01 * WIDE["u07"])
    spec = {"treated": STARTS, "t0": None, "horizon": 2, "fit_periods": range(2004, 2018)}
    res = wide_model(wide, **spec).fit("multisynth", fixed_effects=False)
    weights = res.unit_weights["u00"]
    assert weights["u05"] > 0.5
    expected = wide["u00"] - wide[weights.index] @ weights
    assert_allclose(res.unit_gaps["u00"].loc[:2010], expected.loc[:2010], atol=1e-8)


TWINS = WIDE.assign(u05=WIDE["u00"] + 0.01 * WIDE["u07"])
EARLY_FIT = {"treated": STARTS, "t0": None, "horizon": 2, "fit_periods": range(2002, 2009)}


def test_multisynth_keeps_later_donors_when_the_fit_periods_stop_early():
    res = wide_model(TWINS, **EARLY_FIT).fit("multisynth", nu=0)
    alone = wide_model(TWINS.loc[2002:2010], t0=2009).fit("demeaned")
    assert alone.weights["u05"] > 0.5
    weights = res.unit_weights["u00"].reindex(alone.weights.index, fill_value=0)
    assert_allclose(weights, alone.weights, atol=1e-6)
    assert_allclose(res.unit_gaps["u00"].loc[2002:2010], alone.gaps, atol=1e-6)


def test_multisynth_says_when_a_later_donors_hole_leaves_a_gap_unknown():
    holed = TWINS.assign(u05=TWINS["u05"].mask(TWINS.index == 2001))
    res = wide_model(holed, **EARLY_FIT | {"fit_periods": range(2002, 2018)}).fit("multisynth")
    assert np.isnan(res.unit_gaps.loc[2001, "u00"])
    assert "gaps_unknown" in res.diagnostics


def test_multisynth_counts_a_missing_period_in_choosing_later_donors():
    """u04 starts three periods after u00, and only two rows."""
    wide = WIDE.assign(u04=WIDE["u00"] + 0.01 * WIDE["u07"]).drop(2011)
    res = wide_model(wide, treated=STARTS, t0=None, horizon=2).fit("multisynth", nu=0)
    assert res.unit_weights.loc["u04", "u00"] > 0.5


def test_multisynth_balances_the_mean_gap_by_event_time_across_a_missing_period():
    starts = {"u00": 2008, "u04": 2012, "u05": 2014}
    wide = WIDE.drop(2009) + np.random.default_rng(0).normal(size=(19, 13))
    res = wide_model(wide, treated=starts, t0=None).fit("multisynth", nu=0.9)
    cells = res.tidy().query("event_time < 0")
    sums = cells.groupby("event_time")["gap"].sum()
    assert res.details["pooled_imbalance"] == pytest.approx(np.linalg.norm(sums / 3) / 13**0.5)


def test_multisynth_balances_the_mean_over_fit_periods_that_all_units_share():
    res = staggered(fit_periods=range(2000, 2009)).fit("multisynth", nu=0.5)
    mean = res.unit_gaps.loc[:2008].mean(axis=1)
    assert res.details["pooled_imbalance"] == pytest.approx(np.mean(mean**2) ** 0.5)


def test_studies_derived_from_multisynth_find_their_own_scale_and_horizon():
    formula = "y ~ unit + year | x"
    res = staggered(formula=formula).fit("multisynth")
    assert res.estimator == MultiSynth()
    donor = res.leave_one_out().table.index[0]
    without = staggered(formula=formula, exclude=donor).fit("multisynth")
    assert res.leave_one_out().table.loc[donor, "att"] == pytest.approx(without.att)
    assert list(res.pretrend_test(4, max_placebos=2).table.index) == [-4, -3, -2, -1]
    assert list(res.placebo_in_time(2004).effects("event_time").index) == [0, 1, 2, 3, 4]


@pytest.mark.parametrize(("own", "rival"), [("multisynth", "did"), ("did", "multisynth")])
def test_tables_say_when_their_periods_differ(own, rival):
    res, other = staggered().fit(own), staggered().fit(rival)
    checks, both = (
        res.robustness(methods=[rival], max_placebos=2),
        compare([res, other], inference=False),
    )
    assert checks.rivals[rival].att == other.att
    for notes in (checks.notes, both.notes):
        assert "event times 0 to 1 for multisynth" in " ".join(notes)
        assert "event times 0 to 10 for did" in " ".join(notes)
    assert len(checks.plot().axes) == 4
    assert sorted(len(line.get_xdata()) for line in both.plot().lines[1:]) == [20, 29, 29]
    assert ("periods" in res.__maketables_default_stat_keys__) == (own == "multisynth")


def test_validate_scores_multisynth_on_the_common_periods_and_says_so():
    found = staggered(pool=True).validate(["multisynth"], max_placebos=3)
    explicit = staggered(horizon=99).validate([MultiSynth(by_cohort=True)], max_placebos=3)
    assert_allclose(found.table, explicit.table)
    assert "stops at event time 1" in found.notes["multisynth"]
    assert not explicit.notes


# Derived studies


def test_a_horizon_hides_no_lead_from_the_pretrend_test_or_from_validate():
    data = DATA.assign(y=DATA["y"] + 1e4 * (DATA["year"] == DATA["unit"].map(STARTS) - 1))
    test = staggered(data, horizon=1).fit("did").pretrend_test(4, max_placebos=15)
    assert_allclose(test.table["gap"], [0, 0, 0, 1e4], atol=3)
    late = {"treated": {"u00": 2016, "u04": 2018}, "t0": None}
    short, whole = (long_model(DATA, **late, horizon=one).validate("did") for one in (1, None))
    assert short.table["backdated_rmse"].item() == pytest.approx(
        whole.table["backdated_rmse"].item()
    )


def test_the_pretrend_test_takes_no_effect_out_of_its_placebos():
    """Eight of the 14 other pairs hold one of the two units, and so half of their jump."""
    wide = WIDE.iloc[:, :6].copy()
    wide.loc[2015, ["u00", "u04"]] += 1e6
    assert wide_model(wide, treated=["u00", "u04"]).fit("did").pretrend_test(1).pvalue > 1e-3


def test_with_one_date_a_horizon_limits_no_backdated_study():
    short, cut = long_model(DATA, horizon=1), long_model(DATA.query("year <= 2016"))
    assert_frame_equal(*(one.validate("sdid", max_placebos=2).table for one in (short, cut)))
    assert short.fit("sdid").placebo_in_time(2010).att == cut.fit("sdid").placebo_in_time(2010).att


def test_a_late_cohort_is_backdated_over_the_whole_horizon():
    earlier = staggered(horizon=4).fit("did").placebo_in_time(2004)
    assert earlier.effects("unit")["cells"].tolist() == [4, 4, 4]
    whole = staggered(horizon=4).fit("did").placebo_in_time(2004, keep_post=True)
    assert whole.effects("unit")["cells"].tolist() == [9, 9, 7]
    plain = staggered().fit("did").placebo_in_time(2005)
    assert not compare({"limited": earlier, "plain": plain}, inference=False).notes


def test_backdating_into_periods_with_no_rows_says_so():
    with pytest.raises(PanelSCError, match="No unit has a value of y in the 1 period before"):
        long_model(DATA.query("year != 2015")).fit("did").pretrend_test(1)


def test_a_rival_drops_what_it_alone_cannot_use():
    model = staggered(blanked("y", "u07", 2003), incomplete="drop")
    with pytest.warns(PanelSCWarning, match="u07"):
        drops = model.fit("sdid")
    keeps = model.fit("ife", rank=1)
    for res, rival in ((drops, keeps), (keeps, drops)):
        checks = res.robustness(methods=[rival.estimator], max_placebos=2)
        assert checks.rivals[rival.method].att == rival.att
        assert any("u07" in note and rival.method in note for note in checks.notes)


def test_a_dropped_treated_unit_is_no_donor_to_a_backdated_studys_rival():
    with pytest.warns(PanelSCWarning, match="u04"):
        data = DATA.query("year != 2003 | unit not in ['u04', 'u07']")
        res = staggered(data, incomplete="drop").fit("did")
    checks = res.placebo_in_time(2007).robustness(methods=["robust"], max_placebos=2)
    assert "u04" not in checks.rivals["robust"].weights
    assert "u07" in checks.rivals["robust"].weights


def test_backdating_with_the_post_period_leaves_untreated_periods_untreated():
    data = DATA.assign(d=DATA["d"] * (DATA["year"] != 2018))
    earlier = (
        long_model(data, treatment="d").fit("ife", rank=1).placebo_in_time(2014, keep_post=True)
    )
    assert list(earlier.effects("time").index) == [2014, 2015, 2016, 2017, 2019]


def test_a_path_leaves_out_a_unit_whose_treatment_is_off():
    is_on = DATA["unit"].isin(["u00", "u04"]) & (DATA["year"] >= 2016)
    data = DATA.assign(d=is_on & ~DATA.eval("unit == 'u04' & year == 2018"))
    res = long_model(data, treatment="d").fit("ife", rank=1)
    assert res.gaps[2018] == pytest.approx(res.unit_gaps.loc[2018, "u00"])


# Holes that no fit reads


@pytest.mark.parametrize("method", FAST)
def test_a_hole_outside_the_fit_periods_moves_nothing(method):
    spec = {"fit_periods": range(2004, 2016), "incomplete": "drop"}
    whole, holed = (
        long_model(one, **spec).fit(method) for one in (DATA, blanked("y", "u02", 2001))
    )
    assert holed.dropped.empty
    assert_allclose(holed.gaps.loc[2004:], whole.gaps.loc[2004:], atol=1e-7)
    if not REGISTRY[method].capabilities.holes:
        assert "gaps_unknown" in holed.diagnostics
        assert_allclose(holed.gaps, whole.gaps.mask(whole.gaps.index == 2001), atol=1e-7)


def test_placebos_are_ranked_on_the_periods_that_all_of_them_have():
    data = DATA.query("unit != 'u02' | year > 2003")
    holed = long_model(data, fit_periods=range(2004, 2016)).fit()
    assert_frame_equal(
        holed.placebo().table, long_model(DATA.query("year > 2003")).fit().placebo().table
    )


def test_inference_does_not_read_it_either():
    whole, holed = (
        long_model(one, fit_periods=range(2004, 2016)).fit("demeaned")
        for one in (DATA, blanked("y", "u02", 2001))
    )
    for method in ("adaptive", "conformal", "jackknife_plus", "prediction"):
        assert_allclose(*(one.conf_int(0.2, method, draws=9).att for one in (holed, whole)), 1e-6)
    assert_allclose(holed.spillovers("u01").table, whole.spillovers("u01").table)
    assert_allclose(holed.worst_case_bounds().att, whole.worst_case_bounds().att)


def test_a_covariate_is_needed_only_where_a_fit_reads_it():
    whole, holed = (
        long_model(one, "y ~ unit + year | x", fit_periods=range(2004, 2016)).fit("did")
        for one in (DATA, blanked("x", "u02", 2001))
    )
    assert_allclose(holed.gaps, whole.gaps.mask(whole.gaps.index == 2001))


def test_a_hole_that_only_a_dropped_units_fit_would_read_costs_no_donor():
    data = blanked("y", "u02", 2019).query("unit != 'u05' | year != 2000")
    with pytest.warns(PanelSCWarning, match="u05"):
        res = staggered(data, horizon=2, incomplete="drop").fit("did")
    assert list(res.dropped.index) == ["u05"]


# Several outcomes


def test_loss_v_is_each_outcomes_own():
    data = DATA.assign(z=100 * DATA["y"] ** 2)
    joint = long_model(data, "z + y ~ unit + year | x + id").fit(v="equal")
    for name, res in joint.items():
        assert res.loss_v == pytest.approx(res.pre_rmspe**2)
        alone = long_model(data, f"{name} ~ unit + year").fit()
        assert res.details["loss_v_lower_bound"] == pytest.approx(alone.pre_rmspe**2)
        assert shown(joint.summary(max_placebos=3), rf"\n{name}\s+\S+\s+\S+\s+\[.*?\]") == (
            pytest.approx(res.conf_int(max_placebos=3).pvalue, abs=1e-4)
        )
    assert list(joint) == ["z", "y"]


def test_each_outcomes_derived_studies_are_those_made_by_hand():
    """The two outcomes put the treated units in opposite orders."""
    data, formula = DATA.assign(z=DATA["x"] - DATA["y"]), "y + z ~ unit + year"
    res = long_model(data, formula, **PAIR).fit("demeaned", combine="stack")["z"]
    found = res.leave_one_out().table["att"]
    without = long_model(data, formula, exclude=found.index[0], **PAIR)
    assert found.iloc[0] == pytest.approx(without.fit("demeaned", combine="stack")["z"].att)
    earlier = long_model(data.query("year < 2016"), formula, t0=2012, **PAIR)
    pair = res.placebo_in_time(2012), earlier.fit("demeaned", combine="stack")["z"]
    assert_frame_equal(*(one.placebo(max_placebos=3).table for one in pair))


# The calendar

MONTHS = pd.period_range("2001-01", periods=20, freq="M")
CALENDARS = {
    "fractions": 2000 + np.arange(20) / 4,
    "periods": MONTHS,
    "month starts": MONTHS.to_timestamp(),
    "month ends": MONTHS.to_timestamp(how="end").normalize(),
    "zoned days": pd.date_range("2001-03-14", periods=20, tz="Europe/Paris"),
    "weeks": pd.date_range("2001-01-01", periods=20, freq="7D").date,
    "zoned hours": pd.date_range("2001-10-27 13:00", periods=20, freq="h", tz="Europe/Paris"),
    "four weeks": pd.date_range("2001-01-01", periods=20, freq="28D"),
    "school years": [f"{year}-{(year + 1) % 100:02}" for year in range(1986, 2006)],
    "text": [f"{2000 + step // 4}Q{step % 4 + 1}" for step in range(20)],
    "numbered months": MONTHS.strftime("%Y%m").astype("int64"),
    "fiscal years": [f"FY{year}" for year in WIDE.index],
    "ordered": pd.Categorical(list("zyxwvutsrqponmlkjihg"), list("zyxwvutsrqponmlkjihg"), True),
}


@pytest.mark.parametrize("kind", CALENDARS)
def test_a_start_may_fall_in_a_period_with_no_rows(kind):
    wide, missing = WIDE.set_axis(pd.Index(CALENDARS[kind])), 13
    spec = {"treated": "u00", "t0": wide.index[missing], "horizon": 3}
    res = SyntheticControl(wide.drop(wide.index[missing]), **spec).fit("did")
    whole = SyntheticControl(wide, **spec).fit("did").tidy().drop(missing).reset_index(drop=True)
    assert list(res.effects("event_time").index) == [1, 2]
    assert_frame_equal(res.tidy(), whole)


def test_a_treatment_column_cannot_show_a_start_in_such_a_period():
    with pytest.warns(PanelSCWarning, match=r"no row for \('u00', 2016\)"):
        long_model(DATA.query("year != 2016"), treatment="d").fit("did")


def test_placebos_do_not_depend_on_the_default_integer(monkeypatch):
    def pvalues():
        res = wide_model(WIDE.iloc[:, :6], treated=["u00", "u04"]).fit("did")
        return res.placebo().n_placebos, res.pvalue, res.pretrend_test().pvalue

    def narrow(make):
        def call(*arguments, **options):
            found = make(*arguments, **options)
            is_default = found.dtype == np.int64 and len(arguments) < 3 and not options
            return found.astype(np.int32) if is_default else found

        return call

    expected = pvalues()
    for name in ("arange", "full"):
        monkeypatch.setattr(np, name, narrow(getattr(np, name)))
    assert pvalues() == expected
    assert expected[0] == 14


# The staggered summary


def test_a_staggered_summary_counts_each_event_time_by_its_units():
    castle = datasets.castle()
    res = SyntheticControl.from_formula(
        "l_homicide ~ sid + year", castle, treatment="post", weights="mean(popwt)"
    ).fit("did")
    cells = res.tidy().assign(
        weight=lambda one: one["unit"].map(castle.groupby("sid")["popwt"].mean())
    )
    cells["mean"], summary = cells["event_time"].map(res.gaps), res.summary(placebo=False)
    for row, column, is_post in (
        ("Units' pre RMSE:", "gap", False),
        ("Mean gap's pre RMSE:", "mean", False),
        ("Mean gap's post RMSE:", "mean", True),
    ):
        some = cells[cells["treated"] == is_post]
        expected = np.average(some[column] ** 2, weights=some["weight"]) ** 0.5
        assert shown(summary, row) == pytest.approx(expected, 1e-5)
    assert res.pre_rmspe == pytest.approx(np.mean(res.gaps.loc[:-1] ** 2) ** 0.5)
    assert re.search(r"Worst-case bounds .*\] +mean of each unit's own bounds\n", str(summary))
    assert "for each unit" in str(res.worst_case_bounds())
