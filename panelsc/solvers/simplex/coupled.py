"""Several problems on the simplex, tied together by the sum of their residuals."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from panelsc.arrays import Floats
from panelsc.errors import PanelSCError
from panelsc.solvers.simplex.least_squares import SimplexSolution, simplex_least_squares
from panelsc.solvers.simplex.ridge import ridge_simplex

_MAX_STEPS, _MAX_HALVINGS = 500, 40
_STAGE = 3.0


class Block(NamedTuple):
    """With r = target - columns @ w, it costs ``|r|^2 + ridge |w|^2``, and adds ``link @ r``."""

    columns: Floats
    target: Floats
    ridge: float
    link: Floats

    def solve(self, pull: Floats) -> SimplexSolution:
        target = self.target + pull @ self.link
        if self.ridge:
            return SimplexSolution(ridge_simplex(self.columns, target, self.ridge), True)
        return simplex_least_squares(self.columns, target)

    def response(self, weights: Floats) -> Floats:
        """How fast its share of the sum gives way to a pull, while its donors stay the same."""
        face = self.columns[:, weights > 0]
        left, sizes, _ = np.linalg.svd(face - face.mean(axis=1, keepdims=True), full_matrices=False)
        kept = sizes > 1e-10 * np.abs(face).max(initial=0)
        moves = self.link @ left[:, kept]
        return moves * (sizes[kept] ** 2 / (sizes[kept] ** 2 + self.ridge)) @ moves.T


def solve_coupled(blocks: Sequence[Block]) -> list[SimplexSolution]:
    """Minimise the blocks' costs plus the squared length of their sum.

    Strong links make a narrow ridge for Newton's method, so they are brought in by stages.
    """
    strength = max(np.abs(block.link).max() for block in blocks)
    stages = int(np.log(max(strength, 1)) / np.log(_STAGE))
    pull = np.zeros(len(blocks[0].link))
    for share in _STAGE ** np.arange(-stages, 1.0):
        weaker = [block._replace(link=share * block.link) for block in blocks]
        pull, found = _newton(weaker, pull / _STAGE)
    return found


def _newton(blocks: Sequence[Block], pull: Floats) -> tuple[Floats, list[SimplexSolution]]:
    """Given the sum's multiplier the blocks come apart.

    The dual is concave and piecewise quadratic, so the search ends exactly.
    """

    def evaluate(pull: Floats) -> tuple[float, Floats, list[SimplexSolution]]:
        found, value, total = (
            [block.solve(pull) for block in blocks],
            -pull @ pull,
            np.zeros(len(pull)),
        )
        for block, (weights, _) in zip(blocks, found, strict=True):
            residual = block.target - block.columns @ weights
            value += residual @ residual + block.ridge * weights @ weights
            total += block.link @ residual
        return float(value + 2 * pull @ total), total - pull, found

    value, slope, found = evaluate(pull)
    enough = 1e-18 * (abs(value) + slope @ slope)
    for _ in range(_MAX_STEPS):
        # The squared slope is the gap between the primal and the dual.
        if slope @ slope <= enough:
            return pull, found
        responses = (block.response(one.weights) for block, one in zip(blocks, found, strict=True))
        step = np.linalg.solve(sum(responses, np.eye(len(pull))), slope)
        for _ in range(_MAX_HALVINGS):
            trial = evaluate(pull + step)
            if trial[0] > value + 1e-4 * slope @ step:
                break
            step /= 2
        else:  # No step gains more than rounding error.
            return pull, found
        pull, (value, slope, found) = pull + step, trial
    raise PanelSCError(
        "The solver for the partially pooled weights did not finish. Give a lower nu."
    )
