"""Optimal recovery in the ellipsoid of ``S'S + penalty * I``, from one SVD of the donors S."""

from typing import NamedTuple

import numpy as np

from panelsc.arrays import Floats

PENALTY_GRID = np.logspace(-9, 0, 37)


class Recovery(NamedTuple):
    """`norm` is q, the smallest radius at which the ellipsoid holds the known values."""

    centre: Floats
    weights: Floats
    norm: float


class Calibration(NamedTuple):
    """For each functional, `spread` is a'Ca; `scores` has each left-out donor's scaled error."""

    spread: Floats
    scores: Floats


class Ellipsoid:
    """Donors split into the periods where a target is `known`, and the rest.

    Both arrays are donors by periods.
    """

    def __init__(self, known: Floats, rest: Floats) -> None:
        self._left, self._singular, self._right = np.linalg.svd(known, full_matrices=False)
        self._projected = self._left.T @ rest
        self._squares = self._left**2
        # With no more donors than periods both remainders are zero, and rounding would swamp
        # the small terms that are added to them.
        tall = len(known) > len(self._singular)
        self._spare_leverage = np.maximum(1 - self._squares.sum(axis=1), 0) * tall
        self._unexplained = (rest - self._left @ self._projected) * tall

    def choose_penalty(self, periods: np.ndarray) -> float:
        """The penalty with the least mean leave-one-donor-out RMSE over some of the rest."""
        grid = PENALTY_GRID * (self._singular[0] ** 2 or 1.0)
        projected, unexplained = self._projected[:, periods], self._unexplained[:, periods]
        errors = []
        for penalty in grid:
            residuals, spare = self._residuals(penalty, projected, unexplained)
            errors.append(np.mean(np.linalg.norm(residuals, axis=1) / spare))
        return float(grid[np.argmin(errors)])

    def recover(self, values: Floats, penalty: float) -> Recovery:
        coordinates = self._right @ values
        solved = coordinates / (self._singular**2 + penalty)
        norm = coordinates @ solved
        if len(coordinates) < len(values):
            norm += np.sum((values - coordinates @ self._right) ** 2) / penalty
        loadings = self._singular * solved
        return Recovery(loadings @ self._projected, self._left @ loadings, float(norm))

    def donor_errors(self, penalty: float) -> Floats:
        """Each donor's error over the rest, predicted from the other donors."""
        residuals, spare = self._residuals(penalty, self._projected, self._unexplained)
        return residuals / spare[:, None]

    def period_errors(self, values: Floats, penalty: float) -> Floats:
        """The error in each known value, predicted from the other known values."""
        precision = self._right.T * self._shrinkage(penalty) @ self._right
        if len(self._right) < len(values):
            precision += np.eye(len(values)) - self._right.T @ self._right
        return precision @ values / precision.diagonal()

    def calibrate(self, functionals: Floats, penalty: float) -> Calibration:
        """Leave out each donor by a rank-one downdate. `functionals` has one column each."""
        projected, unexplained = self._projected @ functionals, self._unexplained @ functionals
        residuals, spare = self._residuals(penalty, projected, unexplained)
        floor = penalty * np.sum(functionals**2, axis=0)
        spread = floor + np.sum(unexplained**2, axis=0) + self._shrinkage(penalty) @ projected**2
        explained = residuals**2 / spare[:, None]
        return Calibration(spread, np.sqrt(explained / np.maximum(spread - explained, floor)))

    def _shrinkage(self, penalty: float) -> Floats:
        return penalty / (self._singular**2 + penalty)

    def _residuals(
        self, penalty: float, projected: Floats, unexplained: Floats
    ) -> tuple[Floats, Floats]:
        """The ridge residuals, and one less each donor's leverage."""
        shrinkage = self._shrinkage(penalty)
        residuals = unexplained + self._left @ (shrinkage[:, None] * projected)
        return residuals, self._spare_leverage + self._squares @ shrinkage
