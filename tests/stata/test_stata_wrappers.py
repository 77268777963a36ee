"""synth2, synth_runner and allsynth, against plain synth commands on data prepared by hand."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

from panelsc import PanelSCError, SyntheticControl, stata

ONE = "trunit(5) trperiod(2006)"
STARTS = {1: 2006, 2: 2006, 3: 2008, 4: 2008}
STACKED = "allsynth y x y(2001) y(2003), {} stacked(trunits(ever) trperiods(first), clear {})"


def synth(command, data):
    return stata.synth(command, data, unit="id", time="t")


def alone(data, unit, predictors):
    """The unit's gaps from its start on, against the never treated."""
    data = data[(data["id"] == unit) | (data["ever"] == 0)]
    res = synth(f"synth y {predictors}, trunit({unit}) trperiod({STARTS[unit]})", data)
    return res.gaps.loc[STARTS[unit] :].to_numpy()


def indexed(data, name, year, level):
    base = data[data["t"] == year].set_index("id")[name]
    return data.assign(**{name: level * data[name] / data["id"].map(base)})


def test_synth2_cuts_the_data_to_its_periods(panel):
    options = "ctrlunit(6/14) preperiod(2002/2005) postperiod(2006/2008) placebo(unit cut(2))"
    res = synth(f"synth2 y x y(2004), {ONE} {options}", panel)
    expected = synth(f"synth y x y(2004), {ONE}", panel.query("id > 4 and 2002 <= t <= 2008"))
    assert_allclose(res.gaps, expected.gaps)
    assert res.pre_rmspe == pytest.approx(expected.pre_rmspe)


@pytest.mark.parametrize("years", [(2000, 2001, 2002, 2003), (2001, 2003, 2005)])
def test_synth2_ranks_placebos_on_its_preperiod_alone(panel, years):
    res = synth(f"synth2 y x y(2003), {ONE} preperiod({' '.join(map(str, years))})", panel)
    kept = panel[panel["t"].isin(years) | (panel["t"] >= 2006)]
    kept = kept.assign(t=kept["t"].rank(method="dense").astype(int))
    command = f"synth y x y({years.index(2003) + 1}), trunit(5) trperiod({len(years) + 1})"
    found, expected = (one.placebo().table for one in (res, synth(command, kept)))
    assert_allclose(found["statistic"], expected["statistic"])


@pytest.mark.parametrize("limit", [None, 1.5])
def test_runner_ranks_by_the_rmspe_of_its_mspeperiod(panel, limit):
    command = f"synth_runner y x y(2004), {ONE} mspeperiod(2002/2005)"
    res = synth(command + (f" pre_limit_mult({limit})" if limit else ""), panel)
    gaps = synth(command.replace("_runner", ""), panel).placebo().gaps
    pre, post = ((part**2).mean() ** 0.5 for part in (gaps.loc[2002:2005], gaps.loc[2006:]))
    ratios = (post / pre.round(10))[pre <= (limit or np.inf) * pre[5]]
    test = pickle.loads(pickle.dumps(res)).placebo()
    assert test.table.query("kept")["statistic"].to_dict() == pytest.approx(ratios.to_dict())
    assert res.pvalue == pytest.approx(np.mean(ratios >= ratios[5]))
    assert res.summary().tables[0].data[0] == ["p-value", f"{res.pvalue:.4f}"]
    with pytest.raises(PanelSCError) as refusal:
        res.placebo_in_time(2002)
    assert "=" not in str(refusal.value)


def test_runner_ranks_as_usual_if_its_mspeperiod_fits_exactly(panel):
    command = f"synth_runner y y(2004), {ONE} mspeperiod(2004)"
    res, plain = synth(command, panel), synth(command.replace("_runner", ""), panel)
    assert res.loss_v < 1e-20
    assert_allclose(res.placebo().table["statistic"], plain.placebo().table["statistic"])


