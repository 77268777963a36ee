"""Least squares for additive effects, covariates and factors, over the cells that are seen."""

import math
from typing import NamedTuple

import numpy as np

from panelsc.arrays import Floats, Mask
from panelsc.solvers.low_rank.additive import Effects
from panelsc.solvers.low_rank.centred import centred_matrix

# After so many rounds, a fit is slow enough to be worth compiled code.
_PATIENCE = 30
# Coefficients take longer even in a small study. There, the rounds of all ranks so far and those
# that the pace still promises must pass this.
_LONG_WAY = 400


class FactorModel(NamedTuple):
    """`factors` has orthonormal rows. `filled` has the fit in its holes."""

    factors: Floats
    coordinates: Floats
    filled: Floats
    converged: bool


def additive_start(matrix: Floats, covariates: Floats | None, effects: Effects) -> Floats:
    """Holes that start without their covariates' part can lead the factors astray."""
    seen = ~np.isnan(matrix)
    if seen.all():
        return matrix
    explained = 0 if covariates is None else effects.covariate_fit(matrix, covariates, seen)
    return np.where(seen, matrix, effects.fit(matrix - explained, seen) + explained)


class FactorFitter:
    """Fits of any rank from one start.

    `basis` holds the covariates, centred and orthonormal, one flattened matrix a row.
    """

    def __init__(self, start: Floats, holes: Mask, basis: Floats, effects: Effects) -> None:
        self._start, self._holes, self._basis, self._effects = start, holes, basis, effects
        self._places = np.flatnonzero(holes)
        self._centred = centred_matrix(start, holes, basis, effects)
        self._first_point = guesses, _ = start.take(self._places), basis @ start.ravel()
        self._centred.move(*self._first_point)
        self._first_spectrum = self._centred.decompose()
        self._size = float(np.linalg.norm(effects.centre(start)))
        self._seen_squares = max(float(np.vdot(start, start) - guesses @ guesses), 0.0)
        self._plain_rounds, self._has_hurried = 0, False

    def fit(self, rank: int, tolerance: float, steps: int) -> FactorModel:
        """Alternate between the factors, and the holes and coefficients."""
        guesses, coordinates = self._first_point
        basis_in_holes, enough, taken = self._basis[:, self._places], tolerance * self._size, 0
        moves = []
        while taken < steps:
            self._centred.move(guesses, coordinates)
            sizes, vectors = self._centred.decompose() if taken and rank else self._first_spectrum
            negligible = 1e-12 * math.sqrt(self._seen_squares + guesses @ guesses)
            factors = vectors[:rank][sizes[:rank] > negligible]
            residuals, step = self._centred.residuals(factors, np.ones(len(factors)))
            moves.append(math.sqrt(step @ step + residuals @ residuals))
            converged = moves[-1] <= enough
            if converged:
                break
            coordinates = coordinates + step
            guesses = guesses - (residuals - step @ basis_in_holes)
            taken, self._plain_rounds = taken + 1, self._plain_rounds + 1
            if taken < steps - 1 and len(factors) and self._is_slow(moves, enough):
                filled = self._filled(guesses)
                taken += self._hurry(filled, coordinates, factors, enough, steps - 1 - taken)
                guesses = filled.take(self._places)
        return FactorModel(factors, coordinates, self._filled(guesses), converged)

    def _filled(self, guesses: Floats) -> Floats:
        filled = self._start.copy()
        filled.put(self._places, guesses)
        return filled

    def _is_slow(self, moves: list[float], enough: float) -> bool:
        if not len(self._basis):
            return len(moves) >= _PATIENCE
        if self._has_hurried or len(moves) < 2 * _PATIENCE:
            return self._has_hurried
        pace = min(moves[-1] / moves[-1 - _PATIENCE], 1.0)
        rounds_left = max(_LONG_WAY - self._plain_rounds, 0)
        return bool(moves[-1] * pace ** (rounds_left / _PATIENCE) > enough)

    def _hurry(
        self, filled: Floats, coordinates: Floats, factors: Floats, enough: float, steps: int
    ) -> int:
        """Take the same rounds in place, without a decomposition in each. The caller judges."""
        if not len(self._basis):
            return _track_factors(filled, self._holes, factors, self._effects, enough, steps)
        from panelsc.solvers.low_rank.covariate_rounds import alternate

        holes, effects, self._has_hurried = self._holes, self._effects, True
        covariates = self._basis.reshape(-1, *filled.shape)
        if len(filled) < filled.shape[1]:
            filled, holes, covariates = filled.T, holes.T, covariates.swapaxes(1, 2)
            effects = Effects(effects.columns, effects.rows)
        tall = filled.copy()
        fixed = np.argwhere(holes).copy(), covariates.copy()
        taken = alternate(tall, *fixed, coordinates, len(factors), *effects, enough, steps)
        filled[:] = tall
        return int(taken)


def _track_factors(
    filled: Floats, holes: Mask, factors: Floats, effects: Effects, enough: float, steps: int
) -> int:
    from panelsc.solvers.low_rank.factor_tracking import refill

    has_holes = holes.any(axis=1)
    rows, complete = np.ascontiguousarray(filled[has_holes]), filled[~has_holes]
    complete = complete - effects.rows * complete.mean(axis=1, keepdims=True)
    mean = complete.sum(axis=0) / max(len(complete), 1)
    others = np.vstack([(complete - mean).T @ (complete - mean), mean])
    places, start = np.ascontiguousarray(holes[has_holes]), np.ascontiguousarray(factors)
    taken = refill(rows, places, others, start, len(filled), *effects, enough, steps)
    if np.isfinite(rows).all():
        filled[has_holes] = rows
        return int(taken)
    return 0
