"""plan_experiment, against studies that are fitted one at a time."""

import pickle
from itertools import combinations

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from panels import factor_panel, to_long
from panelsc import PanelSCError, PanelSCWarning, SyntheticControl, plan_experiment
from panelsc.planning import candidates
from panelsc.planning.search import MDE_FACTOR
from shared_data import needs_shared, shared_frame

LATER = factor_panel(8, 24, noise=0.3)
WIDE = LATER.loc[:2019]
SHARES = WIDE.sum() / WIDE.sum().sum()


def plan(wide=WIDE, formula="y ~ unit + year", **options):
    return plan_experiment(formula, to_long(wide), **{"size": 2, "periods": 3} | options)


def backtests(units, method):
    """Windows by periods. They start 3, 5 and 6 periods before the end."""
    fits = (
        SyntheticControl(WIDE, treated=list(units), t0=start, horizon=3, pool=True).fit(method)
        for start in (2017, 2015, 2014)
    )
    return np.array([res.gaps.iloc[-3:] for res in fits])


@pytest.mark.parametrize(
    ("method", "relative"), [("demeaned", None), ("sdid", False), ("did", True), ("eopr", False)]
)
def test_scores_and_the_forecast_by_hand(method, relative):
    found, gaps = plan(method=method, relative=relative, never="u07"), {}
    for units in combinations(WIDE.columns[:7], 2):
        scale = 1 if relative is False else WIDE.loc[2017:, list(units)].mean(axis=None)
        gaps[units] = backtests(units, method) / scale
    order = sorted(gaps, key=lambda units: np.mean(gaps[units] ** 2))
    assert found.table["units"].tolist() == order
    assert_allclose(found.table["score"], [np.sqrt(np.mean(gaps[units] ** 2)) for units in order])
    assert_allclose(found.table["share"], [SHARES[list(units)].sum() for units in order])
    followed = sorted(gaps.values(), key=lambda own: np.mean(own[2] ** 2))[:20]
    errors = np.array([own[0].mean() for own in followed])
    expected = [2, 3, np.abs(errors).mean(), MDE_FACTOR * np.sqrt(np.mean(errors**2))]
    assert_allclose(found.forecast.iloc[0], expected)


@needs_shared
def test_geolifts_markets_have_the_prototypes_ranking():
    data = shared_frame("geolift_test.csv").query("date < '2021-04-01'")
    table = plan_experiment("Y ~ location + date", data, 2, 15).table
    assert table["units"][:2].tolist() == [("cleveland", "portland"), ("cincinnati", "phoenix")]
    assert_allclose(table["score"][:3], [0.0228655733, 0.0244052991, 0.0252630014])
    assert (len(table), table.loc[87, "units"]) == (780, ("chicago", "portland"))


@needs_shared
@pytest.mark.parametrize(
    ("markets", "days", "lift", "published"),
    [
        ("chicago cincinnati houston portland", 15, 0.05, [159.3627, 0.04829913, 0.07576405]),
        ("chicago portland", 15, 0.1, [290.0071, 0.10117316, 0.03306537]),
        ("chicago cincinnati houston portland", 10, 0.1, [316.6204, 0.09552879, 0.07576405]),
        ("chicago portland", 10, 0.1, [300.9401, 0.10378013, 0.03306537]),
        ("chicago houston portland", 10, 0.1, [350.3142, 0.10502968, 0.05797087]),
        (
            "chicago cincinnati houston nashville san_diego",
            15,
            0.05,
            [146.7975, 0.04282215, 0.09801138],
        ),
    ],
)
def test_geolifts_published_rows(markets, days, lift, published):
    """GeoLift 2.7.5's walkthrough: the ATT, the lift and the share, once a lift is planted."""
    data = shared_frame("geolift_test.csv").query("date < '2021-04-01'")
    markets = [name.replace("_", " ") for name in markets.split()]
    is_late = data["date"].isin(sorted(set(data["date"]))[-days:])
    whole, early = (
        plan_experiment("Y ~ location + date", one, len(markets), days, include=markets)
        for one in (data, data[~is_late])
    )
    lifted = data.assign(Y=data["Y"] * (1 + lift * (is_late & data["location"].isin(markets))))
    res = early.model(lifted).fit(early.estimator)
    found = res.att / res.counterfactual.iloc[-days:].mean()
    assert_allclose([res.att, found, whole.table["share"].item()], published, 1e-6)


