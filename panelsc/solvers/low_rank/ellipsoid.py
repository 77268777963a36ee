"""Optimal recovery in the ellipsoid of ``S'S + penalty * I``, from one SVD of the donors S."""

from typing import NamedTuple

import numpy as np

from panelsc.arrays import Floats

PENALTY_GRID = np.logspace(-9, 0, 37)
# The residuals of the whole grid are formed at once if one penalty's have fewer cells.
_FEW_CELLS = 2000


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
        # Donors run along the last axis, where sums over the periods are quickest.
        left, unexplained, errors = self._left.T.copy(), unexplained.T.copy(), []
        for penalties in np.array_split(grid, min(len(grid), unexplained.size // _FEW_CELLS + 1)):
            shrinkage = self._shrinkage(penalties[:, None])
            residuals = (shrinkage[:, None] * projected.T).reshape(-1, len(left)) @ left
            residuals = residuals.reshape(len(penalties), *unexplained.shape)
            residuals += unexplained
            sizes = np.sqrt(np.einsum("ktj,ktj->kj", residuals, residuals))
            errors += list(np.mean(sizes / (self._spare_leverage + shrinkage @ self._squares.T), 1))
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
        right, shrinkage = self._right, self._shrinkage(penalty)
        solved, diagonal = (shrinkage * (right @ values)) @ right, shrinkage @ right**2
        if len(right) < len(values):
            solved += values - (right @ values) @ right
            diagonal += 1 - np.sum(right**2, axis=0)
        return solved / diagonal

    def calibrate(self, functionals: Floats, penalty: float) -> Calibration:
        """Leave out each donor by a rank-one downdate. `functionals` has one column each."""
        projected, unexplained = self._projected @ functionals, self._unexplained @ functionals
        residuals, spare = self._residuals(penalty, projected, unexplained)
        floor = penalty * np.sum(functionals**2, axis=0)
        spread = floor + np.sum(unexplained**2, axis=0) + self._shrinkage(penalty) @ projected**2
        explained = residuals**2 / spare[:, None]
        return Calibration(spread, np.sqrt(explained / np.maximum(spread - explained, floor)))

    def _shrinkage(self, penalty: Floats | float) -> Floats:
        return penalty / (self._singular**2 + penalty)

    def _residuals(
        self, penalty: float, projected: Floats, unexplained: Floats
    ) -> tuple[Floats, Floats]:
        """The ridge residuals, and one less each donor's leverage."""
        shrinkage = self._shrinkage(penalty)
        residuals = unexplained + self._left @ (shrinkage[:, None] * projected)
        return residuals, self._spare_leverage + self._squares @ shrinkage