def test_runner_gives_each_unit_the_same_history_and_leads(panel):
    res = synth("synth_runner y x z, d(d) training_propr(`=1/2')", panel)
    by_hand = [
        alone(panel[panel["t"] >= t0 - 6], unit, f"y({t0 - 6}) y({t0 - 5}) y({t0 - 4}) x z")[:4]
        for unit, t0 in STARTS.items()
    ]
    assert_allclose(res.gaps.loc[0:], np.mean(by_hand, axis=0), atol=1e-7)
    assert "last 6 pre-periods" in res.diagnostics["stata_history"]
    assert "lead 4" in res.diagnostics["stata_leads"]
    res = synth("synth_runner y x z y, d(d) noenforce_const_pre_length max_lead(2)", panel)
    assert res.att == pytest.approx(np.mean([alone(panel, unit, "x z y")[:2] for unit in STARTS]))


def test_runner_trends_are_indexed_to_one(panel):
    res = synth("synth_runner y x y(2001), d(d) trends noenforce_const_pre_length", panel)
    by_hand = [
        alone(indexed(panel, "y", t0 - 1, 1), u, "x y(2001)")[:4] for u, t0 in STARTS.items()
    ]
    assert_allclose(res.gaps.loc[0:], np.mean(by_hand, axis=0), atol=1e-8)


@pytest.mark.parametrize(("share", "count"), [(0, 0), (0.01, 1), (0.7, 4), (0.99, 5), (1, 6)])
def test_training_propr(panel, share, count):
    res = synth(f"synth_runner y x, {ONE} training_propr({share})", panel)
    assert list(res.v.index) == [*(f"at(y, {2000 + k})" for k in range(count)), "x"]


def test_pre_limit_mult_limits_the_root(panel):
    res = synth(f"synth_runner y x y(2001) y(2005), {ONE} pre_limit_mult(1.5)", panel)
    table = res.placebo(mspe_limit=None).table
    kept = table[table["pre_rmspe"] <= 1.5 * res.pre_rmspe]
    assert (table["pre_rmspe"] <= 1.5**0.5 * res.pre_rmspe).sum() < len(kept) < len(table)
    expected = np.mean(kept["statistic"] >= kept.loc[5, "statistic"])
    assert res.pvalue == pickle.loads(pickle.dumps(res)).pvalue == pytest.approx(expected)
    printed = res.summary().tables[0].data
    assert printed == [["p-value", f"{expected:.4f}"], ["Placebos kept", f"{len(kept) - 1} of 13"]]
    earlier = synth(f"synth_runner y x y(2001), {ONE} pre_limit_mult(1)", panel).placebo_in_time(
        2004
    )
    assert earlier.placebo().n_placebos == earlier.placebo(mspe_limit=1).n_placebos < 13


def test_allsynth_stacks_weights_and_normalizes(panel):
    options = "transform(y, normalize) keep(out, replace)", "avgweights(pop) eventtime(-3 2)"
    res = synth(STACKED.format(*options), panel)
    by_hand = [
        alone(indexed(panel, "y", t0 - 1, 100), unit, "x y(2001) y(2003)")[:3]
        for unit, t0 in STARTS.items()
    ]
    assert_allclose(res.gaps.loc[0:], np.average(by_hand, 0, [1, 4, 9, 16]), atol=1e-6)


def test_allsynth_event_window(panel):
    longer = panel.assign(first=panel["first"].replace(2006, 2004).fillna(0))
    for options, last in (("", 5), ("balanced", 3), ("eventtime(-9 9)", 7)):
        assert synth(STACKED.format("", options), longer).gaps.index[-1] == last


def test_allsynth_keeps_every_period_of_one_cohort(panel):
    data = panel.assign(first=2004 * panel["ever"])
    by_hand = [
        synth(f"synth y x y(2001) y(2003), tru({unit}) trp(2004) cou(5/14)", data).att
        for unit in STARTS
    ]
    assert synth(STACKED.format("", ""), data).att == pytest.approx(np.mean(by_hand))


