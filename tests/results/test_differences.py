"""difference() and subgroups()."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from panels import covariate_panel, factor_panel, long_model, wide_model
from panelsc import PanelSCError, PanelSCWarning, SyntheticControl, datasets, difference
from shared_data import needs_shared, shared_frame

WIDE, OTHER = factor_panel(26, noise=0.5), factor_panel(26, noise=0.5, seed=1)
STARTS = {"u00": 2012, "u01": 2016, "u02": 2012, "u03": 2016}
REGIONS = {"u00": "west", "u01": "west", "u02": "east", "u03": "east"}
DATA = covariate_panel(noise=0.3)
DATA = DATA.assign(region=DATA["unit"].map(REGIONS), pop=DATA["id"] * 10 + DATA["year"] - 1999)
FEW = {"max_placebos": 19}


def staggered(data=DATA, **spec):
    return long_model(data, **{"treated": STARTS, "t0": None, "horizon": 3} | spec).fit("did")


def apart(wide=WIDE, **spec):
    pairs = (("u00", "u01"), ("u01", "u00"))
    return [wide_model(wide, treated=own, exclude=other, **spec).fit() for own, other in pairs]


@needs_shared
def test_the_triple_difference_has_the_prototypes_numbers():
    """Virginia's vaccine mandate: ages 20 to 24, against the mean of the other ages."""
    ages = shared_frame("hpv_cervical.csv").pivot(
        index=["state", "year"], columns="age", values="cervix_adj"
    )
    data = pd.DataFrame({"young": ages.pop("20-24"), "old": ages.mean(axis=1)})
    young, old = (
        SyntheticControl.from_formula(f"{y} ~ state + year", data, treated="Virginia", t0=2016).fit(
            "sdid"
        )
        for y in data
    )
    found = difference(young, old)
    numbers = [found.att, found.se, *found.interval, found.pvalue]
    assert_allclose(numbers, [1.181604, 1.341595, -1.591515, 3.954723, 16 / 39], 1e-5)


def test_paired_errors_by_hand():
    def errors(res):
        test = res.placebo(statistic="studentised_att")
        scales = test.table["att"].abs() / test.table["statistic"]
        gaps = test.gaps.loc[2016:].T.assign(att=test.table["att"])
        return gaps.mul(scales["u00"] / scales, axis=0).drop("u00")

    a, b = wide_model(WIDE).fit(), wide_model(OTHER, exclude="u07").fit("did")
    found, left = difference(a, b, 0.2), (errors(a) - errors(b)).dropna()
    estimates = np.append((a.gaps - b.gaps).loc[2016:], a.att - b.att)
    half = np.sort(left.abs(), axis=0)[19]
    assert_allclose([*found.table["difference"], found.att], estimates)
    assert_allclose([*found.table["se"], found.se], np.sqrt((left**2).mean()))
    assert_allclose([*found.table["upper"], found.interval[1]], estimates + half, atol=1e-8)
    assert_allclose(
        [*found.table["pvalue"], found.pvalue], (1 + (left.abs() >= abs(estimates)).sum()) / 25
    )


