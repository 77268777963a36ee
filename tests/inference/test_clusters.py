"""cluster=, against the definitions worked by hand and against recorded numbers."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from by_hand import did_gaps, ranked, recent_rms, remoteness, set_errors, shown, volatility
from methods import quick_fit
from panels import T0, factor_panel, to_long, wide_model
from panelsc import PanelSCError, SyntheticControl, compare
from panelsc.estimators import REGISTRY
from shared_data import needs_shared, shared_frame

SIZES = [3, 2, 1, 4, 2, 3, 1, 2]
WIDE = factor_panel(units=sum(SIZES), noise=0.5)
STATE = pd.Series(np.repeat(list("abcdefgh"), SIZES), WIDE.columns, name="state")
FEW = {"max_placebos": 6}


def units(*states):
    return STATE.index[STATE.isin(states)].tolist()


def model(starts, wide=WIDE, **spec):
    """`starts` is by state, or by unit."""
    treated = {unit: starts.get(unit, starts.get(state)) for unit, state in STATE.items()}
    treated = {unit: start for unit, start in treated.items() if start}
    return SyntheticControl(wide, treated=treated, **{"cluster": STATE, **spec})


def test_one_treated_cluster_is_one_unit():
    res, rest = model({"a": T0}).fit("did"), WIDE.drop(columns=units("a"))
    gaps = {"a": did_gaps(WIDE, dict.fromkeys(units("a"), T0)).mean(axis=1)}
    gaps |= {one: did_gaps(rest, dict.fromkeys(units(one), T0)).mean(axis=1) for one in "bcdefgh"}
    gaps, paths = pd.DataFrame(gaps), WIDE.T.groupby(STATE).mean().T
    misfit = recent_rms(gaps, T0)
    scales = 1 + misfit / misfit.median() + volatility(paths, T0) + remoteness(paths, T0)
    errors = (gaps.loc[T0:].mean() / scales * scales["a"]).drop("a")
    assert res.conf_int().se == pytest.approx(np.sqrt(np.mean(errors**2)))
    assert res.pvalue == res.conf_int().pvalue
    pd.testing.assert_frame_equal(res.placebo().gaps, gaps, check_names=False)
    ratios = np.sqrt((gaps.loc[T0:] ** 2).mean() / (gaps.loc[:2015] ** 2).mean())
    assert res.placebo(statistic="rmspe_ratio").pvalue == np.mean(ratios >= ratios["a"])
    assert res.conf_int(method="placebo_se").se == pytest.approx(
        gaps.loc[T0:].mean().drop("a").std(ddof=0)
    )
    assert "Clusters: state (1 treated of 8)" in " ".join(str(res.summary()).split())
    both = compare({"by state": res, "by unit": model({"a": T0}, cluster=None).fit("did")}, **FEW)
    assert both.table["clusters"].tolist() == [res.__maketables_stat__("clusters"), "none"]
    assert "treated clusters are exchangeable" in res.conf_int().null


@pytest.mark.parametrize(
    ("starts", "weights", "event_time"),
    [
        ({"a": T0, "b": T0}, None, None),
        ({"a": 2014, "d": 2017}, {"a": 1, "d": 4}, None),
        ({"a": 2014, "d": 2017}, None, 1),
        ({"a": T0, "d": T0}, None, -2),
    ],
)
def test_several_clusters_against_every_assignment(starts, weights, event_time):
    by_unit = weights and STATE.map(weights).dropna()
    res, skip = model(starts, weights=by_unit).fit("did"), T0 - 2 if event_time == -2 else None
    estimate, errors = set_errors(WIDE, starts, dict(STATE), weights, event_time, skip=skip)
    assert_allclose(shown(res.conf_int(0.1), skip or event_time), ranked(estimate, errors, 0.1))
    if event_time is None:
        assert_allclose(res.impact(alpha=0.1).table.loc["mean"], [estimate, *res.conf_int(0.1).att])
        effect, half = res.power(0.1).mde, np.ptp(res.conf_int(0.1).att) / 2
        assert min(np.mean(np.abs(errors + one) > half) for one in (effect, -effect)) >= 0.8


def test_weights_within_a_cluster_make_its_path():
    """A weight of two is the unit twice, in the real cluster's scale too."""
    weights = dict(zip(units("a"), [2, 1, 1], strict=True))
    res = model({"a": T0}, weights=weights).fit("did")
    own = res.placebo().table.query("treated")["statistic"].item()
    before = WIDE.loc[:2015]
    paths, path = before.T.groupby(STATE).mean().T, before[units("a")] @ [0.5, 0.25, 0.25]
    misfit = recent_rms(res.placebo().gaps, T0)
    scale = 1 + misfit["a"] / misfit.median()
    for peers, mine in ((paths, path), (paths.diff(), path.diff())):
        middle = peers.median(axis=1)
        scale += (
            np.sqrt(((mine - middle) ** 2).mean())
            / np.sqrt((peers.sub(middle, axis=0) ** 2).mean()).median()
        )
    assert own == pytest.approx(abs(res.att) / scale)


