"""Least squares on the simplex for many targets, each without some of the same points."""

from functools import cached_property

import numpy as np

from panelsc.arrays import Floats, Mask
from panelsc.solvers.simplex.least_squares import simplex_least_squares

# Fits times cells. Below this the plain solver is done before the compiled one would have loaded.
_WORTH_COMPILING = 3e6
_MAX_ROUNDS = 200


class NearestPoints:
    """`points` has a row for each donor. `n_fits` is how many fits are to come in all."""

    def __init__(self, points: Floats, n_fits: int) -> None:
        self._points, self.is_compiled = points, n_fits * points.size > _WORTH_COMPILING
        if self.is_compiled:
            self._centre = np.median(points, axis=0)
            self._centred = np.ascontiguousarray(points - self._centre)
            self._squares = np.sum(self._centred**2, axis=1)

    def weights(self, targets: Floats, present: Mask) -> Floats:
        """As `simplex_least_squares` would give for each target, on its `present` points."""
        weights, solved = np.zeros(present.shape), np.zeros(len(targets), dtype=bool)
        if self.is_compiled:
            solved = self._solve(np.ascontiguousarray(targets - self._centre), present, weights)
            if not solved.all() and len(self._points) > self._points.shape[1] + 1:
                self._spread(targets - self._centre, present, weights, solved)
            weights[~solved] = 0
        for fit in np.flatnonzero(~solved):
            columns = self._points[present[fit]].T
            weights[fit, present[fit]] = simplex_least_squares(columns, targets[fit]).weights
        return weights

    @cached_property
    def _whitening(self) -> tuple[Floats, Floats, Floats, Floats]:
        """The points' mean, their directions and the spread along each, and the points in those."""
        mean = self._centred.mean(axis=0)
        scores, sizes, directions = np.linalg.svd(self._centred - mean, full_matrices=False)
        # A direction that is neither clearly there nor clearly absent is left to the plain solver.
        kept, root = sizes > 1e-13 * sizes[0], np.sqrt(len(scores))
        lifted = np.column_stack([scores[:, kept] * root, np.ones(len(scores))])
        return mean, directions[kept], sizes[kept] / root, lifted

    def _spread(self, targets: Floats, present: Mask, weights: Floats, solved: Mask) -> None:
        """Break the ties of the targets that lie inside the hull."""
        from panelsc.solvers.simplex.inside import spread_weights

        mean, directions, spreads, lifted = self._whitening
        if not len(spreads) or spreads[-1] < 1e-5 * spreads[0]:
            return
        along = (targets - mean) @ directions.T
        in_span = np.abs(targets - mean - along @ directions).max(axis=1) < 1e-12 * spreads[0]
        goals = np.column_stack([along / spreads, np.ones(len(along))])
        given = (
            np.require(lifted, requirements=["C", "W"]),
            goals,
            np.flatnonzero(~solved & in_span),
        )
        spread_weights(*given, np.require(present, requirements=["C", "W"]), weights, solved)

    def _solve(self, targets: Floats, present: Mask, weights: Floats) -> Mask:
        """Fill in `weights`, and say which are certainly the one optimum.

        One product prices every point for every fit. No points-by-points matrix is formed.
        """
        from panelsc.solvers.simplex.wolfe import improve

        # A worker may get a read-only copy, for which the kernel would be compiled anew.
        points, gaps = np.require(self._centred, requirements="W"), np.zeros(targets.shape)
        squares = self._squares + np.sum(targets**2, axis=1, keepdims=True)
        products, fits = targets @ points.T, np.arange(len(targets))
        nearness = present / np.sqrt(np.maximum(squares - 2 * products, 1e-12 * squares + 1e-300))
        solved = np.zeros(len(targets), dtype=bool)
        for _ in range(_MAX_ROUNDS):
            fits = fits[improve(points, targets, fits, products, nearness, weights, gaps, solved)]
            if not len(fits):
                break
            np.matmul(gaps[fits], points.T, out=products[: len(fits)])
        return solved
