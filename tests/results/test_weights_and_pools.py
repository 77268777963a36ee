"""Population weights, a donor pool for each unit, and spillovers."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose, assert_array_equal

from by_hand import did_gaps, recent_rms, remoteness, volatility
from methods import quick_fit
from panels import T0, covariate_panel, factor_panel, long_model, wide_model
from panelsc import PanelSCError, PanelSCWarning, SyntheticControl
from panelsc.estimators import REGISTRY
from shared_data import needs_shared, shared_frame

WIDE, DATA = factor_panel(noise=0.3), covariate_panel(slope=0, noise=0.3)
SIZES, STARTS = {"u00": 30, "u04": 17, "u05": 2}, {"u00": 2013, "u04": T0, "u05": T0}
POOLS = {
    "u00": ["u01", "u02", "u03", "u06"],
    "u04": ["u03", "u07", "u08", "u09"],
    "u05": ["u01", "u10", "u11", "u12"],
}


def staggered(**spec):
    return wide_model(WIDE, treated=STARTS, t0=None, **spec)


def test_weighted_did_is_a_weighted_regression():
    data = DATA.assign(
        size=DATA["unit"].map(SIZES), d=1 * (DATA["unit"].isin(SIZES) & (DATA["year"] >= T0))
    )
    regression = smf.wls("y ~ d + C(unit) + C(year)", data, weights=data["size"].fillna(1)).fit()
    data["grown"] = data["size"] * (data["year"] - 1999.0) ** data["id"]
    for weights in ("size", SIZES, pd.Series(SIZES), "at(grown, 2000)", ("grown", 2000)):
        res = long_model(data, treatment="d", weights=weights).fit("did")
        assert res.att == pytest.approx(regression.params["d"])
    with pytest.raises(PanelSCError, match=r"changes over time for 2 units.*at\(grown, 2000\)"):
        long_model(data, treatment="d", weights="grown")


def test_weights_reach_every_average():
    res, gaps = staggered(weights=SIZES).fit("did"), did_gaps(WIDE, STARTS)
    cells = res.tidy().query("treated").assign(size=lambda frame: frame["unit"].map(SIZES))
    assert res.att == pytest.approx(np.average(cells["gap"], weights=cells["size"]))
    for by in ("time", "event_time", "cohort"):
        expected = [np.average(rows["gap"], weights=rows["size"]) for _, rows in cells.groupby(by)]
        assert_allclose(res.effects(by)["att"], expected)
    assert res.gaps[-1] == pytest.approx(
        np.average([gaps.loc[t0 - 1, unit] for unit, t0 in STARTS.items()], weights=[30, 17, 2])
    )
    test = res.placebo(statistic="rmspe_ratio", max_placebos=5)
    way = test.gaps.columns[1]
    roles = test.gaps.columns[0]
    other = wide_model(
        WIDE,
        treated=dict(zip(way, map(STARTS.get, roles), strict=True)),
        t0=None,
        weights=dict(zip(way, map(SIZES.get, roles), strict=True)),
    )
    assert_allclose(test.gaps[way], other.fit("did").gaps)
    percent = 100 * (cells["gap"] @ cells["size"]) / (cells["counterfactual"] @ cells["size"])
    assert res.impact(max_placebos=5).table.loc["percent", "estimate"] == pytest.approx(percent)
    without = [
        wide_model(
            WIDE.drop(columns=unit),
            treated={k: v for k, v in STARTS.items() if k != unit},
            t0=None,
            weights={k: v for k, v in SIZES.items() if k != unit},
        )
        .fit("did")
        .att
        for unit in WIDE
    ]
    assert res.conf_int(method="jackknife").se == pytest.approx(np.sqrt(12) * np.std(without))


@pytest.mark.parametrize("method", REGISTRY)
def test_equal_weights_change_nothing(method):
    plain, equal = (
        quick_fit(staggered(weights=one), method, 8) for one in (None, dict.fromkeys(SIZES, 7.3))
    )
    assert_array_equal(plain.gaps, equal.gaps)
    assert plain.conf_int(max_placebos=2).att == equal.conf_int(max_placebos=2).att


@pytest.mark.parametrize(
    ("method", "pool"), [("sdid", False), ("classic", True), ("multisynth", True)]
)
def test_a_weight_of_two_is_the_unit_twice(method, pool):
    options = {"zeta": 1} if method == "sdid" else {}
    res = wide_model(WIDE, treated=["u00", "u04"], weights={"u00": 2, "u04": 1}, pool=pool).fit(
        method, **options
    )
    twice = wide_model(
        WIDE.assign(twin=WIDE["u00"]), treated=["u00", "twin", "u04"], pool=pool
    ).fit(method, **options)
    assert_allclose(res.gaps, twice.gaps, atol=1e-9)
    assert_allclose(res.weights, twice.weights, atol=1e-9)
    assert_allclose(*(one.worst_case_bounds(radius=9).att for one in (res, twice)))


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ({"weights": SIZES | {"u05": 0}}, r"positive.*\('u05'\)"),
        ({"weights": {"u00": 1}}, r"lacks.*2 units"),
        ({"weights": SIZES | {"u5": 1}}, "Did you mean 'u05'"),
        ({"weights": [1, 2, 3]}, "takes a mapping"),
        ({"donors": {"u00": ["u01"]}}, r"no pool for 2 units"),
        ({"donors": POOLS | {"u01": ["u02"]}}, "'u01' is not treated"),
        ({"donors": POOLS | {"u00": ["u04"]}}, "'u04' is among donors"),
        ({"donors": POOLS | {"u00": []}}, "pool is empty"),
    ],
)
def test_bad_weights_and_pools(spec, message):
    with pytest.raises(PanelSCError, match=message):
        staggered(**spec)


@pytest.mark.parametrize("method", [name for name in REGISTRY if name != "multisynth"])
def test_own_pools_equal_separate_fits(method):
    res = quick_fit(staggered(donors=POOLS), method, 8)
    for unit, pool in POOLS.items():
        alone = quick_fit(wide_model(WIDE, treated=unit, t0=STARTS[unit], donors=pool), method, 8)
        assert_allclose(res.unit_gaps[unit], alone.gaps, atol=1e-9)
        if res.weights is not None:
            assert_allclose(
                res.unit_weights[unit],
                alone.weights.reindex(res.weights.index, fill_value=0),
                atol=1e-9,
            )


def test_placebos_stay_in_their_roles_pool():
    test = staggered(donors=POOLS).fit("did").placebo(statistic="rmspe_ratio", max_placebos=20)
    roles = test.gaps.columns[0]
    for way in test.gaps.columns[1:]:
        pools = {
            unit: {role, *POOLS[role]} - set(way) for role, unit in zip(roles, way, strict=True)
        }
        assert all(unit in [role, *POOLS[role]] for role, unit in zip(roles, way, strict=True))
        other = wide_model(
            WIDE, treated=dict(zip(way, map(STARTS.get, roles), strict=True)), t0=None, donors=pools
        )
        assert_allclose(test.gaps[way], other.fit("did").gaps)


def test_a_dropped_unit_takes_its_own_donors_along():
    with pytest.warns(PanelSCWarning, match="u05"):
        res = long_model(
            DATA.drop(103), treated=STARTS, t0=None, donors=POOLS, incomplete="drop"
        ).fit()
    assert "u12" not in res.weights


@pytest.mark.parametrize(
    "method", ["classic", "demeaned", "augmented", "did", "sdid", "elastic_net"]
)
def test_planted_spillovers_move_only_their_own_estimates(method):
    wide = WIDE.copy()
    wide.loc[T0:, ["u00", "u01", "u02"]] += [50, -30, 20]
    plain, found = (wide_model(one).fit(method).spillovers(["u02", "u01"]) for one in (WIDE, wide))
    assert_allclose(found.table - plain.table, [[50, -30, 20]] * 4)
    assert found.att == pytest.approx(50, abs=1)
    assert (found.pvalues < 0.001).all(axis=None)
    assert "Student's t" in found.notes[0]
    assert_allclose(found.plot().lines[2].get_ydata()[-4:], found.table["u00"])


def test_a_spillover_is_ranked_among_what_the_other_units_would_show_if_named():
    wide = factor_panel(units=22, noise=0.4)
    res = wide_model(wide).fit("demeaned")
    weights = pd.DataFrame(0.0, wide.columns, wide.columns)
    gaps = {}
    for unit in wide:
        alone = wide_model(wide, treated=unit).fit("demeaned")
        weights.loc[unit, alone.weights.index], gaps[unit] = alone.weights, alone.gaps
    exposure, gaps, named = np.eye(22) - weights, pd.DataFrame(gaps), ["u00", "u05"]
    effects = pd.DataFrame(index=wide.index)
    for unit in wide:
        columns = list(dict.fromkeys([*named, unit]))
        effects[unit] = np.linalg.lstsq(exposure[columns], gaps.T, rcond=None)[0][
            columns.index(unit)
        ]
    misfit = recent_rms(effects, T0)
    scores = effects.loc[T0:].abs() / (
        1 + misfit / misfit.median() + volatility(wide, T0) + remoteness(wide, T0)
    )
    for unit in named:
        above = scores.drop(columns=named).ge(scores[unit], axis=0).sum(axis=1)
        assert_allclose(res.spillovers("u05").pvalues[unit], (1 + above) / 21)


@needs_shared
def test_spillovers_equal_cao_and_dowds():
    data, theirs = (
        shared_frame("prop99_spillover.csv"),
        shared_frame("prop99_spillover_reference.csv").set_index("state"),
    )
    res = SyntheticControl.from_formula("cigs ~ state + year", data, treated="CA", t0=1989).fit(
        "demeaned"
    )
    assert_allclose(res.spillovers(theirs.index).table[theirs.index].T, theirs, atol=1e-3)


@pytest.mark.parametrize(
    ("model", "method", "units", "message"),
    [
        (staggered(), "demeaned", "u01", "one lasting treatment date"),
        (wide_model(WIDE), "ife", "u01", "weighted sum of donors"),
        (wide_model(WIDE), "eopr", "u01", "weighted sum of donors"),
        (wide_model(WIDE), "did", WIDE.columns, "cannot have been affected"),
        (wide_model(WIDE), "did", "u1", "not a unit"),
        (
            wide_model(WIDE[["u00", "u01"]].assign(twin=WIDE["u01"], other=WIDE["u00"])),
            "classic",
            ["u01", "twin"],
            "only by each other",
        ),
    ],
)
def test_spillovers_say_where_they_do_not_apply(model, method, units, message):
    with pytest.raises(PanelSCError, match=message):
        model.fit(method).spillovers(units)