@pytest.mark.parametrize("most", [10**6, 20], ids=["listed", "drawn"])
def test_constraints_hold_and_lose_no_set(most, monkeypatch):
    monkeypatch.setattr(candidates, "_MOST_LISTED", most)
    wide = factor_panel(12, noise=0.3)
    shares, bounds = (
        wide.drop(columns="u11").sum() / wide.drop(columns="u11").sum().sum(),
        (0.3, 0.37),
    )
    found = plan(
        wide, size=4, method="did", include="u03", never=["u00"], exclude="u11", share=bounds
    )
    allowed = {
        units
        for units in combinations(wide.columns[1:11], 4)
        if "u03" in units and bounds[0] <= shares[list(units)].sum() <= bounds[1]
    }
    assert set(found.table["units"]) == allowed
    assert 10 < len(found.table) == len(allowed) < 84


def test_a_sample_depends_on_the_seed_and_not_on_names_or_workers():
    options = {"size": [2, 3], "periods": [2, 3], "candidates": 20}
    first, names = plan(**options), dict(zip(WIDE, "hgfedcba", strict=True))
    assert first.table.groupby(["size", "periods"])["units"].nunique().tolist() == [20] * 4
    with joblib.parallel_config(backend="threading"):
        assert_frame_equal(plan(**options, n_jobs=2).table, first.table)
    assert_allclose(
        plan(WIDE.rename(columns=names), **options).table["score"], first.table["score"]
    )
    assert set(plan(**options, seed=1).table["units"]) != set(first.table["units"])


def test_a_logarithm_is_not_divided_by_itself_and_has_the_levels_shares():
    declared, written = plan(np.log(WIDE), logged=True), plan(formula="log(y) ~ unit + year")
    assert not (declared.relative or plan(WIDE - 12).relative)
    assert_frame_equal(declared.table, written.table)
    assert written.table["share"][1] == pytest.approx(SHARES[list(written.table["units"][1])].sum())


def test_the_model_is_the_planned_study():
    found = plan(size=[1, 2], periods=[2, 4], exclude="u07")
    best = found.forecast.loc[found.forecast["mde"].idxmin()]
    assert found.table.iloc[0][["size", "periods"]].tolist() == best[["size", "periods"]].tolist()
    units = found.table.query("size == 2 and periods == 4")["units"][3]
    res = found.model(to_long(LATER), 3, size=2, periods=4).fit(found.estimator)
    by_hand = SyntheticControl(LATER, treated=units, t0=2020, exclude="u07", pool=True)
    assert_frame_equal(res.tidy(), by_hand.fit("demeaned").tidy())
    with pytest.warns(PanelSCWarning, match="Say which was run"):
        assert tuple(found.model(to_long(LATER), horizon=4).treated) == found.table["units"].iloc[0]
    donor = by_hand.donors[0]
    assert list(found.model(to_long(LATER), 3, size=2, periods=4, exclude=donor).donors) == list(
        by_hand.donors[1:]
    )
    with pytest.warns(PanelSCWarning, match="ends with those, in 2021"):
        found.model(to_long(LATER), size=1, periods=2)
    for frame in (WIDE, LATER.loc[2020:]):
        with pytest.raises(PanelSCError, match="end in 2019"):
            found.model(to_long(frame), size=1, periods=2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"periods": 6}, "longest that they allow is 5"),
        ({"wide": WIDE.mask(WIDE.iloc[3, 2] == WIDE)}, r"missing at \('u02', 2003\)"),
        ({"wide": WIDE.drop(2005)}, "missing at"),
        ({"size": 7}, "fewer than two donors"),
        ({"size": []}, "at least one"),
        ({"include": ["u00", "u01", "u02"]}, "cannot hold the 3 units"),
        ({"never": WIDE.columns[1:]}, "only 1 of the units"),
        ({"include": "u00", "never": "u00"}, "in both"),
        ({"include": "u00", "exclude": "u00"}, "include= and exclude="),
        ({"include": "u99"}, "include: 'u99' is not a unit"),
        ({"share": (0.5, 0.9)}, "Their shares run from"),
        ({"share": (2, 10)}, "from 0 to 1"),
        ({"wide": WIDE - 12, "share": (0, 1)}, "needs a total"),
        ({"logged": True, "relative": True}, "relative=True divides"),
        ({"formula": "y ~ unit + year | y"}, "no terms after a bar"),
        ({"wide": WIDE[:4], "periods": 1, "method": "augmented"}, "at least 3 pre-periods"),
    ],
)
def test_what_cannot_be_planned_is_refused(options, message):
    with pytest.raises(PanelSCError, match=message):
        plan(**options)


