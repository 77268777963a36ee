"""The nested problem of classical synthetic control: donor weights W for predictor weights V."""

from dataclasses import dataclass

import numpy as np

from panelsc.arrays import Floats
from panelsc.solvers.simplex.least_squares import SimplexSolution, simplex_least_squares

# How much more a constraint's rows weigh than the outcomes', in the method of multipliers.
_CONSTRAINT_WEIGHT = 1e3


@dataclass(frozen=True, eq=False)
class Matching:
    """Synth's X0, X1, Z0 and Z1, with each predictor divided by its standard deviation."""

    donors: Floats
    target: Floats
    outcomes: Floats
    observed: Floats

    @classmethod
    def standardize(cls, predictors: Floats, outcomes: Floats) -> "Matching":
        """Both arrays have a column for each donor, then one for the treated unit."""
        predictors = np.ascontiguousarray(predictors)
        spread = predictors.std(axis=1, ddof=1, keepdims=True)
        # A predictor can become constant in a refit without some unit. It then has no say.
        varies = np.ptp(predictors, axis=1, keepdims=True) > 0
        scaled = np.divide(predictors, spread, out=np.zeros_like(predictors), where=varies)
        parts = scaled[:, :-1], scaled[:, -1], outcomes[:, :-1], outcomes[:, -1]
        return cls(*(np.array(part, dtype=float, order="C") for part in parts))

    @property
    def offsets(self) -> Floats:
        return self.donors - self.target[:, None]

    def reordered(self, turn: int) -> "Matching":
        """The same problem with the donors rotated, and on odd turns reversed."""
        order = np.roll(np.arange(self.donors.shape[1]), turn)[:: -1 if turn % 2 else 1]
        donors, outcomes = self.donors.take(order, axis=1), self.outcomes.take(order, axis=1)
        return Matching(donors, self.target, outcomes, self.observed)

    def loss_v(self, weights: Floats) -> float:
        return float(np.mean((self.observed - self.outcomes @ weights) ** 2))

    def loss_w(self, v: Floats, weights: Floats) -> float:
        return float(v @ (self.target - self.donors @ weights) ** 2)

    def outcome_weights(self) -> Floats:
        """The weights that ignore the predictors. No V gives a lower `loss_v`."""
        return simplex_least_squares(self.outcomes, self.observed).weights

    def inner_minimum(self, v: Floats) -> SimplexSolution:
        return simplex_least_squares(np.sqrt(v)[:, None] * self.offsets, np.zeros(len(v)))

    def exact_weights(self, v: Floats) -> SimplexSolution:
        """W(v). Of several that match the predictors equally well, the best on the outcomes."""
        weights, unique = self.inner_minimum(v)
        if unique:
            return SimplexSolution(weights, True)
        constraints = self.offsets[v > 0]
        constraints = _CONSTRAINT_WEIGHT * (constraints - (constraints @ weights)[:, None])
        gaps = self.outcomes - self.observed[:, None]
        system = np.vstack([constraints, gaps / (np.sqrt(np.mean(gaps**2)) or 1.0)])
        goal = np.zeros(len(system))
        for _ in range(20):
            tied = simplex_least_squares(system, goal).weights
            violation = constraints @ tied
            if np.abs(violation).max() < 1e-11 * _CONSTRAINT_WEIGHT:
                return SimplexSolution(tied, False)
            goal[: len(violation)] -= violation
        return SimplexSolution(weights, False)

    def regression_v(self) -> Floats | None:
        """Each predictor's squared coefficients on the outcomes; None if they are not defined."""
        predictors = np.column_stack([self.donors, self.target])
        slopes = _slopes(predictors, np.column_stack([self.outcomes, self.observed]))
        if slopes is None or not slopes.any():
            return None
        sizes = np.sum(slopes**2, axis=1)
        return sizes / sizes.sum()


def _slopes(predictors: Floats, outcomes: Floats) -> Floats | None:
    """Regress each row of `outcomes` on a constant and the rows of `predictors`, if of full rank.

    By Gram-Schmidt: LAPACK's last digits vary with the processor, and Synth's search, which
    starts from these, would amplify them.
    """
    size, rows = len(predictors), np.vstack([predictors, outcomes])
    rows -= rows.mean(axis=1, keepdims=True)
    upper = np.zeros((size, len(rows)))
    for i in range(size):
        length = np.sum(rows[i] ** 2)
        if length < 1e-14 * rows.shape[1]:
            return None
        upper[i, i + 1 :] = np.sum(rows[i + 1 :] * rows[i], axis=1) / length
        rows[i + 1 :] -= upper[i, i + 1 :, None] * rows[i]
    slopes = upper[:, size:]
    for i in reversed(range(size)):
        slopes[:i] -= upper[:i, i, None] * slopes[i]
    return slopes
