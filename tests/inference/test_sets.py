"""The default interval for several treated units, and placebos that face what the real ones do."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import t as student

from by_hand import did_gaps, ranked, recent_rms, remoteness, set_errors, shown, volatility
from methods import quick_fit
from panels import T0, covariate_panel, factor_panel, long_model, to_long, wide_model
from panelsc import SyntheticControl, compare
from panelsc.estimators import Fit, Horseshoe
from shared_data import needs_shared, shared_frame

WIDE = factor_panel(units=8, noise=0.5)
STAGGERED = {"u00": 2014, "u01": 2017}


def treated(starts, wide=WIDE, **spec):
    wide = wide.copy()
    for size, (unit, start) in enumerate(starts.items(), 1):
        wide.loc[start:, unit] += size
    return wide, wide_model(wide, treated=starts, t0=None, **spec).fit("did")


@pytest.mark.parametrize("method", ["adaptive", "spread"])
@pytest.mark.parametrize("count", [2, 5])
def test_one_date_against_every_assignment(count, method):
    starts = dict.fromkeys(WIDE.columns[:count], T0)
    wide, res = treated(starts)
    att, errors = set_errors(wide, starts, spread=method == "spread")
    assert_allclose(shown(res.conf_int(0.1, method)), ranked(att, errors, 0.1))
    assert ("population" in res.conf_int(0.1, method).null) == (method == "spread" and count == 5)
    if method == "adaptive":
        assert res.pvalue == res.conf_int().pvalue
        statistics = res.placebo().table["statistic"]
        assert_allclose(statistics / statistics.sum(), _shares([att, *errors]))


def _shares(values):
    return np.sort(np.abs(values))[::-1] / np.abs(values).sum()


@pytest.mark.parametrize("event_time", [None, 0, 5])
def test_each_estimate_is_scaled_with_its_own_shares(event_time):
    weights = {"u00": 1, "u01": 3}
    wide, res = treated(STAGGERED, weights=weights)
    expected = ranked(*set_errors(wide, STAGGERED, weights=weights, event_time=event_time), 0.1)
    assert_allclose(shown(res.conf_int(0.1), event_time), expected)
    assert res.conf_int().table["units"].tolist() == [2, 2, 2, 1, 1, 1]


def test_a_gap_before_treatment_is_left_out_of_its_own_scale():
    starts = dict.fromkeys(["u00", "u01"], T0)
    wide, res = treated(starts)
    expected = ranked(*set_errors(wide, starts, event_time=-1, skip=T0 - 1), 0.1)
    assert_allclose(shown(res.conf_int(0.1), T0 - 1), expected)


def test_spread_counts_the_units_whatever_their_weights_and_cells():
    starts = {f"u0{index}": 2012 + index // 4 for index in range(5)}
    weights = dict.fromkeys(starts, 1) | {"u04": 9}
    wide, res = treated(starts, WIDE.iloc[:, :7], weights=weights)
    expected = ranked(*set_errors(wide, starts, weights=weights, spread=True), 0.1)
    assert_allclose(shown(res.conf_int(0.1, "spread")), expected)
    assert res.conf_int(0.1, "spread", simultaneous=True).att == res.conf_int(0.1, "spread").att


def test_a_larger_effect_on_one_unit_does_not_cost_significance():
    wide = factor_panel(units=40, noise=0.1)
    wide.loc[T0:, wide.columns[:6]] += [1, 1, 1, 1, 1, 20]
    res = wide_model(wide, treated=list(wide.columns[:6])).fit("sdid")
    assert res.conf_int().pvalue < res.conf_int(method="spread").pvalue


def test_a_shock_that_the_treated_units_share_widens_the_interval():
    rng, ratios = np.random.default_rng(0), []
    for _ in range(9):
        values = rng.normal(size=(20, 40))
        values[:, :8] += rng.normal(size=(20, 1))
        res = SyntheticControl(pd.DataFrame(values), treated=list(range(8)), t0=16).fit("did")
        ratios.append(
            res.conf_int(max_placebos=39).se / res.conf_int(0.05, "spread", max_placebos=39).se
        )
    # The shared shock has eight times the variance of the units' own mean noise.
    assert np.median(ratios) > 1.7


@needs_shared
def test_quotas_raise_the_share_of_women():
    data = shared_frame("quota.csv")
    model = SyntheticControl.from_formula("womparl ~ country + year", data, treatment="quota")
    assert model.fit("sdid").conf_int().pvalue < 0.04


# Holes.


def test_a_placebo_gets_the_treated_units_holes():
    wide = factor_panel(units=21, noise=0.3)
    holed = wide.copy()
    holed.loc[2009:2015, "u00"] = np.nan
    res, gaps, early = wide_model(holed).fit("robust", rank=2), {}, wide.loc[:2008]
    for unit in wide.columns[1:]:
        donors = wide.drop(columns="u00")
        donors.loc[2009:2015, unit] = np.nan
        gaps[unit] = wide_model(donors, treated=unit).fit("robust", rank=2).gaps
    gaps = pd.DataFrame({"u00": res.gaps} | gaps)
    assert_allclose(res.placebo().gaps[gaps.columns], gaps)

    # Every unit is measured on the periods that the treated one has, against all that are known.
    weights = (0.5 ** (4 * np.arange(16)[::-1] / 16))[:9]
    scales = np.sqrt(weights @ gaps.loc[:2008] ** 2 / weights.sum())
    scales = 1 + scales / scales.median()
    for paths, own in ((holed.loc[:2015], early), (holed.loc[:2015].diff(), early.diff())):
        middle = paths.median(axis=1)
        sizes = [np.sqrt((one.sub(middle, axis=0) ** 2).mean()) for one in (own, paths)]
        scales += sizes[0] / sizes[1].median()
    errors = (gaps.loc[T0:].mean() / scales * scales["u00"]).drop("u00")
    assert_allclose(shown(res.conf_int(0.1)), ranked(res.att, errors, 0.1))


def test_each_role_hands_on_its_own_holes():
    wide = factor_panel(units=7, noise=0.3)
    holed = wide.copy()
    holed.loc[2012:2015, "u00"] = np.nan
    res = wide_model(holed, treated=["u00", "u01"]).fit("ife", rank=1)
    gaps = res.placebo(statistic="rmspe_ratio", draw_from="donors").gaps
    assert gaps.shape[1] == 1 + 5 * 4
    stand_ins = dict(zip(gaps.columns[0], gaps.columns[1], strict=True))
    donors = wide.drop(columns=["u00", "u01"])
    donors.loc[2012:2015, stand_ins["u00"]] = np.nan
    alone = wide_model(donors, treated=list(stand_ins.values())).fit("ife", rank=1)
    assert_allclose(gaps.iloc[:, 1], alone.gaps, atol=1e-6)


def test_validation_scores_donors_on_their_whole_record():
    holed = WIDE.copy()
    holed.loc[2003:2005, "u00"] = np.nan
    plain, found = (wide_model(one).validate(["robust"]).table for one in (WIDE, holed))
    assert found["placebo_rmse"].item() == pytest.approx(plain["placebo_rmse"].item())


# The horizon.


@pytest.mark.filterwarnings("ignore::panelsc.PanelSCWarning")
@pytest.mark.parametrize("change", [30, np.nan])
@pytest.mark.parametrize(
    ("formula", "method", "options"),
    [
        ("y ~ unit + year", "sdid", {}),
        ("y ~ unit + year", "ife", {"rank": 1}),
        ("y ~ unit + year", "multisynth", {}),
        ("y ~ unit + year | y + log(y)", "classic", {"v": "equal"}),
        ("y + I(2 * y + y ** 2) ~ unit + year", "demeaned", {}),
    ],
)
def test_outcomes_past_the_horizon_move_no_number(formula, method, options, change):
    starts, data = {"u00": 2008, "u01": 2011, "u02": 2016}, to_long(factor_panel(10, noise=0.3))
    late = data["year"] >= data["unit"].map(starts) + 2

    def numbers(frame):
        spec = {"treated": starts, "horizon": 2, "controls": "not_yet"}
        res = SyntheticControl.from_formula(formula, frame, **spec).fit(method, **options)
        res, few = res if hasattr(res, "att") else res["y"], {"max_placebos": 8}
        sharp = {"statistic": "rmspe_ratio", **few}
        tests = [
            res.placebo(**sharp),
            res.placebo(draw_from="donors", include_treated=True, **sharp),
        ]
        return [*shown(res.conf_int(**few)), *np.concatenate([one.table["att"] for one in tests])]

    assert_allclose(numbers(data.assign(y=data["y"].mask(late, data["y"] + change))), numbers(data))


def test_a_covariate_or_a_sign_past_the_horizon_moves_no_number():
    starts, data = {"u00": 2008, "u01": 2011, "u02": 2016}, covariate_panel(slope=0.5, noise=0.3)
    late = data["year"] >= data["unit"].map(starts) + 2
    texts = {
        str(
            long_model(one, "y ~ unit + year | x", treated=starts, t0=None, horizon=2)
            .fit("sdid")
            .summary(max_placebos=9)
        )
        for one in (data, data[~late], data.assign(y=data["y"].mask(late, -1), x=data["x"] + late))
    }
    assert len(texts) == 1 and "Percent effect" in texts.pop()


@pytest.mark.filterwarnings("ignore:outcome is missing at")
def test_a_treated_unit_that_drops_out_serves_with_its_last_gap():
    """With its bare counterfactual it would be a copy of the donors, and hide their error."""
    holed, real = WIDE.copy(), ["u00", "u01"]
    holed.loc[2018:, "u00"] = np.nan
    gaps = wide_model(holed, treated=real).fit("did").placebo(statistic="rmspe_ratio").gaps
    path = WIDE.drop(columns=real).mean(axis=1)
    filled = holed.fillna({"u00": path + (WIDE["u00"] - path)[2017]})
    expected = did_gaps(filled, {"u03": T0, "u04": T0})
    expected.loc[2018:, "u03"] = np.nan
    way = tuple({"u00": "u03", "u01": "u04"}[unit] for unit in gaps.columns[0])
    assert_allclose(gaps[way], expected.mean(axis=1))


def test_the_level_holds_under_a_horizon_with_two_units_never_treated():
    starts, rejected = {unit: (6, 11, 16)[unit % 3] for unit in range(12)}, 0
    for seed in range(60):
        wide = pd.DataFrame(np.random.default_rng(seed).normal(size=(20, 14)).cumsum(axis=0))
        res = SyntheticControl(wide, treated=starts, horizon=3).fit("did")
        rejected += res.conf_int(max_placebos=19).pvalue <= 0.05
    assert rejected <= 12


# Own pools.


def test_own_pools_count_by_satterthwaite():
    wide = factor_panel(units=14, noise=0.5)
    pools = {"u00": list(wide.columns[2:6]), "u01": list(wide.columns[6:])}
    weights = pd.Series({"u00": 0.8, "u01": 0.2})
    res = wide_model(wide, treated=list(pools), donors=pools, weights=weights).fit("did")

    # The other treated unit is in neither pool, so a unit's fit does not depend on its partner.
    def misfit(unit, pool):
        return recent_rms(
            (gaps := wide[unit] - wide[pool].mean(axis=1)) - gaps.loc[:2015].mean(), T0
        )

    members = [[unit, *pool] for unit, pool in pools.items()]
    sizes = [{one: misfit(one, [u for u in pool if u != one]) for one in pool} for pool in members]
    typical = np.median([*sizes[0].values()] * 9 + [*sizes[1].values()] * 5)
    traits = 1 + volatility(wide, T0) + remoteness(wide, T0)
    a = np.array(
        [
            (weights[u] * (traits[u] + own[u] / typical)) ** 2
            for u, own in zip(pools, sizes, strict=True)
        ]
    )
    count, found = a.sum() ** 2 / (a**2 / [4, 8]).sum(), res.conf_int(0.01)
    assert_allclose(found.att, student.interval(0.99, count / 2, res.att, found.se))
    assert found.pvalue == pytest.approx(2 * student.sf(abs(res.att) / found.se, count / 2))
    assert res.pvalue == pytest.approx(found.pvalue)
    assert res.placebo().min_pvalue == 0
    assert f"The 44 placebos have so few stand-ins that they count as {count:.3g}" in found.notes[0]
    assert_allclose(res.impact(alpha=0.01).table.loc["mean", ["lower", "upper"]], found.att)
    power = res.power(0.05).table.set_index("effect")["power"]
    assert_allclose([power[0], power.iloc[15]], [0.05, 0.8])
    band, single = (res.conf_int(simultaneous=one).table for one in (True, False))
    assert_allclose(single["upper"], student.ppf(0.975, count / 2, single["effect"], single["se"]))
    assert (band["upper"] >= single["upper"]).all()


def test_a_late_event_time_has_only_its_own_units_pool():
    wide = factor_panel(units=40, noise=0.5)
    pools = {"u00": list(wide.columns[2:6]), "u01": list(wide.columns[6:])}
    spec = {"treated": STAGGERED, "t0": None, "weights": {"u00": 1, "u01": 20}}
    found = wide_model(wide, donors=pools, **spec).fit("did").conf_int()
    last = found.table.loc[5]
    assert last["upper"] == pytest.approx(student.ppf(0.975, 2, last["effect"], last["se"]))
    assert found.pvalue * 175 == pytest.approx(round(found.pvalue * 175))
    assert "For 3 of the 23 periods" in found.notes[0]


def test_a_limit_on_the_fit_counts_the_stand_ins_that_it_keeps():
    wide = factor_panel(units=40, noise=0.5)
    pools = {"u00": list(wide.columns[2:24]), "u01": list(wide.columns[24:])}
    spec = {"treated": list(pools), "donors": pools, "weights": {"u00": 1e6, "u01": 1}}
    res = wide_model(wide, **spec).fit("did")
    errors = res.placebo().table["pre_rmspe"] ** 2
    test = res.placebo(mspe_limit=errors.quantile(0.4) / res.pre_rmspe**2)
    heavy = test.gaps.columns[0].index("u00")
    count = len({way[heavy] for way in test.gaps} - {"u00"})
    assert res.placebo().min_pvalue > test.min_pvalue == 0
    assert f"count as {count}," in test.notes[0]


# Samplers.


@pytest.mark.filterwarnings("ignore:.*The chains have not mixed")
@pytest.mark.parametrize("method", ["horseshoe", "bmc"])
def test_a_sampler_shows_the_default_interval_from_short_chains(method):
    res = quick_fit(wide_model(WIDE.iloc[:, :5]), method, 220)
    donors = wide_model(WIDE.iloc[:, 1:5], treated="u03")
    assert_allclose(
        res.placebo().gaps["u03"], donors.fit(method, draws=100, burn=100, chains=1).gaps
    )
    found, posterior = res.conf_int(), res.posterior()
    assert not any("chains" in note for note in found.notes)
    row = compare([res]).table.iloc[0]
    assert (row["interval"], row["lower"], row["upper"]) == ("adaptive", *found.att)
    assert (row["posterior_lower"], row["posterior_upper"]) == posterior.att
    assert res.to_statsmodels().bse.item() == found.se
    for text in (str(res.summary()), str(compare([res]))):
        assert "\n95% interval" in text and "Posterior 95% interval" in text


@pytest.mark.filterwarnings("ignore:.*The chains have not mixed")
def test_placebos_keep_what_a_subclass_of_a_sampler_was_given():
    class Shifted(Horseshoe):
        def __init__(self, shift):
            super().__init__(draws=8, burn=0, chains=1)
            object.__setattr__(self, "shift", shift)

        def fit(self, problem):
            return Fit(super().fit(problem).counterfactual + self.shift)

    plain, found = (wide_model(WIDE).fit(Shifted(one)).placebo().gaps for one in (0, 5))
    assert_allclose(plain - found, 5)


# What is shown.


def test_a_tiny_pvalue_is_shown_as_a_bound():
    wide = factor_panel()
    wide.loc[T0:, "u00"] += 100
    res = wide_model(wide).fit("did")
    assert res.conf_int().pvalue < 1e-6
    tables = [
        res.summary(),
        compare([res]),
        res.robustness(methods=["sdid"]).summary(),
        res.conf_int(),
    ]
    for table in tables:
        assert "<0.001" in str(table) and not re.search(r"\de-\d", str(table))
    assert "p < 0.001" in str(res.placebo(statistic="studentised_att"))
    assert "&lt;0.001" in res.conf_int()._repr_html_()


def test_a_sampled_pvalue_near_alpha_asks_for_more_placebos():
    _, res = treated(dict.fromkeys(["u00", "u01"], T0))
    pvalue = res.conf_int(max_placebos=24).pvalue
    error = np.sqrt(pvalue * (1 - pvalue) / 24)

    def asks(alpha, **options):
        return any("Raise max_placebos" in note for note in res.conf_int(alpha, **options).notes)

    assert asks(pvalue + 1.9 * error, max_placebos=24)
    assert not asks(pvalue + 2.1 * error, max_placebos=24)
    assert not asks(res.conf_int().pvalue)
    assert "Raise max_placebos" in str(res.impact(alpha=pvalue, max_placebos=24))


# Conformal limits.


@pytest.mark.parametrize("method", ["classic", "sdid", "did"])
def test_conformal_limits_stand_beside_the_estimate_that_they_belong_to(method):
    wide, units = factor_panel(noise=0.3), ["u00", "u04", "u05"]
    res = wide_model(wide, treated=units).fit(method)
    found, pooled = (
        res.conf_int(0.1, "conformal"),
        wide_model(wide, treated=units, pool=True).fit(method),
    )
    assert_allclose(found.table["effect"], pooled.gaps.loc[T0:])
    assert_allclose(found.plot().lines[-1].get_ydata(), pooled.gaps.loc[T0:])
    assert_allclose(found.att, pooled.conf_int(0.1, "conformal").att)
    is_told = any(f"whose ATT is {pooled.att:.6g}" in note for note in found.notes)
    assert is_told == (method == "classic")


@pytest.mark.filterwarnings("ignore::panelsc.PanelSCWarning")
def test_conformal_limits_name_their_att_if_they_leave_a_period_out():
    wide = factor_panel(noise=0.3) + 1e8
    wide.loc[2017, ["u00", "u04"]] = [np.nan, 1e8 + 50]
    res = wide_model(wide, treated=["u00", "u04"]).fit("did")
    found = res.conf_int(0.1, "conformal")
    assert_allclose(found.table["effect"].dropna(), res.gaps.loc[T0:].drop(2017), atol=1e-6)
    assert f"whose ATT is {found.table['effect'].mean():.6g}" in found.notes[1]
