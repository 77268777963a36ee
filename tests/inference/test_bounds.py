import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

from by_hand import volatility
from panels import T0, factor_panel, prop99_model, wide_model
from panelsc import PanelSCError, SyntheticControl, datasets

PENALTY, PRE = 0.3, 16


def test_bounds_at_a_radius_equal_a_direct_maximisation():
    wide = factor_panel(noise=0.3)
    res = wide_model(wide).fit("eopr", penalty=PENALTY)
    donors, known = wide.drop(columns="u00").to_numpy(), wide["u00"].to_numpy()[:PRE]
    precision = np.linalg.inv(donors @ donors.T + PENALTY * np.eye(20))
    radius = res.worst_case_bounds().min_radius + 2

    def room(post):
        path = np.append(known, post)
        return radius - path @ precision @ path

    def largest(functional):
        found = minimize(
            lambda post: -functional @ post,
            np.full(4, known[-1]),
            constraints={"type": "ineq", "fun": room},
            method="SLSQP",
            tol=1e-12,
        )
        return -found.fun

    bounds = res.worst_case_bounds(radius=radius)
    assert_allclose(bounds.table["upper"], [largest(row) for row in np.eye(4)], atol=1e-5)
    assert_allclose(bounds.table["lower"], [-largest(-row) for row in np.eye(4)], atol=1e-5)
    mean, observed = np.full(4, 0.25), wide.loc[T0:, "u00"].mean()
    assert_allclose(bounds.att, [observed - largest(mean), observed + largest(-mean)], atol=1e-5)
    assert bounds.coverage is None


@pytest.mark.parametrize("units", [10, 30])
@pytest.mark.parametrize("calibration", ["adaptive", "pooled"])
def test_downdates_equal_refits_without_each_donor(units, calibration):
    wide = factor_panel(units=units, noise=0.3)
    donors = wide.drop(columns="u00").to_numpy()

    def recover(pool, path):
        sigma = pool @ pool.T + PENALTY * np.eye(20)
        inverse, cross = np.linalg.inv(sigma[:PRE, :PRE]), sigma[PRE:, :PRE]
        norm = path[:PRE] @ inverse @ path[:PRE]
        spread = (1 + norm) * (sigma[PRE:, PRE:] - cross @ inverse @ cross.T)
        return path[PRE:] - cross @ inverse @ path[:PRE], spread

    refits = [recover(np.delete(donors, j, axis=1), donors[:, j]) for j in range(units - 1)]
    sizes = (1 + volatility(wide, T0) * (calibration == "adaptive")) ** 0.75
    factors = sizes["u00"] / sizes.drop("u00")
    path_scores = np.sort(factors * [np.max(np.abs(e) / np.sqrt(np.diag(c))) for e, c in refits])
    mean_scores = np.sort(factors * [abs(e.mean()) / np.sqrt(c.mean()) for e, c in refits])
    gaps, spread = recover(donors, wide["u00"].to_numpy())
    res = wide_model(wide).fit("eopr", penalty=PENALTY)
    for alpha, position in [(None, units - 2), (0.2, units * 4 // 5 - 1)]:
        bounds = res.worst_case_bounds(alpha, calibration=calibration)
        half = path_scores[position] * np.sqrt(np.diag(spread))
        assert_allclose(bounds.table["effect_upper"], gaps + half, rtol=1e-6)
        half = mean_scores[position] * np.sqrt(spread.mean())
        assert_allclose(bounds.att, [gaps.mean() - half, gaps.mean() + half], rtol=1e-6)


@pytest.mark.parametrize(
    ("load", "unit", "outcome", "t0"),
    [
        (datasets.prop99, "state", "cigsale", 1989),
        (datasets.cps, "state", "log_wage", 2009),
        (datasets.cps, "state", "urate", 2009),
        (datasets.penn, "country", "log_gdp", 1998),
    ],
)
def test_band_covers_held_out_units(load, unit, outcome, t0):
    wide = load().pivot(index="year", columns=unit, values=outcome)
    wide = wide.drop(columns="California", errors="ignore")
    covered = []
    for held_out in wide:
        table = SyntheticControl(wide, treated=held_out, t0=t0).fit().worst_case_bounds(0.1).table
        covered.append(wide.loc[t0:, held_out].between(table["lower"], table["upper"]).all())
    assert 0.87 <= np.mean(covered) <= 0.95


def test_prop99_bounds_belong_to_the_panel(prop99):
    assert prop99.worst_case_bounds().att == prop99_model().fit("eopr").worst_case_bounds().att
    bounds = prop99.worst_case_bounds(calibration="pooled")
    assert_allclose(bounds.att, [-17.9 - 25.8, -17.9 + 25.8], atol=0.1)
    assert_allclose(
        prop99.worst_case_bounds(0.1, calibration="pooled").att,
        [-17.9 - 14.4, -17.9 + 14.4],
        atol=0.1,
    )
    assert bounds.att_worst_error == pytest.approx(bounds.att[1] - prop99.att)
    distances = bounds.table[["lower", "upper"]].sub(prop99.counterfactual.loc[1989:], axis=0)
    assert_allclose(bounds.table["worst_error"], distances.abs().max(axis=1))


def test_reported_radii_reproduce_the_bounds(prop99):
    bounds = prop99.worst_case_bounds()
    assert_allclose(prop99.worst_case_bounds(radius=bounds.radius).table, bounds.table)
    assert_allclose(prop99.worst_case_bounds(radius=bounds.att_radius).att, bounds.att)
    at_breakdown = prop99.worst_case_bounds(radius=bounds.breakdown_radius)
    assert at_breakdown.att[1] == pytest.approx(0, abs=1e-8)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"alpha": 0.01}, "smallest possible alpha is 1/39"),
        ({"radius": 0.01}, r"smallest radius possible is 0\.\d+"),
        ({"alpha": 0.1, "radius": 1}, "not both"),
        ({"alpha": 90}, "between 0 and 1"),
    ],
)
def test_impossible_requests_name_the_limit(prop99, options, message):
    with pytest.raises(PanelSCError, match=message):
        prop99.worst_case_bounds(**options)
