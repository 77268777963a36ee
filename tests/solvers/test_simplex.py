import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import linprog

from panelsc.solvers.simplex.least_squares import simplex_least_squares


def random_problem(seed):
    """Small, often degenerate: repeated columns, a lattice, a target on the hull's boundary."""
    rng = np.random.default_rng(seed)
    rows, count = rng.integers(1, 12), rng.integers(1, 40)
    columns = rng.normal(size=(rows, count))
    if seed % 3 == 0:
        columns = columns.round()
    if seed % 4 == 0:
        columns = columns[:, rng.integers(count, size=count)]
    mix = rng.dirichlet(np.full(count, 0.5))
    targets = [rng.normal(size=rows), columns @ mix, columns[:, 0], columns[:, :2].mean(axis=1)]
    return columns, targets[rng.integers(4)]


@pytest.mark.parametrize("seed", [*range(200), 611, 2847, 2924])
def test_weights_are_optimal_and_of_least_norm(seed):
    columns, target = random_problem(seed)
    weights, _ = simplex_least_squares(columns, target)
    assert weights.min() >= 0
    assert weights.sum() == pytest.approx(1)
    gradient = (columns @ weights - target) @ columns
    assert gradient @ weights - gradient.min() < 1e-9
    # No equally good weights may lie in a direction that shortens them.
    system = np.vstack([columns, np.ones_like(weights)])
    assert linprog(weights, A_eq=system, b_eq=system @ weights).fun > weights @ weights - 1e-6


def test_centre_of_a_square_gets_equal_weights():
    corners = np.array([[0.0, 0, 1, 1], [0, 1, 0, 1]])
    weights, unique = simplex_least_squares(corners, np.array([0.5, 0.5]))
    assert_allclose(weights, 0.25)
    assert not unique


def test_corner_of_a_square_is_unique():
    corners = np.array([[0.0, 0, 1, 1], [0, 1, 0, 1]])
    weights, unique = simplex_least_squares(corners, np.array([1.0, 0.0]))
    assert_allclose(weights, [0, 0, 1, 0], atol=1e-12)
    assert unique


def test_a_huge_donor_does_not_blur_the_others():
    rng = np.random.default_rng(0)
    columns = np.abs(rng.normal(size=(10, 6)))
    columns[:, 5] *= 1e8
    truth = np.array([0.5, 0.3, 0.2, 0, 0, 0])
    assert_allclose(simplex_least_squares(columns, columns @ truth).weights, truth, atol=1e-9)


def test_a_wrong_answer_from_nnls_is_caught(monkeypatch):
    monkeypatch.setattr(
        "panelsc.solvers.simplex.least_squares.nnls", lambda *_, **__: (np.ones(3), 0.0)
    )
    weights, _ = simplex_least_squares(np.eye(3), np.array([0.7, 0.3, -1.0]))
    assert_allclose(weights, [0.7, 0.3, 0], atol=1e-12)


def unequal_units(seed):
    rng = np.random.default_rng(seed)
    units = np.exp(rng.normal(0, 3, 250) + rng.normal(0.03, 0.05, (6, 250)).cumsum(axis=0))
    return units[:, np.argsort(units[0])]


@pytest.mark.parametrize("seed", range(4))
def test_ties_are_broken_among_units_of_very_unequal_size(seed):
    units = unequal_units(seed)
    target = units[:, 3:6].mean(axis=1)
    weights = simplex_least_squares(units, target).weights
    np.testing.assert_allclose(units @ weights, target, rtol=1e-6)
    # The least norm's certificate: the weights are the positive part of an affine score.
    rows = np.vstack([units / target[:, None], np.ones(250)])
    scores = np.linalg.lstsq(rows[:, weights > 0].T, weights[weights > 0], rcond=None)[0] @ rows
    np.testing.assert_allclose(np.maximum(scores, 0), weights, atol=1e-6)


def test_twins_of_the_smallest_unit_share_the_weight():
    units = unequal_units(0)
    weights = simplex_least_squares(units[:, [0, 0, *range(250)]], units[:, 0]).weights
    np.testing.assert_allclose(weights[:3], 1 / 3, atol=1e-7)
