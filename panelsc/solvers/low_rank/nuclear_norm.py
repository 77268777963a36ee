"""Matrix completion with a nuclear norm penalty, beside free two-way effects and covariates.

For given values in the holes, the best fit comes from one shrunken decomposition, and its loss is
smooth and convex in them. So L-BFGS searches over the holes and the covariates' coefficients.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from panelsc.arrays import Floats, Mask, double_centre
from panelsc.solvers.low_rank.filling import draw_folds, hold_out, spectrum, two_way_fill

_FOLDS, _STEPS, _STEP = 5, 14, 0.6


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
        self._holes, self._basis = np.flatnonzero(~seen), basis
        self._filled = two_way_fill(matrix, seen)
        start = basis @ self._filled.ravel()
        self._point = np.append(self._filled.flat[self._holes], start)
        self.largest_threshold = float(spectrum(self._centred(self._point))[0][0]) or 1.0

    def solve(self, threshold: float, tolerance: float) -> Completion:
        def loss(point: Floats) -> tuple[float, Floats]:
            residual, sizes = self._residual(point, threshold)
            capped = np.minimum(sizes, threshold)
            slope = np.append(residual.flat[self._holes], -self._basis @ residual.ravel())
            return float(capped @ (sizes - capped / 2)), slope

        # Past the largest threshold the residuals stop growing, and so must the tolerance.
        size = min(threshold, self.largest_threshold)
        options = {"gtol": tolerance * size, "ftol": 0, "maxiter": 2000}
        converged = True
        if len(self._point):
            found = minimize(loss, self._point, jac=True, method="L-BFGS-B", options=options)
            self._point = found.x
            converged = np.abs(found.jac).max() <= max(tolerance, 1e-5) * size
        residual, sizes = self._residual(self._point, threshold)
        coefficients = self._point[len(self._holes) :]
        return Completion(
            self._filled - residual, coefficients, int(np.sum(sizes > threshold)), converged
        )

    def _centred(self, point: Floats) -> Floats:
        self._filled.flat[self._holes] = point[: len(self._holes)]
        explained = point[len(self._holes) :] @ self._basis
        return double_centre(self._filled) - explained.reshape(self._filled.shape)

    def _residual(self, point: Floats, threshold: float) -> tuple[Floats, Floats]:
        centred = self._centred(point)
        sizes, vectors = spectrum(centred)
        kept = sizes > threshold
        low_rank = (centred @ vectors[kept].T * (1 - threshold / sizes[kept])) @ vectors[kept]
        return centred - low_rank, sizes


def cross_validate(matrix: Floats, seen: Mask, basis: Floats, seed: int) -> float:
    """The threshold that best predicts held-out cells, searching down until the error stalls."""
    folds = draw_folds(seen, _FOLDS, seed)
    trials = []
    for fold in range(_FOLDS):
        kept = hold_out(seen, folds == fold)
        trials.append((Completer(matrix, kept, basis), seen & ~kept))
    top = Completer(matrix, seen, basis).largest_threshold
    chosen, best = top, np.inf
    for threshold in top * _STEP ** np.arange(_STEPS):
        # The penalty is per observed cell, and a fold sees fewer of them.
        fits = (one.solve(threshold * (1 - 1 / _FOLDS), 2e-3).fitted for one, _ in trials)
        error = sum(
            np.sum((fit - matrix)[held] ** 2) for fit, (_, held) in zip(fits, trials, strict=True)
        )
        if error >= 0.99 * best:
            break
        chosen, best = threshold, error
    return float(chosen)
