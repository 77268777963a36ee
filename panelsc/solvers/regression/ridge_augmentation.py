"""Simplex weights with a ridge correction, and its penalty by leaving out one column at a time."""

from typing import NamedTuple

import numpy as np

from panelsc.arrays import Floats
from panelsc.errors import PanelSCError
from panelsc.solvers.simplex.least_squares import starting_point

_GRID = np.logspace(0, -8, 21)


class Folds(NamedTuple):
    """`errors` are squared, with a row for each fold and a column for each of `penalties`."""

    penalties: Floats
    errors: Floats

    def choose(self, one_se: bool) -> float:
        """The best penalty, or the largest within a standard error of it."""
        means = self.errors.mean(axis=0)
        best = means.argmin()
        slack = one_se * self.errors[:, best].std(ddof=1) / np.sqrt(len(self.errors))
        return float(self.penalties[np.argmax(means <= means[best] + slack + 1e-20)])


class Augmentation:
    """`donors` has a row for each donor and centred columns. It is decomposed on its short side."""

    def __init__(self, donors: Floats) -> None:
        self._donors, self._is_long = donors, donors.shape[1] > 1.5 * len(donors)
        self._gram = donors @ donors.T if self._is_long else donors.T @ donors
        squares, self._vectors = np.linalg.eigh(self._gram)
        self._squares = np.maximum(squares, 0)
        self._scores = donors.T @ self._vectors if self._is_long else self._vectors

    def correction(self, imbalance: Floats, penalty: float) -> Floats:
        """What to add to the weights."""
        vectors, inverses = self._vectors, 1 / (self._squares + penalty)
        if self._is_long:
            change = vectors @ (self._donors @ imbalance @ vectors * inverses)
            return change - change.mean()
        return self._donors @ (vectors @ (imbalance @ vectors * inverses))

    def cross_validate(self, target: Floats) -> Folds:
        """Each fold refits the simplex weights; its ridge step has a closed form.

        As in augsynth, the last column is never held out.
        """
        donors, penalties = self._donors, _GRID * (self._squares[-1] or 1.0)
        weights, inverses = self._weights_by_fold(target), 1 / (self._squares[:, None] + penalties)
        if not self._is_long:
            held_out, imbalances = self._vectors[:-1], target - weights @ donors
            errors = (held_out * (imbalances @ self._vectors)) @ inverses / (held_out**2 @ inverses)
            return Folds(penalties, errors**2)
        held_out, used = self._scores[:-1], weights.any(axis=0)
        own = target[:-1] - np.einsum("tj,jt->t", weights, donors[:, :-1])
        moments = target @ self._scores - weights[:, used] @ (self._vectors[used] * self._squares)
        errors = (own[:, None] - (held_out * moments) @ inverses) / (1 - held_out**2 @ inverses)
        return Folds(penalties, errors**2)

    def _weights_by_fold(self, target: Floats) -> Floats:
        from panelsc.solvers.simplex.paths import leave_period_out
        from panelsc.solvers.simplex.wolfe import leave_column_out

        points, start, scale = starting_point(self._donors.T, target)
        weights = np.empty((len(target) - 1, len(points)))
        # The shared Gram matrix is moved to the target, unless that would cancel most of it.
        if self._is_long and self._squares[-1] < 1e3 * len(points) * scale**2:
            products = self._donors @ target - target @ target / 2
            gram = (self._gram - products - products[:, None]) / scale**2
            if leave_column_out(gram, points.T.copy(), start.copy(), weights):
                return weights
        if not leave_period_out(points, start, weights):
            raise PanelSCError(
                "Cross-validation of the ridge penalty did not finish. Give penalty=."
            )
        return weights
