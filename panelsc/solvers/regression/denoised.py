"""Regress a target on the leading singular directions of the donors, tuned by forward chaining."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dposv

from panelsc.arrays import Floats

# Relative to the largest squared singular value. The vanishing one stands for no penalty.
_VANISHING, _RIDGE_GRID = 1e-13, np.logspace(-8, -0.5, 16)
_LASSO_GRID = np.logspace(-0.5, -5, 10)
_MAX_LASSO_ORIGINS = 20


class Choice(NamedTuple):
    rank: int
    penalty: float
    error: float


@dataclass(frozen=True, eq=False)
class DenoisedRegression:
    """The de-noised donors are ``left @ features.T``, with orthonormal columns in `left`.

    `features` has a row for each value of `target`, in time order.
    """

    left: Floats
    features: Floats
    target: Floats
    kind: str

    def choose(self, ranks: range, penalty: float | None) -> Choice:
        """Predict each period, past the first quarter, from those before it.

        The errors are few, so take the strongest penalty that comes within a standard error of
        the best, and the best rank for it.
        """
        first, penalties = max(len(self.target) // 4, 1), self._penalties(penalty)
        if self.kind == "lasso":
            errors = np.array([self._lasso_errors(rank, penalties, first) for rank in ranks])
        else:
            from panelsc.solvers.regression.forward_chaining import ridge_errors

            rows = np.empty((len(self.target), ranks[-1] + 1))
            rows[:, :-1], rows[:, -1] = self.features[:, : ranks[-1]], self.target
            floor = _VANISHING * (self._size or 1.0)
            errors = ridge_errors(rows, np.maximum(penalties, floor), first)[ranks[0] - 1 :]
        by_penalty = errors.min(axis=0)
        close = by_penalty <= by_penalty.min() * (1 + (2 / (len(self.target) - first)) ** 0.5)
        column = int((penalties * close).argmax())
        row = int(errors[:, column].argmin())
        return Choice(ranks[row], float(penalties[column]), float(errors[row, column]))

    def weights(self, rank: int, penalty: float) -> Floats:
        features = self.features[:, :rank]
        if self.kind == "lasso":
            grid = self._penalties(None)
            return self._lasso(rank, np.append(grid[grid > penalty], penalty), len(features))[-1]
        if penalty <= _VANISHING * self._size:
            return self.left[:, :rank] @ np.linalg.lstsq(features, self.target, rcond=None)[0]
        solved = dposv(self.information(rank, penalty), self.target.dot(features))[1]
        return self.left[:, :rank].dot(solved)

    def information(self, rank: int, penalty: float) -> Floats:
        features = self.features[:, :rank]
        matrix = features.T @ features
        matrix.flat[:: rank + 1] += penalty
        return matrix

    @property
    def _size(self) -> float:
        return float(self.features[:, 0] @ self.features[:, 0])

    def _penalties(self, given: float | None) -> Floats:
        if self.kind == "ols" or given is not None:
            return np.array([given or 0.0], dtype=float)
        if self.kind == "ridge":
            return _RIDGE_GRID * (self._size or 1.0)
        return _LASSO_GRID * (2 * np.abs(self.left @ (self.target @ self.features)).max() or 1.0)

    def _lasso(self, rank: int, penalties: Floats, periods: int) -> Floats:
        from panelsc.solvers.regression.elastic_net import elastic_net_path, gram_matrix

        donors = self.left[:, :rank] @ self.features[:periods, :rank].T
        moments = donors @ self.target[:periods]
        return elastic_net_path(gram_matrix(donors), moments, penalties, np.zeros(len(penalties)))

    def _lasso_errors(self, rank: int, penalties: Floats, first: int) -> Floats:
        origins = range(
            len(self.target) - 1, first - 1, (first - len(self.target)) // _MAX_LASSO_ORIGINS
        )
        errors = [
            self._lasso(rank, penalties, t) @ (self.left[:, :rank] @ self.features[t, :rank])
            - self.target[t]
            for t in origins
        ]
        return np.mean(np.square(errors), axis=0)