def test_a_partly_treated_cluster_deals_out_its_roles_in_proportion():
    """Of d's four units one starts early, one late, and two never. Each state's units are twins."""
    twins = WIDE[STATE.drop_duplicates().index].set_axis(list("abcdefgh"), axis=1)[STATE]
    twins, (early, late, *_) = twins.set_axis(STATE.index, axis=1), units("d")
    test = model({early: 2014, late: 2017}, twins).fit("did").placebo()
    rest = twins.drop(columns=units("d"))
    possible = {"c": [[2014], [2017]], "b": [[2014], [2017]], "a": [[2014, 2017]]}
    for state, choices in possible.items():
        treated = [dict(zip(units(state), starts, strict=False)) for starts in choices]
        fits = [SyntheticControl(rest, treated=one).fit("did") for one in treated]
        (alone,) = (one for one in fits if np.isclose(one.att, test.table.loc[state, "att"]))
        assert_allclose(test.gaps[state].dropna(), alone.gaps)
    assert "the numbers move with seed" in test.notes[-1]
    assert not any("seed" in note for note in model({"d": T0}).fit("did").conf_int().notes)


def test_every_role_is_played_where_the_stand_ins_are_too_small_for_all():
    wide = factor_panel(units=42, noise=0.5)
    cluster = dict(zip(wide, [0, *range(41)], strict=True))
    res = SyntheticControl(wide, treated={"u00": 2008, "u01": 2017}, cluster=cluster).fit("did")
    gaps = res.placebo().gaps.iloc[:, 1:]
    assert 8 < gaps.loc[-17].count() == 40 - gaps.loc[11].count() < 32
    assert "No placebo has a gap in" in res.conf_int(max_placebos=1).notes[-1]