def test_a_transformed_column_is_neither_backdated_nor_taken_for_levels(panel):
    data = panel.assign(y=panel["y"] + 5 * (panel["t"] - 2000))
    res = synth(f"allsynth y x y(2001), {ONE} transform(y, demean)", data)
    res = pickle.loads(pickle.dumps(res))
    for backdate in (res.placebo_in_time, res.robustness):
        with pytest.raises(PanelSCError, match="Run the command with the earlier date"):
            backdate(t0=2004)
    assert "placebo in time" not in res.robustness(methods=["did"]).table.index
    assert res.impact().table.loc["percent"].isna().all()
    percent = res.impact(logged=True).table.loc["percent", "estimate"]
    assert percent == pytest.approx(100 * np.expm1(res.att))


def test_allsynth_transforms_and_corrects(panel):
    res = synth(
        f"allsynth y x y(2001) z(2002), {ONE} trans(y z, demean) bcor(merge fig) pval", panel
    )
    means = panel[panel["t"] < 2006].groupby("id")[["y", "z"]].mean().loc[panel["id"]].to_numpy()
    demeaned = panel.copy()
    demeaned[["y", "z"]] -= means
    formula = "y ~ id + t | x + at(y, 2001) + at(z, 2002)"
    model = SyntheticControl.from_formula(formula, demeaned, treated=5, t0=2006)
    assert_allclose(res.gaps, model.fit(v="regression", bias_correction=True).gaps, atol=1e-8)
    res = synth(f"allsynth y x y(2001), {ONE} transform(x, normalize)", panel)
    assert res.balance.loc["x", "treated"] == pytest.approx(
        indexed(panel, "x", 2005, 100).query("id == 5 and t < 2006")["x"].mean()
    )


def test_skipped_periods_are_warned_of_where_leads_are_counted(panel):
    data = panel[panel["t"] != 2007]
    assert list(synth(f"synth_runner y x, {ONE} max_lead(2)", data).gaps.index[-2:]) == [2006, 2008]
    with pytest.warns(UserWarning, match="Event time counts them here"):
        synth("synth_runner y x y(2001), d(d)", panel[panel["t"] != 2010])


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (f"synth_runner y x, d(d) {ONE}", "not both"),
        ("synth_runner y x, d(d) pred_prog(mine)", "pred_prog cannot be run here.*before"),
        ("synth_runner y x, d(d) mspeperiod(2001/2007)", "must come before treatment"),
        ("synth_runner y x, d(d) training_propr(1) noenforce_const_pre_length", "each cohort"),
        ("synth_runner y x, d(ever)", r"d\(\) leaves no pre-period for 4 units"),
        (f"synth_runner y x, {ONE} training_propr(2)", "from 0 to 1"),
        (f"allsynth y x, {ONE} transform(x, demean)", "zero for every unit"),
        (f"synth2 y y(2001), {ONE} preperiod(2002/2005)", r"y\(2001\) needs 2001, but synth2"),
        (f"allsynth y x, {ONE} bcorrect()", "corrects nothing"),
        (f"allsynth y x, {ONE} bcorrect(merge ridge)", r"bcorrect\(ridge\) cannot.*augmented"),
        (STACKED.format("", "donorif(x > 1)"), r"donorif.*donors=\{unit"),
        (STACKED.format("", "avgweights(x)"), r"avgweights\(x\) must have one value"),
        (STACKED.format("", "").replace("ever", "pair"), "must be 1 for the treated"),
        (STACKED.format("transform(y, demean)", ""), "each cohort by itself"),
        (f"synth2 y x, {ONE} preperiod(2003/2006)", "must end before"),
    ],
)
def test_refusals(panel, command, message):
    with pytest.raises(PanelSCError, match=message):
        synth(command, panel)
