"""Matrix completion with a nuclear norm penalty, beside free two-way effects and covariates.

For given values in the holes, the best fit comes from one shrunken decomposition, and its loss is
smooth and convex in them. So L-BFGS searches over the holes and the covariates' coefficients.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from panelsc.arrays import Floats, Mask
from panelsc.solvers.low_rank.additive import TWO_WAY
from panelsc.solvers.low_rank.centred import WholeMatrix, centred_matrix
from panelsc.solvers.low_rank.filling import draw_folds, hold_out, two_way_fill
from panelsc.solvers.low_rank.gradient_span import Search, descend, descend_briefly

_FOLDS, _STEPS, _STEP = 5, 14, 0.6
# With fewer, L-BFGS's own work is small beside the loss's.
_MANY_UNKNOWNS = 1000


class Completion(NamedTuple):
    fitted: Floats
    coefficients: Floats
    rank: int
    converged: bool


class Completer:
    """Minimises ``|seen cells of the residual|^2 / 2 + threshold * |L|_*``, warm-started.

    `basis` holds the covariates, doubly centred and orthonormal, one flattened matrix a row.
    `largest_threshold` is about where the low-rank part vanishes.
    """

    def __init__(self, matrix: Floats, seen: Mask, basis: Floats) -> None:
        self._holes, self._basis = ~seen, basis
        self._start = two_way_fill(matrix, seen)
        self._centred = centred_matrix(self._start, self._holes, basis, TWO_WAY)
        guesses, coordinates = (
            self._start.take(np.flatnonzero(self._holes)),
            basis @ self._start.ravel(),
        )
        self._n_holes, self._point = len(guesses), np.append(guesses, coordinates)
        self._decomposed = self._point
        self._centred.move(guesses, coordinates)
        self._spectrum = self._centred.decompose()
        self.largest_threshold = float(self._spectrum[0][0]) or 1.0

    def solve(self, threshold: float, tolerance: float) -> Completion:
        gradient = self._search(descend, threshold, tolerance)
        converged = np.all(np.abs(gradient) <= max(tolerance, 1e-5) * self._size(threshold))
        guesses, coordinates = np.split(self._point, [self._n_holes])
        whole = WholeMatrix(self._start, self._holes, self._basis, TWO_WAY)
        whole.move(guesses, coordinates)
        vectors, shares = _shrink(*whole.decompose(), threshold)
        filled = self._start.copy()
        filled[self._holes] = guesses
        fitted = filled - whole.all_residuals(vectors, shares)
        return Completion(fitted, coordinates, len(vectors), bool(converged))

    def predict_holes(self, threshold: float, tolerance: float) -> Floats:
        """The fit in the holes alone, for a loose `tolerance`."""
        search = descend_briefly if len(self._point) >= _MANY_UNKNOWNS else descend
        gradient = self._search(search, threshold, tolerance)
        return (self._point - gradient)[: self._n_holes]

    def _search(self, search: Search, threshold: float, tolerance: float) -> Floats:
        """Go to the minimum, and return the gradient there."""
        if not len(self._point):
            return np.empty(0)
        loss = partial(self._loss, threshold)
        self._point, gradient = search(loss, self._point, tolerance * self._size(threshold))
        return gradient

    def _size(self, threshold: float) -> float:
        """Past the largest threshold the residuals stop growing, and so must the tolerance."""
        return min(threshold, self.largest_threshold)

    def _loss(self, threshold: float, point: Floats) -> tuple[float, Floats]:
        # The search for each threshold starts where the last one ended.
        if not np.array_equal(point, self._decomposed):
            self._decomposed = point.copy()
            self._centred.move(point[: self._n_holes], point[self._n_holes :])
            self._spectrum = self._centred.decompose()
        sizes, vectors = self._spectrum
        in_holes, along_covariates = self._centred.residuals(*_shrink(sizes, vectors, threshold))
        capped = np.minimum(sizes, threshold)
        return float(capped @ (sizes - capped / 2)), np.concatenate([in_holes, -along_covariates])


def _shrink(sizes: Floats, vectors: Floats, threshold: float) -> tuple[Floats, Floats]:
    """The singular vectors that stay in the low-rank part, and the share of each that does."""
    kept = sizes > threshold
    return vectors[kept], 1 - threshold / sizes[kept]


def cross_validate(matrix: Floats, seen: Mask, basis: Floats, top: float, seed: int) -> float:
    """The threshold that best predicts held-out cells, from `top` down until the error stalls."""
    folds = draw_folds(seen, _FOLDS, seed)
    trials = []
    for fold in range(_FOLDS):
        kept = hold_out(seen, folds == fold)
        holes = np.flatnonzero(~kept)
        held = np.flatnonzero(seen.take(holes))
        trials.append((Completer(matrix, kept, basis), held, matrix.take(holes[held])))
    chosen, best = top, np.inf
    for threshold in top * _STEP ** np.arange(_STEPS):
        # The penalty is per observed cell, and a fold sees fewer of them.
        scaled = threshold * (1 - 1 / _FOLDS)
        error = sum(
            np.sum((one.predict_holes(scaled, 2e-3)[held] - truth) ** 2)
            for one, held, truth in trials
        )
        if error >= 0.99 * best:
            break
        chosen, best = threshold, error
    return float(chosen)