def test_a_stand_in_takes_the_role_whose_pool_it_is_in():
    wide = factor_panel(units=12, noise=0.5)
    state = pd.Series(np.arange(12) // 2, wide.columns)
    pools = {"u00": list(wide.columns[2::2]), "u01": list(wide.columns[3::2])}
    res = wide_model(wide, treated=list(pools), donors=pools, cluster=state).fit("did")
    pools = {"u04": ["u02", "u06", "u08", "u10"], "u05": ["u03", "u07", "u09", "u11"]}
    alone = wide_model(wide, treated=list(pools), donors=pools).fit("did")
    assert_allclose(res.placebo().gaps[2], alone.gaps)


@pytest.mark.filterwarnings("ignore::panelsc.PanelSCWarning")
@pytest.mark.parametrize("method", REGISTRY)
def test_clusters_change_no_estimate_and_single_units_change_nothing(method):
    starts = {"u00": 2014, "u03": T0, "u05": T0}
    plain, single, grouped = (
        quick_fit(model(starts, WIDE.iloc[:, :12], cluster=cluster), method, 8)
        for cluster in (None, {unit: -at for at, unit in enumerate(WIDE)}, STATE)
    )
    assert plain.att == single.att == grouped.att
    few = {"max_placebos": 3}
    assert shown(single.conf_int(**few)) == shown(plain.conf_int(**few))
    assert grouped.conf_int(**few).att[0] < grouped.att < grouped.conf_int(**few).att[1]


@pytest.mark.parametrize(
    "kind", ["jackknife", "jackknife_fixed", "bootstrap", "placebo_se", "spread"]
)
def test_single_units_leave_the_other_intervals_alone(kind):
    plain, single = (
        model({"a": T0}, cluster=cluster).fit("sdid").conf_int(method=kind, draws=9, **FEW)
        for cluster in (None, dict(zip(WIDE, WIDE, strict=True)))
    )
    assert plain.att == single.att


@pytest.mark.parametrize("kind", ["jackknife", "jackknife_fixed"])
def test_the_jackknives_delete_a_cluster(kind):
    starts = dict.fromkeys([*units("a", "b"), units("d")[0]], T0)
    atts = []
    for state in "abcdefgh":
        kept = {unit: T0 for unit in starts if STATE[unit] != state}
        atts.append(did_gaps(WIDE.drop(columns=units(state)), kept).loc[T0:].mean(axis=None))
    found = model(starts).fit("did").conf_int(method=kind)
    assert found.se == pytest.approx(np.sqrt(7) * np.std(atts))


def test_the_bootstrap_resamples_clusters():
    """Units repeated within their clusters are no more evidence."""
    thrice = pd.concat([WIDE.add_suffix(f" {copy}") for copy in range(3)], axis=1)
    treated, options = ["u00", "u01", "u02"], {"method": "bootstrap", "draws": 12}
    cluster = {unit: unit[:3] for unit in thrice}
    copies = [unit for unit in thrice if unit[:3] in treated]
    found = wide_model(thrice, treated=copies, cluster=cluster).fit("did").conf_int(**options)
    assert found.se == pytest.approx(
        wide_model(WIDE, treated=treated).fit("did").conf_int(**options).se
    )


def test_a_step_that_one_cluster_reaches_has_no_jackknife_error():
    table = model({"a": 2014, "b": 2017}).fit("did").conf_int(method="jackknife").table
    assert table["se"].isna().tolist() == [False] * 3 + [True] * 3


def test_leave_one_out_drops_a_clusters_donors():
    starts = {"a": T0, units("d")[0]: T0}
    res = model(starts).fit("sdid")
    table = res.leave_one_out(min_weight=0).table
    weights = res.weights.groupby(STATE).sum()
    assert_allclose(table["weight"], weights[weights > 0].sort_values(ascending=False))
    for state in table.index:
        gone = [unit for unit in units(state) if unit not in starts]
        assert table.loc[state, "att"] == pytest.approx(model(starts, exclude=gone).fit("sdid").att)


def test_derived_and_stored_studies_keep_their_clusters():
    res = model({"a": T0}).fit("did")
    earlier = model({"a": 2012}, WIDE.loc[:2015]).fit("did")
    assert res.placebo_in_time(2012).conf_int().att == pytest.approx(earlier.conf_int().att)
    assert res.pretrend_test(4).pvalue == pytest.approx(
        earlier.conf_int(simultaneous=True).table["pvalue"].min()
    )
    assert res.robustness(methods=["sdid"]).rivals["sdid"].placebo().n_placebos == 7
    assert pickle.loads(pickle.dumps(res)).conf_int().att == res.conf_int().att
    scores = [model({"a": T0}, cluster=one).validate(["did"], **FEW).table for one in (STATE, None)]
    pd.testing.assert_frame_equal(*scores)


def test_what_ignores_clusters_says_so():
    res, bayes = (model({"c": T0}).fit(method) for method in ("classic", "bayesian_robust"))
    answers = [
        res.conf_int(0.1, kind, draws=9) for kind in ("prediction", "conformal", "jackknife_plus")
    ]
    answers += [res.worst_case_bounds(), res.conformal_test(), res.spillovers("u00")]
    for answer in (*answers, bayes.posterior(), bayes.conf_int(method="posterior")):
        assert "cluster= plays no part" in str(answer)
    assert "plays no part" not in str(res.conf_int())


def test_a_column_gives_what_a_mapping_does_in_any_order_and_type():
    data = to_long(WIDE).sample(frac=1, random_state=0)
    data["state"] = data["unit"].map(STATE).mask(data["year"] == 2003)
    data["code"] = data["state"].map(dict(zip("abcdefgh", range(8, 0, -1), strict=True)))
    data["level"] = data["state"].astype("category")
    spec = {"treated": [*units("a"), units("d")[0]], "t0": T0}
    expected = (
        wide_model(WIDE, cluster=dict(STATE) | {"elsewhere": "z"}, **spec)
        .fit("did")
        .conf_int(**FEW)
    )
    for cluster in ("state", "code", "level", STATE):
        res = SyntheticControl.from_formula("y ~ unit + year", data, cluster=cluster, **spec).fit(
            "did"
        )
        assert res.conf_int(**FEW).att == expected.att


@pytest.mark.parametrize(
    ("cluster", "message"),
    [
        ("State", "no column 'State'. Did you mean 'state'"),
        ("year", "needs one year for each unit"),
        ("blank", r"gives no blank for 1 unit \('u05'\)"),
        ("moved", r"several for 1 unit \('u05'\). 'u05' is in 'c', 'z'"),
        ("spaced", "one name spelt two ways"),
        ("same", "puts every unit in 1"),
        (dict(STATE.drop("u05")), r"lacks 1 unit \('u05'\)"),
        ({"a": units("a")}, "Its keys, or a Series' index, must be the units"),
        (pd.Series(np.arange(360) % 3), "index holds numbers that are not units"),
        (["state"], "takes a mapping"),
    ],
)
def test_bad_clusters_are_refused(cluster, message):
    data = to_long(WIDE).assign(same=1, state=lambda frame: frame["unit"].map(STATE))
    own = data["unit"] == "u05"
    data["blank"], data["spaced"] = data["state"].mask(own), data["state"].mask(own, "a ")
    data["moved"] = data["state"].mask(own & (data["year"] > 2010), "z")
    with pytest.raises(PanelSCError, match=message):
        SyntheticControl.from_formula(
            "y ~ unit + year", data, treated="u00", t0=T0, cluster=cluster
        )


@pytest.mark.parametrize(
    ("starts", "cluster", "method", "message"),
    [
        ({"u00": T0, "u01": 2012}, pd.Series([0, 1] * 9, WIDE.columns), None, "Every cluster has"),
        ({"a": T0}, STATE, "jackknife", "two treated clusters"),
        ({"a": T0}, STATE == "a", None, "at least 2 clusters with no treated unit"),
        ({"a": T0, "b": T0}, STATE.clip(upper="c"), "bootstrap", "in every draw"),
    ],
)
def test_too_few_clusters_are_named(starts, cluster, method, message):
    with pytest.raises(PanelSCError, match=message):
        model(starts, cluster=cluster).fit("did").conf_int(method=method)


def test_treated_units_that_move_together_get_a_diagnostic():
    def flagged(shared, **spec):
        rng, count = np.random.default_rng(0), 0
        for _ in range(40):
            values = (
                rng.normal(size=(20, 30))
                + rng.normal(size=(20, 1))
                + np.arange(20)[:, None] * rng.normal(size=30)
            )
            values[:, :5] += shared * rng.normal(size=(20, 1))
            res = SyntheticControl(pd.DataFrame(values), treated=list(range(5)), t0=16, **spec).fit(
                "did"
            )
            count += "cluster=" in res.diagnostics.get("treated_move_together", "")
        return count

    assert flagged(0) <= 4
    assert flagged(3) >= 30
    assert flagged(3, cluster={unit: unit // 5 for unit in range(30)}) == 0


@needs_shared
def test_counties_equal_the_recorded_numbers():
    data = shared_frame("counties.csv")

    def fit(*states):
        spec = {"treated": data["county"][data["state"].isin(states)].unique().tolist(), "t0": 1992}
        formula = "log_income ~ county + year"
        return SyntheticControl.from_formula(formula, data, cluster="state", **spec).fit("sdid")

    # The first from a prototype of the rule, and the second from R's synthdid 0.0.9.
    assert_allclose(shown(fit(39).conf_int()), [-0.01137068, 0.05317635, 0.01335228, 0.125], 1e-6)
    found = fit(6, 17, 26, 36, 39, 48).conf_int(method="jackknife_fixed")
    assert found.se == pytest.approx(0.0089418, rel=5e-3)
