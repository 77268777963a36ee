"""The problem of `ridge` for many targets, each without some of the same points."""

from typing import Any

import numpy as np

from panelsc.arrays import Floats, Mask
from panelsc.solvers.simplex.ridge import ridge_simplex

_MAX_STEPS, _MAX_HALVINGS, _ROUGH_SIZE, _CHEAP_STEPS = 50, 30, 6, 5
# With at most so many numbers in all the points' outer products, one product sums them.
_FEW_PRODUCTS = 1_000_000


class RidgedPoints:
    """`points` has a row for each donor. Their leading components give Newton's method a start."""

    def __init__(self, points: Floats) -> None:
        self._points, self._centre = points, points.mean(axis=0)
        centred = points - self._centre
        self._scale = float(np.mean(np.sum(centred**2, axis=1))) or 1.0
        # What a target has outside the points' span adds the same to the loss of any weights.
        if len(points) < points.shape[1]:
            axes = np.linalg.svd(centred, full_matrices=False)[2].T
        else:
            axes = np.linalg.eigh(centred.T @ centred)[1][:, ::-1]
        self._axes = axes / np.sqrt(self._scale)
        rows = _with_ones(centred @ self._axes)
        self._exact, self._rough = _Newton(rows), None
        if self._exact.products is None and rows.shape[1] > 2 * _ROUGH_SIZE:
            self._rough = _Newton(rows[:, :_ROUGH_SIZE].copy())

    def weights(self, targets: Floats, present: Mask, penalties: Floats) -> Floats:
        """As `ridge_simplex` would give for each target, on its `present` points."""
        ridges = penalties / self._scale
        weights, solved = np.zeros(present.shape), ridges > 1e-7 * len(self._points)
        if solved.any():
            goals = _with_ones((targets[solved] - self._centre) @ self._axes)
            duals = np.zeros(goals.shape)
            duals[:, 0] = 1 / len(self._points)
            problem = goals, present[solved], ridges[solved], duals
            if self._rough is not None:
                self._approach(self._rough, *problem)
            weights[solved] = self._exact.run(*problem)
        totals = weights.sum(axis=1)
        for fit in np.flatnonzero(totals == 0):
            columns, totals[fit] = self._points[present[fit]].T, 1.0
            weights[fit, present[fit]] = ridge_simplex(columns, targets[fit], penalties[fit])
        return weights / totals[:, None]

    def _approach(
        self, rough: "_Newton", goals: Floats, present: Mask, ridges: Floats, duals: Floats
    ) -> None:
        """Cheap steps, whose curvature is exact in the leading components and diagonal beyond."""
        rows, size = self._exact.rows, _ROUGH_SIZE
        rough.run(goals[:, :size], present, ridges, duals[:, :size])
        multiples, values = self._exact.evaluate(goals, present, ridges, duals)
        spreads, reach = np.mean(rows[:, size:] ** 2, axis=0), np.ones((len(goals), 1))
        for _ in range(_CHEAP_STEPS):
            steps = (1 - np.sum(goals * duals, axis=1, keepdims=True)) * goals - multiples @ rows
            steps[:, 1:] -= ridges[:, None] * duals[:, 1:]
            curvatures, active = _base_curvatures(goals[:, :size], ridges), multiples > 0
            rough.update(curvatures, np.zeros_like(active), active)
            steps[:, :size] = np.linalg.solve(curvatures, steps[:, :size, None])[:, :, 0]
            steps[:, size:] /= ridges[:, None] + 2 * active.sum(axis=1, keepdims=True) * spreads
            trials = duals + reach * steps
            found, reached = self._exact.evaluate(goals, present, ridges, trials)
            better = reached < values
            duals[better], multiples[better], values[better] = (
                trials[better],
                found[better],
                reached[better],
            )
            reach[~better] /= 2


class _Newton:
    """A multiple of the weights is the positive part of ``rows @ dual``."""

    def __init__(self, rows: Floats) -> None:
        self.rows, self.products = rows, None
        if rows.size * rows.shape[1] <= _FEW_PRODUCTS:
            self.products = (rows[:, :, None] * rows[:, None]).reshape(len(rows), -1)

    def run(self, goals: Floats, present: Mask, ridges: Floats, duals: Floats) -> Floats:
        """Improve `duals` in place. Returns the multiples, or zeros where a fit did not finish."""
        fits, found = np.arange(len(goals)), np.zeros(present.shape)
        curvatures = _base_curvatures(goals, ridges)
        multiples, values = self.evaluate(goals, present, ridges, duals)
        active = np.zeros(present.shape, dtype=bool)
        for _ in range(_MAX_STEPS):
            previous, active = active, multiples > 0
            self.update(curvatures, previous, active)
            trials: Any = np.linalg.solve(curvatures, goals[:, :, None])[:, :, 0]
            multiples, reached = self.evaluate(goals, present, ridges, trials)
            is_open = ((multiples > 0) != active).any(axis=1)
            found[fits[~is_open]] = multiples[~is_open]
            for _ in range(_MAX_HALVINGS):
                if not (over := is_open & (reached >= values)).any():
                    break
                trials[over] = (trials[over] + duals[fits[over]]) / 2
                multiples[over], reached[over] = self.evaluate(
                    goals[over], present[over], ridges[over], trials[over]
                )
            duals[fits], values = trials, reached
            if not is_open.any():
                break
            if not is_open.all():
                state = fits, goals, present, ridges, curvatures, multiples, values, active
                fits, goals, present, ridges, curvatures, multiples, values, active = (
                    one[is_open] for one in state
                )
        return found

    def evaluate(
        self, goals: Floats, present: Mask, ridges: Floats, duals: Floats
    ) -> tuple[Floats, Floats]:
        """The multiples, and twice the dual objective but for a constant."""
        multiples = duals @ self.rows.T
        np.maximum(multiples, 0, out=multiples)
        multiples *= present
        return multiples, (
            np.einsum("ij,ij->i", multiples, multiples)
            + ridges * np.sum(duals[:, 1:] ** 2, axis=1)
            + np.sum(goals * duals, axis=1) * (np.sum(goals * duals, axis=1) - 2)
        )

    def update(self, curvatures: Floats, previous: Mask, active: Mask) -> None:
        if self.products is not None:
            changes = np.subtract(active, previous, dtype=float)
            curvatures += (changes @ self.products).reshape(curvatures.shape)
            return
        moves = zip(curvatures, active & ~previous, previous & ~active, strict=True)
        for curvature, entering, leaving in moves:
            if len(rows := self.rows.compress(entering, axis=0)):
                curvature += rows.T @ rows
            if len(rows := self.rows.compress(leaving, axis=0)):
                curvature -= rows.T @ rows


def _base_curvatures(goals: Floats, ridges: Floats) -> Floats:
    curvatures, penalised = goals[:, :, None] * goals[:, None], range(1, goals.shape[1])
    curvatures[:, penalised, penalised] += ridges[:, None]
    return curvatures


def _with_ones(rows: Floats) -> Floats:
    return np.column_stack([np.ones(len(rows)), rows])
