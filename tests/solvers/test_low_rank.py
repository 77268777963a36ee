"""Each fast path of the low-rank solvers, against the plain computation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from panelsc.solvers.low_rank import factor_model, gradient_span, nuclear_norm
from panelsc.solvers.low_rank.additive import Effects
from panelsc.solvers.low_rank.centred import GramMatrix, WholeMatrix
from panelsc.solvers.low_rank.factor_model import FactorFitter
from panelsc.solvers.low_rank.filling import (
    draw_folds,
    fill_holes,
    two_way_fill,
    two_way_fit,
)

EFFECTS = [Effects(rows, columns) for rows in (True, False) for columns in (True, False)]


def panel(units, periods, share=0.05):
    """Two factors and noise around a high level, and the cells to hide."""
    rng = np.random.default_rng(units)
    signal = rng.normal(size=(units, 2)) @ rng.normal(size=(2, periods))
    matrix = 1000 + signal + 0.2 * rng.normal(size=signal.shape)
    return matrix, rng.random(signal.shape) < share


def covariate_basis(count, shape, effects):
    values = effects.centre(np.random.default_rng(1).normal(size=(count, *shape)))
    return np.linalg.qr(values.reshape(count, -1).T)[0].T


@pytest.mark.parametrize("shape", [(12, 5), (5, 12), (6, 1)])
@pytest.mark.parametrize("share", [0, 0.1, 0.6])
def test_two_way_fit_is_a_regression_on_dummies(shape, share):
    (matrix, holes), (units, periods) = panel(*shape, share), shape
    dummies = np.hstack([np.eye(units).repeat(periods, 0), np.tile(np.eye(periods), (units, 1))])
    dummies, stack = dummies[~holes.ravel()], np.stack([matrix, -2 * matrix])
    expected = dummies @ np.linalg.lstsq(dummies, stack[:, ~holes].T, rcond=None)[0]
    found = two_way_fit(np.where(holes, np.nan, stack), ~holes)
    assert_allclose(found[:, ~holes], expected.T, atol=1e-8, rtol=0)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("shape", [(40, 12), (12, 40)])
def test_filled_holes_equal_their_shrunken_fit(shape, order):
    matrix, holes = panel(*shape)
    given = np.array(np.where(holes, np.nan, matrix - 1000), order=order)
    filled, _ = fill_holes(given, 2)
    left, sizes, right = np.linalg.svd(filled, full_matrices=False)
    noise = max(shape) * np.sum(sizes[2:] ** 2) / (np.sum(~holes) - 2 * (sum(shape) - 2))
    fitted = left[:, :2] * (sizes[:2] - noise / sizes[:2]) @ right[:2]
    assert_allclose(filled, np.where(holes, fitted, given), atol=1e-4)
    assert_array_equal(np.isnan(given), holes)


def test_folds_dealt_again_are_the_same():
    seen = ~panel(30, 10)[1]
    for seed in (0, 1, 0):
        folds = draw_folds(seen, 5, seed)
        assert_array_equal(folds[seen], np.random.default_rng(seed).permutation(seen.sum()) % 5)
        folds[:] = 0


@pytest.mark.parametrize("effects", EFFECTS)
@pytest.mark.parametrize("share", [0, 0.03, 0.5])
def test_centring_the_gram_matrix_is_centring_the_cells(effects, share):
    matrix, holes = panel(40, 8, share)
    gram = GramMatrix(matrix, holes, effects)
    whole = WholeMatrix(matrix, holes, np.empty((0, matrix.size)), effects)
    for shift in (0, 3):
        for one in (gram, whole):
            one.move(matrix[holes] + shift, np.empty(0))
        (sizes, vectors), expected = gram.decompose(), whole.decompose()[0]
        assert_allclose(sizes, expected, atol=1e-9)
        for shares in (np.empty(0), np.array([1, 0.7, 0.2])):
            found, plain = (one.residuals(vectors[: len(shares)], shares) for one in (gram, whole))
            assert_allclose(found[0], plain[0], atol=1e-9)


@pytest.mark.parametrize("effects", EFFECTS)
@pytest.mark.parametrize("shape", [(14, 9), (9, 14)])
@pytest.mark.parametrize("steps", [6, 150])
def test_compiled_rounds_with_covariates_are_the_plain_ones(effects, shape, steps, monkeypatch):
    (matrix, holes), basis = panel(*shape), covariate_basis(2, shape, effects)
    start = matrix + holes + 5 * basis[0].reshape(shape)
    found = []
    for is_slow in (True, False):
        monkeypatch.setattr(FactorFitter, "_is_slow", lambda *_, answer=is_slow: answer)
        found.append(FactorFitter(start, holes, basis, effects).fit(2, 1e-10, steps))
    compiled, plain = found
    assert compiled.converged == plain.converged
    assert_allclose(compiled.filled, plain.filled, atol=1e-8, rtol=0)
    assert_allclose(compiled.coordinates, plain.coordinates, atol=1e-8, rtol=0)


def test_covariates_that_settle_soon_need_no_compiled_rounds(monkeypatch):
    (matrix, holes), effects = panel(30, 20), Effects(True, True)
    monkeypatch.delattr(factor_model.FactorFitter, "_hurry")
    fitter = FactorFitter(matrix, holes, covariate_basis(1, matrix.shape, effects), effects)
    assert all(fitter.fit(rank, 1e-7, 2000).converged for rank in range(3))


@pytest.mark.parametrize("room", [40, 3])
def test_steps_in_the_span_of_the_gradients_are_those_of_lbfgs(room, monkeypatch):
    rng = np.random.default_rng(0)
    curvature, centre = rng.uniform(0.1, 1, 300), rng.normal(size=300)

    def loss(point):
        heights = np.sqrt(1 + curvature * (point - centre) ** 2)
        return heights.sum(), curvature * (point - centre) / heights

    expected = gradient_span.descend(loss, np.zeros(300), 1e-2)
    monkeypatch.setattr(gradient_span, "_MAX_DIRECTIONS", room)
    if room == 40:
        monkeypatch.delattr(gradient_span, "descend")
    assert_allclose(gradient_span.descend_briefly(loss, np.zeros(300), 1e-2), expected, atol=1e-9)


@pytest.mark.parametrize("n_covariates", [0, 2])
def test_predicted_holes_are_those_of_the_whole_fit(n_covariates, monkeypatch):
    monkeypatch.setattr(nuclear_norm, "_MANY_UNKNOWNS", 1)
    matrix, holes = panel(40, 12, 0.2)
    matrix = two_way_fill(matrix - 1000, ~holes)
    basis = covariate_basis(2, matrix.shape, Effects(True, True))[:n_covariates]
    brief, whole = (nuclear_norm.Completer(matrix, ~holes, basis) for _ in range(2))
    for threshold in brief.largest_threshold * 0.6 ** np.arange(5):
        expected = whole.solve(threshold, 2e-3).fitted[holes]
        assert_allclose(brief.predict_holes(threshold, 2e-3), expected, atol=1e-8)