@pytest.mark.parametrize("cluster", [None, {unit: at // 2 for at, unit in enumerate(WIDE)}])
def test_with_several_units_twice_an_outcome_less_its_negative_is_three_times_it(cluster):
    """Only if both have the same placebos, though their rows come in opposite orders."""
    spec = {"treated": STARTS, "t0": None, "weights": dict(zip(STARTS, range(1, 5), strict=True))}
    twice, minus = (wide_model(k * WIDE, cluster=cluster, **spec).fit("did") for k in (2, -1))
    found, back = difference(twice, minus, **FEW), difference(minus, twice, **FEW)
    lead = min(
        (res.conf_int(**FEW).se * k for res, k in ((twice, 1.5), (minus, 3))),
        key=lambda se: abs(se - found.se),
    )
    assert found.se == pytest.approx(lead)
    assert (back.att, back.se) == pytest.approx((-found.att, found.se))
    assert list(found.table.index) == list(range(8))


def test_an_effect_does_not_differ_from_itself():
    res = wide_model(WIDE).fit()
    found = difference(res, res)
    assert (found.att, found.pvalue) == (0, 1)


@pytest.mark.parametrize(("units", "law"), [(26, stats.norm), (10, stats.t(4))])
def test_disjoint_units_are_independent(units, law):
    a, b = apart(WIDE.iloc[:, :units])
    found, se = difference(a, b, 0.1), np.hypot(a.conf_int().se, b.conf_int().se)
    assert not found.paired
    assert_allclose(found.interval, law.ppf([0.05, 0.95]) * se + a.att - b.att)
    assert found.pvalue == pytest.approx(2 * law.sf(abs(a.att - b.att) / se))
    assert_allclose(found.table["se"], np.hypot(a.conf_int().table["se"], b.conf_int().table["se"]))
    assert any("Student's t" in note for note in found.notes) == (units == 10)


def test_units_with_different_starts_are_lined_up_in_event_time():
    a, b = (
        apart(horizon=3)[0],
        wide_model(WIDE, treated="u01", t0=2010, horizon=2, exclude="u00").fit(),
    )
    found = difference(a, b)
    assert_allclose(
        found.table["difference"], a.gaps[[2016, 2017]].to_numpy() - b.gaps[[2010, 2011]]
    )
    assert found.table.index.name == "event_time"
    assert "2016 to 2018 for a, and 2010 to 2011 for b" in found.notes[0]


def test_what_makes_a_difference_doubtful_is_told():
    own = wide_model(WIDE).fit()
    with pytest.raises(PanelSCError, match="same treated units, or none in common"):
        difference(own, wide_model(WIDE, treated=["u00", "u01"]).fit())
    with pytest.raises(PanelSCError, match="results of fit"):
        difference(own, 0.5)
    with pytest.warns(PanelSCWarning, match="'u01' is treated in one study and a donor"):
        difference(own, apart()[1])
    with pytest.warns(PanelSCWarning, match="different units"):
        difference(own, wide_model(np.log(WIDE + 50), logged=True).fit())


def test_a_differences_summary_and_plot_show_its_numbers():
    found = pickle.loads(pickle.dumps(difference(*apart())))
    text, row = " ".join(str(found.summary()).split()), found.table.loc[2017]
    assert f"Difference {found.att:.6g} a less b Standard error {found.se:.6g}" in text
    assert f"2017 {row['difference']:.4g} {row.se:.4g} [{row.lower:.4g}, {row.upper:.4g}]" in text
    (bars,) = found.plot().collections
    assert_allclose(bars.get_segments()[1], [[2017, row.lower], [2017, row.upper]])


# Subgroups


def test_castle_by_population_has_the_prototypes_estimates():
    model = SyntheticControl.from_formula(
        "l_homicide ~ sid + year", datasets.castle(), treatment="post"
    )
    groups = model.fit("sdid").subgroups("popwt", bins=2, **FEW)
    assert_allclose(groups.table["att"], [0.069211259, 0.037372482], 1e-6)
    assert list(groups.table.index) == ["625979 to 4365312", "4499293 to 22486206"]


@pytest.mark.parametrize(
    "spec",
    [{}, {"controls": "not_yet"}, {"weights": "at(pop, 2001)", "lookback": 5}, {"index": -1}],
)
def test_each_group_is_a_study_without_the_others(spec):
    data = DATA.assign(y=DATA["y"] + 50)
    groups = staggered(data, **spec).subgroups("region", 0.1, **FEW)
    alone = [staggered(data, exclude=units, **spec) for units in (["u00", "u01"], ["u02", "u03"])]
    for name, res in zip(("east", "west"), alone, strict=True):
        own = res.conf_int(0.1, **FEW)
        assert_allclose(groups.table.loc[name], [res.att, own.se, *own.att, own.pvalue, 2, 1])
    pair = difference(alone[1], alone[0], 0.1, **FEW)
    assert_allclose(
        groups.differences.loc["west"], [pair.att, pair.se, *pair.interval, pair.pvalue]
    )
    assert groups.pvalue == pytest.approx(pair.pvalue)


def test_a_group_keeps_its_weights_and_fit_periods():
    res = staggered(weights="mean(I(x**2))", fit_periods=range(2004, 2015))
    groups = res.subgroups(STARTS, max_placebos=3)
    effects, weights = res.effects("unit")["att"], (DATA["x"] ** 2)[DATA["year"] < 2012]
    weights = weights.groupby(DATA["unit"]).mean()
    expected = [
        np.average(effects[one], weights=weights[one]) for one in (["u00", "u02"], ["u01", "u03"])
    ]
    assert_allclose(groups.table["att"], expected)


def test_three_groups_are_tested_by_chi_squared():
    res = wide_model(WIDE, treated=["u00", "u01", "u02"]).fit()
    groups = res.subgroups({"u00": "a", "u01": "b", "u02": "c", "u09": "ignored"})
    effects, precisions = groups.table["att"], groups.table["se"] ** -2
    spread = precisions @ (effects - effects @ precisions / precisions.sum()) ** 2
    assert groups.pvalue == pytest.approx(stats.chi2.sf(spread, 2))
    assert_allclose(groups.differences["att"], effects[1:] - effects["a"])


@pytest.mark.parametrize(
    ("by", "bins", "members"),
    [
        ("at(region, 2003)", None, {"east": "23", "west": "01"}),
        ("ordered", None, {"west": "01", "east": "23"}),
        ("I(id > 0)", None, {0: "0", 1: "123"}),
        ("at(pop, 2000)", 2, {"1 to 11": "01", "21 to 31": "23"}),
        ("before(year, 1)", None, {2011: "02", 2015: "13"}),
        (
            pd.Series({"u03": True, "u02": False, "u01": False, "u00": True}),
            None,
            {False: "12", True: "03"},
        ),
    ],
)
def test_by_takes_what_weights_takes_and_text(by, bins, members):
    data = DATA.copy()
    res = staggered(data)
    data["ordered"] = pd.Categorical(data["region"], ["west", "north", "east"], ordered=True)
    found = res.subgroups(by, bins=bins, max_placebos=2).results
    units = [(name, "".join(unit[-1] for unit in one.unit_gaps)) for name, one in found.items()]
    assert units == list(members.items())


@pytest.mark.parametrize(
    ("by", "bins", "message"),
    [
        ("at(pop, 2013)", 2, r"after the start of 2 units \('u00', 'u02'\)"),
        ("late", None, "after the start of 4 units"),
        ("pop", 2, "changes over time"),
        ("mean(region)", None, "averages text"),
        ("mean(x)", None, "bins=2"),
        ("region", 2, "cuts finite numbers"),
        ("id", 5, "leave a group empty"),
        ("I(id >= 0)", None, "one group"),
        ({"u00": 1, "u01": 2}, None, "no group for 2 units"),
        (DATA["region"], None, "give its name"),
    ],
)
def test_groups_that_cannot_be_formed_are_refused(by, bins, message):
    res = staggered(DATA.assign(late=DATA["id"].where(DATA["year"] == 2019)))
    with pytest.raises(PanelSCError, match=message):
        res.subgroups(by, bins=bins)


def test_groups_that_are_followed_for_different_times_get_a_warning():
    with pytest.warns(PanelSCWarning, match=r"1.5 for 2016 and 3.5 for 2012.*horizon="):
        staggered(horizon=None).subgroups(STARTS, max_placebos=2)


def test_groups_within_one_cluster_get_a_warning():
    res = staggered(cluster={unit: at // 2 for at, unit in enumerate(DATA["unit"].unique())})
    with pytest.warns(PanelSCWarning, match="share the clusters 0, 1"):
        res.subgroups(STARTS, max_placebos=2)


def test_a_frame_that_has_changed_is_not_read():
    data = DATA.copy()
    res = staggered(data)
    data["unit"] = data["unit"].replace("u07", "renamed")
    with pytest.raises(PanelSCError, match=r"lost 1 unit \('u07'\)"):
        res.subgroups("region")


def test_the_groups_summary_and_plot_show_their_numbers():
    groups = pickle.loads(pickle.dumps(staggered().subgroups("region", **FEW)))
    text, (east, west) = " ".join(str(groups.summary()).split()), groups.table.itertuples()
    assert f"west 2 {west.att:.4g} {west.se:.4g} [{west.lower:.4g}, {west.upper:.4g}]" in text
    assert f"west {west.att - east.att:.4g} {np.hypot(west.se, east.se):.4g}" in text
    assert f"p-value {groups.pvalue:.4f}" in text
    ax = groups.plot()
    assert ax.get_yticklabels()[1].get_text() == "west (2 units)"
    assert_allclose(ax.collections[0].get_segments()[1][:, 0], [west.lower, west.upper])


def test_equal_numbers_are_one_group_whatever_their_blanks():
    share = DATA["unit"].map({"u00": 0.1, "u01": 0.1, "u02": 0.1, "u03": 0.7})
    data = DATA.assign(share=share.mask((DATA["year"] - 2000) < 3 * DATA["id"]))
    for by in ("share", "mean(share)"):
        table = staggered(data).subgroups(by, max_placebos=2).table
        assert table["units"].to_dict() == {0.1: 3, 0.7: 1}


def test_a_unit_spelt_as_a_number_and_as_text_is_not_two_units():
    numbered = WIDE.set_axis(range(26), axis=1)
    with pytest.raises(PanelSCError, match="number in one study and text"):
        difference(
            wide_model(numbered, treated=0).fit(),
            wide_model(numbered.rename(columns=str), treated="0").fit(),
        )