def test_the_summary_and_the_figure_show_the_tables():
    found = pickle.loads(pickle.dumps(plan(WIDE.rename(columns="$&{}".format), periods=[2, 3])))
    text, best = " ".join(str(found.summary()).split()), found.table.iloc[0]
    _, _, error, mde = found.forecast.iloc[1]
    assert f"2 3 28 {100 * error:.3g}% {100 * mde:.3g}%" in text
    assert (
        f"1 {', '.join(best['units'])} {100 * best['share']:.3g}% {100 * best['score']:.3g}%"
        in text
    )
    assert r"\$\&u0" in found.summary().as_latex()
    left, right = (figure := found.plot()).axes
    figure.canvas.draw()
    assert_allclose(left.lines[0].get_xydata(), found.forecast[["periods", "mde"]])
    assert_allclose(right.lines[1].get_xydata()[0], best[["share", "score"]].astype(float))


def test_one_set_has_its_own_studys_detectable_effect():
    units = ["u00", "u01"]
    found, scale = plan(include=units), WIDE.loc[2017:, units].mean(axis=None)
    study = SyntheticControl(WIDE, treated=units, t0=2017, pool=True).fit("demeaned")
    error = np.abs(backtests(units, "demeaned").mean(axis=1)).mean()
    assert_allclose(
        found.forecast.loc[0, ["error", "mde"]], np.array([error, study.power().mde]) / scale
    )
    assert "under 20 sets" in found.notes[0]


@pytest.mark.parametrize(
    ("later", "message"),
    [
        (LATER.assign(new=LATER["u05"] + 1), r"add 1 unit \('new'\)"),
        (LATER.drop(columns="u07"), r"lack 1 unit \('u07'\)"),
        (LATER.loc[2010:], "lack 10 of its 20 periods"),
        (LATER * 1000, "160 of its values have changed"),
        (LATER.loc[:2021], "only 2 of the 4 planned"),
    ],
)
def test_later_data_that_are_not_the_plans_get_a_warning(later, message):
    with pytest.warns(PanelSCWarning, match=message):
        plan(periods=4, never="u07").model(to_long(later.rename_axis(columns="unit")))


def test_units_that_are_predicted_exactly_get_a_warning():
    with pytest.warns(PanelSCWarning, match=r"3 units \('u01', 'u02', 'u03'\)"):
        plan(WIDE.assign(u01=WIDE["u02"], u03=5.0))


def test_bounds_that_only_the_largest_units_meet_are_met(monkeypatch):
    monkeypatch.setattr(candidates, "_MOST_TRIED", 10_000)
    shares = 1 / np.arange(1, 211) / np.sum(1 / np.arange(1, 211))
    rule = candidates.Constraints(np.empty(0, int), np.arange(210), shares, (0.37, 0.5))
    assert (shares[rule.sets(5, 3, 0)].sum(axis=1) >= 0.37).all()
