"""Regress a target on the leading singular directions of the donors, tuned by forward chaining."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dposv

from panelsc.arrays import Floats, Ints
from panelsc.solvers.simplex.least_squares import simplex_least_squares

# Relative to the largest squared singular value. The vanishing one stands for no penalty.
_VANISHING, RIDGE_GRID = 1e-13, np.logspace(-8, -0.5, 16)
_LASSO_GRID = np.logspace(-0.5, -5, 10)
_MAX_ORIGINS = 20
UNPENALISED = ("ols", "simplex")


class Choice(NamedTuple):
    rank: int
    penalty: float
    error: float


def first_origin(periods: int) -> int:
    return max(periods // 4, 1)


def chained_errors(features: Floats, targets: Floats, ranks: range, penalties: Floats) -> Floats:
    """(regressions, ranks, penalties) for a stack of ridge regressions."""
    from panelsc.solvers.regression.forward_chaining import ridge_errors

    rows = np.ascontiguousarray(np.dstack([features[:, :, : ranks[-1]], targets]))
    sizes = np.sum(features[:, :, 0] ** 2, axis=1, keepdims=True)
    penalties = np.maximum(penalties, _VANISHING * np.where(sizes > 0, sizes, 1.0))
    first = first_origin(targets.shape[1])
    errors = [ridge_errors(*pair, first) for pair in zip(rows, penalties, strict=True)]
    return np.array(errors)[:, ranks[0] - 1 :]


def pick(errors: Floats, penalties: Floats, origins: int) -> tuple[Ints, Ints]:
    """For each regression, the places of its rank and its penalty."""
    by_penalty = errors.min(axis=1)
    close = by_penalty <= by_penalty.min(axis=1, keepdims=True) * (1 + (2 / origins) ** 0.5)
    columns = (penalties * close).argmax(axis=1)
    return errors[np.arange(len(errors)), :, columns].argmin(axis=1), columns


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
        first, penalties = first_origin(len(self.target)), self._penalties(penalty)
        if self.kind in ("lasso", "simplex"):
            errors = np.array([self._refit_errors(rank, penalties, first) for rank in ranks])
        else:
            errors = chained_errors(self.features[None], self.target[None], ranks, penalties[None])[
                0
            ]
        row, column = pick(errors[None], penalties[None], len(self.target) - first)
        return Choice(ranks[row[0]], float(penalties[column[0]]), float(errors[row[0], column[0]]))

    def weights(self, rank: int, penalty: float) -> Floats:
        features = self.features[:, :rank]
        if self.kind == "simplex":
            return self._simplex(rank, np.zeros(1), len(features))[0]
        if self.kind == "lasso":
            grid = self._penalties(None)
            return self._lasso(rank, np.append(grid[grid > penalty], penalty), len(features))[-1]
        if penalty <= _VANISHING * self._size:
            return self.left[:, :rank] @ np.linalg.lstsq(features, self.target, rcond=None)[0]
        solved = dposv(self.information(rank, penalty), self.target @ features)[1]
        return self.left[:, :rank] @ solved

    def information(self, rank: int, penalty: float) -> Floats:
        features = self.features[:, :rank]
        matrix = features.T @ features
        matrix.flat[:: rank + 1] += penalty
        return matrix

    @property
    def _size(self) -> float:
        return float(self.features[:, 0] @ self.features[:, 0])

    def _penalties(self, given: float | None) -> Floats:
        if self.kind in UNPENALISED or given is not None:
            return np.array([given or 0.0], dtype=float)
        if self.kind == "ridge":
            return RIDGE_GRID * (self._size or 1.0)
        return _LASSO_GRID * (2 * np.abs(self.left @ (self.target @ self.features)).max() or 1.0)

    def _lasso(self, rank: int, penalties: Floats, periods: int) -> Floats:
        from panelsc.solvers.regression.elastic_net import elastic_net_path, gram_matrix

        donors = self.left[:, :rank] @ self.features[:periods, :rank].T
        moments = donors @ self.target[:periods]
        return elastic_net_path(gram_matrix(donors), moments, penalties, np.zeros(len(penalties)))

    def _simplex(self, rank: int, penalties: Floats, periods: int) -> Floats:
        """The donors span `rank` directions, so the periods are first turned into as many."""
        basis, triangle = np.linalg.qr(self.features[:periods, :rank])
        columns = triangle @ self.left[:, :rank].T
        return simplex_least_squares(columns, self.target[:periods] @ basis).weights[None]

    def _refit_errors(self, rank: int, penalties: Floats, first: int) -> Floats:
        solve = self._lasso if self.kind == "lasso" else self._simplex
        origins = range(len(self.target) - 1, first - 1, (first - len(self.target)) // _MAX_ORIGINS)
        errors = [
            solve(rank, penalties, t) @ (self.left[:, :rank] @ self.features[t, :rank])
            - self.target[t]
            for t in origins
        ]
        return np.mean(np.square(errors), axis=0)
