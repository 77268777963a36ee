"""The routes that the simplex solvers take for many donors, or for many periods."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import nnls

from panelsc import PanelSCError, SyntheticControl
from panelsc.solvers.simplex import least_squares, many_targets
from panelsc.solvers.simplex.least_squares import simplex_least_squares
from panelsc.solvers.simplex.ridge import ridge_simplex

RNG = np.random.default_rng(0)
POINTS = RNG.normal(size=(400, 5)).cumsum(axis=1)


def penalised(columns, target, penalty, stiffness=1e6):
    """By non-negative least squares, with a stiff row for the sum."""
    count = columns.shape[1]
    system = np.vstack([columns, np.sqrt(penalty) * np.eye(count), np.full(count, stiffness)])
    return nnls(system, np.concatenate([target, np.zeros(count), [stiffness]]), maxiter=10**5)[0]


@pytest.mark.parametrize("change", ["none", "a constant period", "twins", "far from zero"])
def test_compiled_ties_are_broken_as_the_plain_solver_does(change):
    points = {
        "none": POINTS,
        "a constant period": np.column_stack([POINTS, np.full(400, 100.0)]),
        "twins": np.vstack([POINTS[:200]] * 2),
        "far from zero": 1e6 + 1e3 * POINTS,
    }[change]
    present = ~np.eye(400, dtype=bool)[:30]
    plain, compiled = (many_targets.NearestPoints(points, count) for count in (1, 10**6))
    assert_allclose(*(one.weights(points[:30], present) for one in (compiled, plain)), atol=1e-9)


def test_a_target_well_inside_needs_no_fallback_and_gets_the_least_norm(monkeypatch):
    monkeypatch.delattr(many_targets, "simplex_least_squares")
    solver, target = many_targets.NearestPoints(POINTS[:100], 10**6), POINTS[:3].mean(axis=0)
    (found,) = solver.weights(target[None], np.ones((1, 100), dtype=bool))
    assert_allclose(found, penalised(1e5 * POINTS[:100].T, 1e5 * target, 1.0), atol=1e-7)


def test_an_exact_fit_among_very_unequal_donors_leaves_only_rounding():
    rng = np.random.default_rng(1)
    points = rng.lognormal(0, 3, (100, 1)) * np.exp(rng.normal(0, 0.1, (100, 4)).cumsum(axis=1))
    errors = []
    for row, target in enumerate(points):
        others = np.delete(points, row, 0).T
        errors.append(
            np.abs(others @ simplex_least_squares(others, target).weights / target - 1).max()
        )
    assert np.sum(np.array(errors) < 1e-10) == np.sum(np.array(errors) < 1e-6) > 20


def test_working_sets_reach_the_optimum_of_all_columns(monkeypatch):
    columns = RNG.normal(size=(40, 600)).cumsum(axis=0)
    found = simplex_least_squares(columns[:, 1:], columns[:, 0]).weights
    monkeypatch.setattr(least_squares, "_MANY_CELLS", np.inf)
    assert_allclose(found, simplex_least_squares(columns[:, 1:], columns[:, 0]).weights, atol=1e-11)


def test_a_ridge_over_many_rows():
    columns = RNG.normal(size=(300, 7)).cumsum(axis=0)
    problem = columns[:, 1:], columns[:, 0], 500.0
    assert_allclose(ridge_simplex(*problem), penalised(*problem), atol=1e-6)


def long_study(periods):
    wide = pd.DataFrame(500 + np.random.default_rng(0).normal(size=(periods, 8)).cumsum(axis=0))
    return SyntheticControl(wide, treated=0, t0=periods * 9 // 10)


@pytest.mark.parametrize(
    ("method", "options"), [("sdid", {}), ("auto", {"members": ["eopr", "classic"]})]
)
def test_many_periods_need_no_matrix_of_periods_by_periods(method, options):
    model = long_study(6000)
    tracemalloc.start()
    try:
        assert model.fit(method, **options).placebo().n_placebos == 7
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 6000**2 * 8 / 4


def test_auto_refuses_too_many_periods_at_once():
    with pytest.raises(PanelSCError, match="up to 5,000 periods, and this study has 20,000"):
        long_study(20_000).fit("auto")
